"""From a bid and a day to money: clearing, rolling dispatch and settlement."""

from dataclasses import dataclass

import numpy as np

from rvppsim.days import Columns, Day, Floats, resample
from rvppsim.errors import InputError
from rvppsim.markets.base import Delivery
from rvppsim.markets.markets import Markets
from rvppsim.markets.reserve import DIRECTIONS
from rvppsim.optimization.portfolio import Portfolio, States
from rvppsim.simulation.dispatch_model import DispatchModel
from rvppsim.simulation.replanner import Replanner
from rvppsim.strategies.bid import Bid
from rvppsim.study.study import Dispatch

# Smaller amounts are the solver's rounding.
_NOISE = 1e-7


@dataclass(frozen=True)
class Outcome:
    """What one bid realized on one day. `items` add up to the profit."""

    items: dict[str, float]
    volumes: dict[str, float]
    imbalance_mw: Floats
    power_mw: Columns
    closing: States
    objective: float

    @property
    def profit_eur(self) -> float:
        return sum(self.items.values())


class Operator:
    """Runs one bid against any number of days.

    `rough` is for estimates. Each day then starts from the basis of the first, so ties depend on the order
    of the days, and no integer search tries to save the last of the reserve.
    """

    def __init__(
        self, portfolio: Portfolio, markets: Markets, dispatch: Dispatch, bid: Bid, day: Day, *, rough: bool = False
    ) -> None:
        self._rough, self._basis = rough, None
        self._portfolio, self._markets, self._dispatch = portfolio, markets, dispatch
        self._bid, self._day = bid, day
        self._offers = {name: resample(mw, len(day)) for name, mw in bid.volumes.items()}
        self._models: dict[bool, DispatchModel] = {}

    def run(self, actual: Columns, forecast: Columns, opening: States | None = None) -> Outcome:
        """`opening` is the state that the day before really left, if there was one."""
        day, markets = self._day, self._markets
        actual = actual | {price.name: price.clip(actual[price.name]) for price in markets.prices.values()}
        accepted = markets.clear(self._offers, actual, day)
        calls_mw = markets.calls_mw(accepted, actual)
        model = self._model(has_calls=any(f"activation_{way}_share" in actual for way in DIRECTIONS))
        opening = self._real_opening(opening)
        replanner = self._replanner(model, actual["dam_price"], accepted, opening)

        step = self._dispatch.step_periods(day)
        for first in range(0, len(day), step):
            end = min(first + step, len(day))
            known = {
                series.name: np.concatenate([actual[series.name][:end], forecast[series.name][end:]])
                for series in self._portfolio.series
            }
            for one in model.assets.assets:
                for name, values in one.input_values(known, opening[one.asset.name], day).items():
                    replanner.fix(one.inputs[name][first:], values[first:])
            for way in DIRECTIONS:
                replanner.fix(model.calls[way][first:end], calls_mw[way][first:end])
            x = replanner.replan(first, end)
        self._basis = replanner.basis

        power_mw = {
            one.asset.name: one.power_mw(x) + x[one.flows["called_up_mw"]] - x[one.flows["called_down_mw"]]
            for one in model.assets.assets
        }
        missing_mw = {way: x[model.missing[way]] for way in DIRECTIONS}
        delivery = Delivery(day, actual, accepted, calls_mw, missing_mw, sum(power_mw.values(), np.zeros(len(day))))
        stored_mwh = float(model.stored_change @ x[: len(model.stored_change)])
        items = markets.settle(delivery) | {
            "operating_cost_eur": -model.assets.operating_cost_eur(x),
            "stored_energy_eur": stored_mwh * float(actual["dam_price"].mean()),
        }
        volumes = self._volumes(delivery) | {
            "stored_change_mwh": stored_mwh,
            "closing_stored_mwh": model.assets.closing_stored_mwh(x),
            "limit_violation": replanner.violation,
        }
        closing = model.assets.closing_states(x, opening, day)
        return Outcome(_tidy(items), _tidy(volumes), delivery.imbalance_mw, power_mw, closing, replanner.objective)

    def _model(self, *, has_calls: bool) -> DispatchModel:
        if has_calls not in self._models:
            self._models[has_calls] = DispatchModel(
                self._portfolio,
                self._day,
                self._bid,
                has_calls=has_calls,
                keep_schedule=not self._dispatch.replan,
            )
        return self._models[has_calls]

    def _real_opening(self, left: States | None) -> States:
        opening = {name: dict(states) for name, states in self._bid.opening.items()}
        if left is not None:
            for asset in self._portfolio.assets:
                for name, state in asset.states().items():
                    if not state.follows_plan and left[asset.name][name] is not None:
                        opening[asset.name][name] = left[asset.name][name]
        return opening

    def _replanner(self, model: DispatchModel, dam_price: Floats, accepted: Columns, opening: States) -> Replanner:
        replanner = Replanner(model, *model.gains(dam_price, self._markets.imbalance), self._basis, self._rough)
        replanner.fix(model.sold, accepted["dam_mw"])
        for way in DIRECTIONS:
            name = f"reserve_{way}_mw"
            if (accepted[name][self._offers[name] <= 0] > 0).any():
                raise InputError("The reserve market's clear() accepted reserve in a period with no offer.")
            replanner.fix(model.due[way], np.maximum(accepted[name], 0))
            replanner.fix(model.calls[way], np.zeros(len(self._day)))
        for one in model.assets.assets:
            for name, columns in one.openings.items():
                real, planned = (states[one.asset.name][name] or 0.0 for states in (opening, self._bid.opening))
                replanner.fix(columns[1:], np.maximum([planned - real, real - planned], 0))
        return replanner

    def _volumes(self, delivery: Delivery) -> dict[str, float]:
        excess_mw = [
            np.maximum(delivery.actual[series.name] - series.maximum, 0)
            for series in self._portfolio.series
            if series.hurts == "rise" and series.unit == "MW"
        ]
        by_period_mw = {
            "short_mwh": np.maximum(-delivery.imbalance_mw, 0),
            "long_mwh": np.maximum(delivery.imbalance_mw, 0),
            "missing_reserve_mwh": sum(delivery.missing_mw.values()),
            "called_up_mwh": delivery.called_mw["up"],
            "called_down_mwh": delivery.called_mw["down"],
            "demand_over_capacity_mwh": sum(excess_mw),
        }
        return {name: float(np.sum(mw)) * self._day.period_hours for name, mw in by_period_mw.items()}


def _tidy(values: dict[str, float]) -> dict[str, float]:
    return {name: 0.0 if abs(value) < _NOISE else value for name, value in values.items()}
