"""What one day realized: its money, its volumes, and what each asset did."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvppsim.assets.base import Asset
from rvppsim.assets.metered import MeteredAsset
from rvppsim.days import Columns, Floats, resample
from rvppsim.markets.markets import Markets, undelivered_calls_mw
from rvppsim.markets.money import Delivery, renamed
from rvppsim.markets.reserve import SIGNS, activation_prices
from rvppsim.optimization.model.compiled import CompiledAsset
from rvppsim.optimization.model.portfolio import States
from rvppsim.simulation.book import Book
from rvppsim.simulation.dispatch_model import DispatchModel

PORTFOLIO = "(portfolio)"
# Smaller amounts are the solver's rounding.
_NOISE = 1e-7


@dataclass(frozen=True)
class Outcome:
    """`x` is the day as it was run, in the model's columns. `items` add up to the profit."""

    book: Book
    model: DispatchModel
    x: Floats
    opening: States
    violation: float
    objective: float

    @cached_property
    def power_mw(self) -> Columns:
        """Each asset's net power, after calls."""
        return {one.asset.name: one.power_mw.at(self.x) + self._called_mw(one) for one in self.model.assets.assets}

    @cached_property
    def delivery(self) -> Delivery:
        book, values = self.book, self.book.settled_values()
        missing_mw = {way: self.x[columns] for way, columns in self.model.missing.items()}
        metered_mw = sum(self.power_mw.values(), np.zeros(len(book.day)))
        calls_mw = book.markets.calls_mw(book.accepted, values)
        return Delivery(book.day, values, book.accepted, calls_mw, missing_mw, metered_mw, book.markets.delivers)

    @cached_property
    def items(self) -> dict[str, float]:
        assets = self.model.assets
        own = {
            "operating_cost_eur": -assets.operating_cost_eur(self.x),
            "stored_energy_eur": sum((self._stored_eur(one) for one in assets.assets), 0.0),
        }
        return _tidy(self.book.markets.settle(self.delivery) | own)

    @property
    def profit_eur(self) -> float:
        return sum(self.items.values())

    @property
    def closing(self) -> States:
        return self.model.assets.closing_states(self.x, self.opening, self.book.day)

    @cached_property
    def volumes(self) -> dict[str, float]:
        """The day's energies, and other figures that are no part of the profit."""
        delivery, assets, hours = self.delivery, self.model.assets, self.book.day.period_hours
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
        for volume in self.book.markets.prices:
            by_period_mw |= {
                name + "h": delivery.quantity_mw(name) for name in traded_quantities(self.book.markets, volume)
            }
        at_day_ahead_eur = float(delivery.actual["dam_price"] @ delivery.imbalance_mw) * hours
        return _tidy(
            {name: float(np.sum(mw)) * hours for name, mw in by_period_mw.items()}
            | {
                "imbalance_cost_eur": at_day_ahead_eur - self.items.get("imbalance_eur", 0.0),
                "stored_change_mwh": sum((one.change(self.x, name) for one, name in assets.stores()), 0.0),
                "closing_stored_mwh": float(sum(self.x[one.variables[name][-1]] for one, name in assets.stores())),
                "limit_violation": self.violation,
            }
        )

    def asset_rows(self) -> dict[str, list[float]]:
        """By asset, in the order of `ASSET_COLUMNS`. The portfolio's row makes the profits add up.

        An asset earns the day-ahead price on its power before calls, the activation price on the calls that it
        delivered, and the capacity price on the reserve that it held. It bears its own cost and stored energy.
        """
        delivery, x, hours = self.delivery, self.x, self.book.day.period_hours
        dam_price, call_prices, capacity_prices = (
            delivery.actual["dam_price"],
            activation_prices(delivery.actual),
            self._capacity_prices(),
        )
        rows = {}
        for one in self.model.assets.assets:
            power_mw = self.power_mw[one.asset.name]
            earned = dam_price @ one.power_mw.at(x)
            for way, sign in SIGNS.items():
                earned += sign * call_prices[way] @ x[one.flows[f"called_{way}_mw"]]
                earned += capacity_prices[way] @ x[one.flows[f"reserve_{way}_mw"]]
            produced_mw = np.maximum(power_mw, 0)
            rows[one.asset.name] = [
                earned * hours - float(one.cost_eur.at(x)[0]) + self._stored_eur(one),
                produced_mw.sum() * hours,
                (produced_mw - power_mw).sum() * hours,
                dam_price @ produced_mw * hours,
                np.nan if one.curtailed_mw is None else np.maximum(one.curtailed_mw.at(x), 0).sum() * hours,
                self._cycles(one),
                one.asset.capacity_mw,
            ]
        return rows | {PORTFOLIO: [self.profit_eur - sum(row[0] for row in rows.values()), *[np.nan] * 6]}

    def asset_periods(self) -> dict[str, Columns]:
        """By asset: what it did in each period, and its states."""
        periods, x, tables = len(self.book.day), self.x, {}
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
        """Positions, the meter, and the day as it happened."""
        book, delivery = self.book, self.delivery
        table = book.accepted | {
            "position_mw": delivery.metered_mw - delivery.imbalance_mw,
            "metered_mw": delivery.metered_mw,
            "imbalance_mw": delivery.imbalance_mw,
        }
        for way in SIGNS:
            table |= {f"called_{way}_mw": delivery.called_mw[way], f"missing_{way}_mw": delivery.missing_mw[way]}
        long_price, short_price = book.markets.imbalance.prices_on(delivery.actual)
        happened = {name: values for name, values in book.actual.items() if not name.endswith("_forecast")}
        return happened | {"imbalance_long_price": long_price, "imbalance_short_price": short_price} | table

    def _called_mw(self, one: CompiledAsset) -> Floats:
        return self.x[one.flows["called_up_mw"]] - self.x[one.flows["called_down_mw"]]

    def _stored_eur(self, one: CompiledAsset) -> float:
        mean_price = float(self.book.actual["dam_price"].mean())
        return sum((value * one.change(self.x, name) for name, value in one.valued_states(mean_price)), 0.0)

    def _capacity_prices(self) -> Columns:
        """By direction: what a MW was paid, over all markets. A product that holds both splits its price evenly."""
        delivery, markets, prices = self.delivery, self.book.markets, {}
        for way in SIGNS:
            paid = np.zeros(len(self.book.day))
            for volume in markets.volumes_of(way):
                price = delivery.actual.get(
                    renamed(volume, "offer_price"), delivery.actual[markets.prices[volume].name]
                )
                paid += price * delivery.accepted[volume] / len(markets.delivers[volume])
            prices[way] = paid / np.maximum(delivery.total_mw(way), 1e-9)
        return prices

    def _cycles(self, one: CompiledAsset) -> float:
        """How often its first store was emptied: all that the level fell, over its usable range."""
        for name, state in one.states.items():
            usable_mwh = state.maximum - state.minimum
            if state.stored_energy and 0 < usable_mwh < np.inf:
                levels = np.concatenate([[one.opening(self.x, name)], self.x[one.variables[name]]])
                return float(np.maximum(-np.diff(levels), 0).sum() / usable_mwh)
        return np.nan


ASSET_COLUMNS = (
    "profit_eur",
    "produced_mwh",
    "consumed_mwh",
    "produced_value_eur",
    "curtailed_mwh",
    "cycles",
    "capacity_mw",
)


def traded_quantities(markets: Markets, volume: str) -> list[str]:
    """What the results report of a volume. With an "h", each names a column."""
    return (
        [renamed(volume, "sold_mw"), renamed(volume, "bought_mw")] if "energy" in markets.delivers[volume] else [volume]
    )


def _scale_of(asset: Asset) -> float:
    return asset.scale if isinstance(asset, MeteredAsset) else 1.0


def _tidy(values: dict[str, float]) -> dict[str, float]:
    return {name: 0.0 if abs(value) < _NOISE else value for name, value in values.items()}
