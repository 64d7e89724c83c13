"""The settlement of one day: its money, its volumes, and what each asset did."""

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from rvppsim.assets.base import Asset
from rvppsim.assets.battery import cycle_cost_of
from rvppsim.assets.metered import MeteredAsset
from rvppsim.assets.reserves import SIGNS, Reserve
from rvppsim.data.columns import DAY_AHEAD_PRICE, IMBALANCE_PRICES
from rvppsim.days import Columns, Floats, fill_missing, resample
from rvppsim.markets.impact import IMPACT, as_recorded
from rvppsim.markets.markets import Markets, by_item
from rvppsim.markets.money import Delivery, meter_of, renamed
from rvppsim.markets.reserve import STANDARD
from rvppsim.optimization.model.compiled import CompiledAsset
from rvppsim.optimization.model.midnight import closing_goals
from rvppsim.optimization.model.portfolio import States
from rvppsim.released import setting
from rvppsim.simulation.books import Books, BookValue, book_values, stored_costs
from rvppsim.simulation.dispatcher import Dispatcher
from rvppsim.simulation.view import View
from rvppsim.simulation.world import World

# Smaller amounts are the solver's rounding.
_NOISE = 1e-7
_LEAST_MISS = 1e-5


class Outcome:
    """The settlement of a day that has been run.

    `x` is what the assets did, in the model's columns. `items` add up to the profit. A day without `books` is an
    estimate that stands alone, so its wear stays as planned.
    """

    def __init__(self, world: World, view: View, dispatcher: Dispatcher, books: Books | None = None) -> None:
        self.books, self._is_estimate = books or Books(), books is None
        self.world, self.view, self.day, self.markets = world, view, world.day, view.markets
        self.model, self.x, self.opening = dispatcher.model, dispatcher.x, dispatcher.opening
        self.objective = dispatcher.replanner.objective

    @property
    def violation(self) -> float:
        """This is how far limits were broken, summed in their own units. A failed unit may break its commitments."""
        shares = self.view.portfolio.available_columns.items()
        failed = {f"Asset '{name}'" for name, column in shares if np.min(self.world.actual.get(column, 1)) < 1}
        # From the rules themselves, since a gate within the day starts a program that has forgotten earlier breaks.
        program = self.model.assets.program
        activity = program.matrix @ self.x[: len(program.gain)]
        misses = np.maximum(program.row_lower - activity, activity - program.row_upper)
        misses[misses < _LEAST_MISS * (1 + np.abs(activity))] = 0
        return float(
            sum(
                misses[group.rows].sum()
                for group in (program.rules if misses.any() else ())
                # A ramp at midnight gives way as a goal does, but it is a limit.
                if (group.rule.is_grid or not group.rule.is_goal)
                and (group.rule.is_balance or group.rule.is_outage or group.rule.owner not in failed)
            )
        )

    @cached_property
    def power_mw(self) -> Columns:
        """This is each asset's net power, after calls of reserve."""
        return {asset.name: asset.power_mw.at(self.x) + self._called_mw(asset) for asset in self.model.assets.assets}

    @cached_property
    def as_traded(self) -> Columns:
        """This is the real day, at the prices that the portfolio moved and asked."""
        return self.world.as_traded(self.view.offers, self.view.accepted)

    @cached_property
    def delivery(self) -> Delivery:
        actual, accepted, markets = self.as_traded, self.view.accepted, self.markets
        nothing = np.zeros(len(self.day))
        # A cancelled auction traded nothing, so any price may stand in.
        prices = (name for price in markets.prices.values() for name in (price.name, as_recorded(price.name)))
        values = actual | {
            name: fill_missing(actual[name], actual[DAY_AHEAD_PRICE]) for name in prices if name in actual
        }
        calls_mw = markets.calls_mw(accepted, values)
        missing_mw = {reserve: self.x[self.model.structure.missing[reserve.volume]] for reserve in markets.reserves}
        by_way = [
            {way: sum((mw for reserve, mw in by_product.items() if reserve.way == way), nothing) for way in SIGNS}
            for by_product in (calls_mw, missing_mw)
        ]
        quantities = {f"called_{way}_mw": nothing for way in SIGNS}
        quantities |= {reserve.called: mw for reserve, mw in calls_mw.items()}
        quantities |= {renamed(reserve.volume, "missing_mw"): mw for reserve, mw in missing_mw.items()}
        quantities |= {
            meter_of(name): sum((self.power_mw[asset] for asset in behind), nothing)
            for name, behind in markets.meters.items()
        }
        metered_mw = sum(self.power_mw.values(), nothing)
        delivery = Delivery(self.day, values, accepted, by_way[0], by_way[1], metered_mw, markets.delivers, quantities)
        undelivered = markets.undelivered_mw(delivery, self._moved_mw(calls_mw))
        undelivered_mw = {reserve.quantity("undelivered_mw"): mw for reserve, mw in undelivered.items()}
        return replace(delivery, quantities_mw=quantities | undelivered_mw)

    @cached_property
    def by_market(self) -> dict[str, dict[str, float]]:
        """This is the markets' money, by market and item."""
        return self.markets.settle_each(self.delivery)

    @cached_property
    def items(self) -> dict[str, float]:
        items = {
            "operating_cost_eur": -sum((self.cost_eur(asset) for asset in self.model.assets.assets), 0.0),
            "stored_energy_eur": sum((value.closing_eur - value.opening_eur for value in self.book_values), 0.0),
        }
        return _tidy(by_item(self.by_market) | items)

    @property
    def profit_eur(self) -> float:
        return sum(self.items.values())

    @property
    def closing(self) -> States:
        return self.model.assets.closing_states(self.x, self.opening, self.day)

    @cached_property
    def book_values(self) -> list[BookValue]:
        assets, price = self.model.assets.assets, float(self.as_traded[DAY_AHEAD_PRICE].mean())
        opening, closing = (
            {asset.name: {name: self.levels(asset, name)[end] for name in asset.states} for asset in assets}
            for end in (0, -1)
        )
        return list(book_values(self.view.portfolio, opening, closing, self.books.stored_costs, price, self.day))

    @cached_property
    def wear(self) -> dict[str, tuple[float, list[float]]]:
        """This has, by battery, what the day adds to the rainflow count of its wear, and the turns left open."""
        return {
            name: cost.added_by(self.levels(asset, "stored_mwh"), self.books.open_turns_mwh.get(name, []))
            for name, asset in ((asset.name, asset) for asset in self.model.assets.assets)
            if (cost := cycle_cost_of(asset.asset)) is not None and "wear_eur" in asset.variables
        }

    @property
    def closing_books(self) -> Books:
        turns = {name: turns_mwh for name, (_, turns_mwh) in self.wear.items()}
        return Books(stored_costs(self.book_values), turns, self.books.audited)

    @cached_property
    def missed_goals(self) -> dict[tuple[str, str], float]:
        """This says by how much each goal was missed, by asset and goal, in the goal's own unit."""
        misses = {}
        for asset in self.model.assets.assets:
            for goal in asset.asset.goals:
                key = (f"Asset '{asset.name}'", goal)
                unpriced = [
                    columns for rule, columns in self.model.structure.goal_misses if (rule.owner, rule.name) == key
                ]
                columns = np.concatenate([asset.priced_misses(goal), *unpriced])
                misses[asset.name, goal] = float(self.x[columns].sum())
        return {key: size for key, size in misses.items() if size > _LEAST_MISS}

    def unpaid_goals(self) -> list[list[str]]:
        """Return the asset and name of each goal that was missed at no cost: it has no price, and no book value."""
        if not self.missed_goals:
            return []
        booked = closing_goals(self.model.assets, stored_costs(self.book_values))
        paid = {(rule.owner, rule.name) for rule, rows in booked if len(rows)}
        prices = {asset.name: asset.goal_prices_eur for asset in self.view.portfolio.assets}
        return [
            [asset, goal]
            for asset, goal in self.missed_goals
            if goal not in prices[asset] and (f"Asset '{asset}'", goal) not in paid
        ]

    def levels(self, asset: CompiledAsset, state: str) -> Floats:
        """Return a state as the day opened, and then the values of its variable, if it has one."""
        return np.append(asset.opening(self.x, state), self.x[asset.variables.get(state, [])])

    def cost_eur(self, asset: CompiledAsset) -> float:
        """Return an asset's own cost, with wear as it is counted in place of the plan's estimate."""
        cost_eur = float(asset.cost_eur.at(self.x)[0])
        if self._is_estimate or asset.name not in self.wear:
            return cost_eur
        (planned,) = asset.variables["wear_eur"]
        # A subclass may have scaled the wear in its cost, or left it out.
        return cost_eur + float(asset.cost_eur.matrix[0, planned] * (self.wear[asset.name][0] - self.x[planned]))

    @cached_property
    def volumes(self) -> dict[str, float]:
        """These are the day's energies, and other figures that are no part of the profit."""
        delivery, assets, hours = self.delivery, self.model.assets, self.day.period_hours
        # An asset knows its series' limit in its own scale.
        excess_mw = [
            np.maximum(delivery.actual[series.name] - series.maximum, 0) * _scale_of(asset.asset)
            for asset in assets.assets
            for series in asset.asset.series()
            if series.hurts == "rise" and series.unit == "MW"
        ]
        by_period_mw = {
            "short_mwh": delivery.quantity_mw("short_mw"),
            "long_mwh": delivery.quantity_mw("long_mw"),
            "missing_reserve_mwh": sum(delivery.missing_mw.values()),
            "called_up_mwh": delivery.called_mw["up"],
            "called_down_mwh": delivery.called_mw["down"],
            "undelivered_call_mwh": sum(self._undelivered_mw.values()),
            "demand_over_capacity_mwh": sum(excess_mw),
        }
        for volume in self.markets.prices:
            by_period_mw |= {name + "h": delivery.quantity_mw(name) for name in traded_quantities(self.markets, volume)}
        by_period_mw |= {
            reserve.called + "h": delivery.quantity_mw(reserve.called)
            for reserve in self.markets.reserves
            if reserve.calls and reserve.market != STANDARD
        }
        by_period_mw |= {name + "h": mw for name, mw in (self._missing_mw | self._undelivered_mw).items()}
        at_day_ahead_eur = float(delivery.actual[DAY_AHEAD_PRICE] @ delivery.imbalance_mw) * hours
        return _tidy(
            {name: float(np.add.reduce(mw, axis=None)) * hours for name, mw in by_period_mw.items()}
            | {
                "imbalance_cost_eur": at_day_ahead_eur - self.items.get("imbalance_eur", 0.0),
                "stored_change_mwh": sum((asset.change(self.x, name) for asset, name in assets.stores()), 0.0),
                "closing_stored_mwh": float(sum(self.x[asset.variables[name][-1]] for asset, name in assets.stores())),
                "limit_violation": self.violation,
                "missed_goals": sum(self.missed_goals.values(), 0.0),
            }
        )

    def asset_periods(self) -> dict[str, Columns]:
        """Return what each asset did in each period, and its states."""
        periods, x, tables = len(self.day), self.x, {}
        for asset in self.model.assets.assets:
            name = asset.name
            table = {
                "power_mw": self.power_mw[name],
                "planned_mw": self._planned_mw(asset),
            }
            table |= {flow: x[columns] for flow, columns in asset.flows.items()}
            table["curtailed_mw"] = np.full(periods, np.nan) if asset.curtailed_mw is None else asset.curtailed_mw.at(x)
            for state in asset.states:
                if len(asset.variables.get(state, ())) == periods:
                    column = (
                        f"state_{state}" if state in (*table, "strategy", "sample", "asset", "day", "time") else state
                    )
                    table |= {
                        column: x[asset.variables[state]],
                        f"opening_{column}": np.full(periods, asset.opening(x, state)),
                    }
            values = np.array(list(table.values()))
            tables[name] = dict(zip(table, np.where(np.abs(values) < 1e-9, 0.0, values), strict=True))
        return tables

    def portfolio_periods(self) -> Columns:
        """Return the positions, the meter and the day's real values, by period."""
        delivery = self.delivery
        table = delivery.accepted | {
            "position_mw": delivery.metered_mw - delivery.imbalance_mw,
            "metered_mw": delivery.metered_mw,
            "imbalance_mw": delivery.imbalance_mw,
        }
        for way in SIGNS:
            table |= {f"called_{way}_mw": delivery.called_mw[way], f"missing_{way}_mw": delivery.missing_mw[way]}
        called = (reserve for reserve in self.markets.reserves if reserve.calls)
        table |= {reserve.quantity("called_mw"): delivery.quantity_mw(reserve.called) for reserve in called}
        table |= self._missing_mw | self._undelivered_mw
        imbalance = self.markets.imbalance
        prices = dict(
            zip(IMBALANCE_PRICES, imbalance._moved_prices(delivery.actual, delivery.imbalance_mw), strict=True)
        )
        if setting(imbalance, IMPACT):
            prices |= zip(map(as_recorded, IMBALANCE_PRICES), imbalance.prices_on(delivery.actual), strict=True)
        table |= {name: price for name, price in self.view.offers.items() if name not in delivery.accepted}
        happened = {
            name: column
            for name, column in self.as_traded.items()
            if not name.endswith("_forecast") and name not in table
        }
        return happened | prices | table

    def _moved_mw(self, calls_mw: dict[Reserve, Floats]) -> dict[Reserve, Floats]:
        """How far the assets moved for each call.

        That is what dispatch gave them of it. An asset that holds the product has also moved as far as it departed
        from its schedule in the call's direction, as when the wind drops during a call down.
        """
        moved_mw = {reserve: np.zeros(len(self.day)) for reserve in calls_mw}
        for asset, reserve in itertools.product(self.model.assets.assets, calls_mw):
            moved_mw[reserve] += self.x[asset.called[reserve]] if reserve in asset.called else 0
        if all((calls_mw[reserve] - mw).max() < _NOISE for reserve, mw in moved_mw.items()):
            return moved_mw
        for asset in self.model.assets.assets:
            departure_mw = asset.power_mw.at(self.x) - self._planned_mw(asset)
            for reserve in (reserve for reserve in calls_mw if reserve in asset.called):
                sign, lacking_mw = SIGNS[reserve.way], np.maximum(calls_mw[reserve] - moved_mw[reserve], 0)
                further_mw = np.clip(sign * departure_mw, 0, lacking_mw) * (self.x[asset.held[reserve]] > _LEAST_MISS)
                moved_mw[reserve] += further_mw
                departure_mw -= sign * further_mw
        return moved_mw

    def _planned_mw(self, asset: CompiledAsset) -> Floats:
        return resample(self.model.bid.schedule[asset.name]["power_mw"], len(self.day))

    def _called_mw(self, asset: CompiledAsset) -> Floats:
        return self.x[asset.flows["called_up_mw"]] - self.x[asset.flows["called_down_mw"]]

    @property
    def _missing_mw(self) -> Columns:
        names = (renamed(reserve.volume, "missing_mw") for reserve in self.markets.reserves)
        return {name: self.delivery.quantity_mw(name) for name in names}

    @property
    def _undelivered_mw(self) -> Columns:
        names = (reserve.quantity("undelivered_mw") for reserve in self.markets.reserves if reserve.calls)
        return {name: self.delivery.quantity_mw(name) for name in names}


def traded_quantities(markets: Markets, volume: str) -> list[str]:
    """Return the quantities that results report of a volume. With an "h" added, each names a column."""
    return (
        [renamed(volume, "sold_mw"), renamed(volume, "bought_mw")] if "energy" in markets.delivers[volume] else [volume]
    )


def _scale_of(asset: Asset) -> float:
    return asset.scale if isinstance(asset, MeteredAsset) else 1.0


def _tidy(values: dict[str, float]) -> dict[str, float]:
    return {name: 0.0 if abs(value) < _NOISE else value for name, value in values.items()}
