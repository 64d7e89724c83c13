"""An outcome is the record of one day: its money, its volumes, and what each asset did."""

from functools import cached_property

import numpy as np

from rvppsim.assets.base import Asset
from rvppsim.assets.metered import MeteredAsset
from rvppsim.assets.reserves import SIGNS
from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Columns, Floats, resample
from rvppsim.markets.markets import Markets, undelivered_calls_mw
from rvppsim.markets.money import Delivery, meter_of, renamed
from rvppsim.markets.reserve import STANDARD
from rvppsim.optimization.model.compiled import CompiledAsset
from rvppsim.optimization.model.portfolio import States
from rvppsim.simulation.dispatcher import Dispatcher
from rvppsim.simulation.view import View
from rvppsim.simulation.world import World

# Smaller amounts are the solver's rounding.
_NOISE = 1e-7


class Outcome:
    """An outcome settles a day that has been run.

    `x` is what the assets did, in the model's columns. `items` add up to the profit.
    """

    def __init__(self, world: World, view: View, dispatcher: Dispatcher) -> None:
        self.world, self.view, self.day, self.markets = world, view, world.day, view.markets
        self.model, self.x, self.opening = dispatcher.model, dispatcher.x, dispatcher.opening
        self.objective = dispatcher.replanner.objective

    @property
    def violation(self) -> float:
        """This is how far limits were broken, summed in their own units. A failed unit may break its commitments."""
        shares = self.view.portfolio.available_columns.items()
        failed = {f"Asset '{name}'" for name, column in shares if np.min(self.world.actual.get(column, 1)) < 1}
        slack = zip(self.model.relaxed_rules, self.x[len(self.model.priority) :], strict=False)
        return float(
            sum(amount for rule, amount in slack if rule.is_balance or rule.is_outage or rule.owner not in failed)
        )

    @cached_property
    def power_mw(self) -> Columns:
        """This is each asset's net power, after calls of reserve."""
        return {one.asset.name: one.power_mw.at(self.x) + self._called_mw(one) for one in self.model.assets.assets}

    @cached_property
    def delivery(self) -> Delivery:
        actual, accepted, markets = self.world.actual, self.view.accepted, self.markets
        nothing = np.zeros(len(self.day))
        # A cancelled auction traded nothing, so any price may stand in.
        prices = {
            one.name: np.where(np.isnan(actual[one.name]), actual[DAY_AHEAD_PRICE], actual[one.name])
            for one in markets.prices.values()
        }
        values = actual | prices | {name: price for name, price in self.view.offers.items() if name not in accepted}
        calls_mw = markets.calls_mw(accepted, values)
        missing_mw = {one: self.x[self.model.missing[one.volume]] for one in markets.reserves}
        by_way = [
            {way: sum((mw for one, mw in own.items() if one.way == way), nothing) for way in SIGNS}
            for own in (calls_mw, missing_mw)
        ]
        quantities = {f"called_{way}_mw": nothing for way in SIGNS} | {one.called: mw for one, mw in calls_mw.items()}
        quantities |= {renamed(one.volume, "missing_mw"): mw for one, mw in missing_mw.items()}
        quantities |= {
            meter_of(name): sum((self.power_mw[one] for one in behind), nothing)
            for name, behind in markets.meters.items()
        }
        metered_mw = sum(self.power_mw.values(), nothing)
        return Delivery(self.day, values, accepted, by_way[0], by_way[1], metered_mw, markets.delivers, quantities)

    @cached_property
    def items(self) -> dict[str, float]:
        assets = self.model.assets
        own = {
            "operating_cost_eur": -assets.operating_cost_eur(self.x),
            "stored_energy_eur": sum((self.stored_eur(one) for one in assets.assets), 0.0),
        }
        return _tidy(self.markets.settle(self.delivery) | own)

    @property
    def profit_eur(self) -> float:
        return sum(self.items.values())

    @property
    def closing(self) -> States:
        return self.model.assets.closing_states(self.x, self.opening, self.day)

    @cached_property
    def volumes(self) -> dict[str, float]:
        """These are the day's energies, and other figures that are no part of the profit."""
        delivery, assets, hours = self.delivery, self.model.assets, self.day.period_hours
        # An asset knows its series' limit in its own scale.
        excess_mw = [
            np.maximum(delivery.actual[series.name] - series.maximum, 0) * _scale_of(one.asset)
            for one in assets.assets
            for series in one.asset.series()
            if series.hurts == "rise" and series.unit == "MW"
        ]
        by_period_mw = {
            "short_mwh": delivery.quantity_mw("short_mw"),
            "long_mwh": delivery.quantity_mw("long_mw"),
            "missing_reserve_mwh": sum(delivery.missing_mw.values()),
            "called_up_mwh": delivery.called_mw["up"],
            "called_down_mwh": delivery.called_mw["down"],
            "undelivered_call_mwh": sum(undelivered_calls_mw(delivery).values()),
            "demand_over_capacity_mwh": sum(excess_mw),
        }
        for volume in self.markets.prices:
            by_period_mw |= {name + "h": delivery.quantity_mw(name) for name in traded_quantities(self.markets, volume)}
        by_period_mw |= {
            one.called + "h": delivery.quantity_mw(one.called)
            for one in self.markets.reserves
            if one.calls and one.market != STANDARD
        }
        at_day_ahead_eur = float(delivery.actual[DAY_AHEAD_PRICE] @ delivery.imbalance_mw) * hours
        return _tidy(
            {name: float(np.sum(mw)) * hours for name, mw in by_period_mw.items()}
            | {
                "imbalance_cost_eur": at_day_ahead_eur - self.items.get("imbalance_eur", 0.0),
                "stored_change_mwh": sum((one.change(self.x, name) for one, name in assets.stores()), 0.0),
                "closing_stored_mwh": float(sum(self.x[one.variables[name][-1]] for one, name in assets.stores())),
                "limit_violation": self.violation,
            }
        )

    def asset_periods(self) -> dict[str, Columns]:
        """Return what each asset did in each period, and its states."""
        periods, x, tables = len(self.day), self.x, {}
        for one in self.model.assets.assets:
            name = one.asset.name
            table = {
                "power_mw": self.power_mw[name],
                "planned_mw": resample(self.model.bid.schedule[name]["power_mw"], periods),
            }
            table |= {flow: x[columns] for flow, columns in one.flows.items()}
            table["curtailed_mw"] = np.full(periods, np.nan) if one.curtailed_mw is None else one.curtailed_mw.at(x)
            for state in one.states:
                if len(one.variables.get(state, ())) == periods:
                    column = (
                        f"state_{state}" if state in (*table, "strategy", "sample", "asset", "day", "time") else state
                    )
                    table |= {
                        column: x[one.variables[state]],
                        f"opening_{column}": np.full(periods, one.opening(x, state)),
                    }
            tables[name] = {column: np.where(np.abs(values) < 1e-9, 0.0, values) for column, values in table.items()}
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
        long_price, short_price = self.markets.imbalance.prices_on(delivery.actual)
        happened = {name: values for name, values in self.world.actual.items() if not name.endswith("_forecast")}
        return happened | {"imbalance_long_price": long_price, "imbalance_short_price": short_price} | table

    def _called_mw(self, one: CompiledAsset) -> Floats:
        return self.x[one.flows["called_up_mw"]] - self.x[one.flows["called_down_mw"]]

    def stored_eur(self, one: CompiledAsset) -> float:
        mean_price = float(self.world.actual[DAY_AHEAD_PRICE].mean())
        return sum((value * one.change(self.x, name) for name, value in one.valued_states(mean_price)), 0.0)


def traded_quantities(markets: Markets, volume: str) -> list[str]:
    """Return the quantities that results report of a volume. With an "h" added, each names a column."""
    return (
        [renamed(volume, "sold_mw"), renamed(volume, "bought_mw")] if "energy" in markets.delivers[volume] else [volume]
    )


def _scale_of(asset: Asset) -> float:
    return asset.scale if isinstance(asset, MeteredAsset) else 1.0


def _tidy(values: dict[str, float]) -> dict[str, float]:
    return {name: 0.0 if abs(value) < _NOISE else value for name, value in values.items()}
