"""Dispatch against one bid: the plan that it keeps to, and the gains that it pursues."""

from dataclasses import replace
from typing import Any

import numpy as np
from cachetools import LRUCache

from rvppsim.assets.reserves import SIGNS
from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Columns, Day, Floats, resample, resample_all
from rvppsim.dispatch.structure import TIE_WEIGHT, ModelKey, Outline, Structure
from rvppsim.markets.markets import Markets
from rvppsim.markets.position import largest_price
from rvppsim.optimization.model.compiled import CompiledPortfolio
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.model.portfolio import Portfolio
from rvppsim.optimization.solvers.highs import Basis
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.gate_context import Elapsed

# Smaller than any tie's weight. Modes that lean to the plan's value seldom need pinning to it, which takes a solve.
MODE_LEAN_EUR = 3e-6
# A task's week, and one for a path that has its own bid.
_MODELS_KEPT = 8
_STRUCTURES_KEPT = 2


class DispatchModel:
    """One bid on its `structure`.

    `planned` has the value of each column that the bid sets, and NaN for the others. `as_planned` is the point that a
    day starts from. It has the bid's modes, and for a large fleet its whole plan.
    """

    def __init__(self, structure: Structure, markets: Markets, day: Day, bid: Bid, planned_integers: Floats) -> None:
        self.structure, self.assets, self.markets, self.day, self.bid = structure, structure.assets, markets, day, bid
        self.is_warmed_up = False
        # Where each day's first solve starts, if an approximate run has left one.
        self.basis: Basis = None
        program, modes = structure.program, structure.modes
        self._gain, self.as_planned = program.gain.copy(), np.zeros(len(program.gain))
        self.as_planned[: len(self.assets.period_of)] = self.assets.from_fleet_plan(bid._fleet_plan)
        self.planned = np.full(len(program.gain), np.nan)
        for asset, columns, weight in zip(self.assets.assets, structure.planned, structure.tie_weights, strict=True):
            schedule = resample_all(bid.schedule[asset.name], len(day))
            planned_mw = schedule["power_mw"] - asset.power_mw.constant
            self.planned[columns] = planned_mw.clip(program.lower[columns], program.upper[columns])
            for name, (opening, *_) in asset.openings.items():
                self.planned[opening] = (bid.planned_opening or bid.opening)[asset.name][name] or 0.0
            for flow in (f"reserve_{way}_mw" for way in SIGNS):
                self._gain[asset.flows[flow]] -= weight * np.where(schedule[flow] == 0, 0.5, 0.05)
        self.as_planned[modes] = planned_integers[modes]
        for bound, lean_eur in ((program.upper, MODE_LEAN_EUR), (program.lower, -MODE_LEAN_EUR)):
            self._gain[modes] += lean_eur * (planned_integers[modes] == bound[modes])

    def gains(self, values: Columns, latest_price: Floats, open_periods: Columns) -> tuple[Floats, float]:
        """Return the objective at these prices, and the unit of the priorities' weights.

        Imbalance costs its spread against each period's `latest_price` too, or a trade could be undone through
        it. Where a continuous market is open, it is made to cost more than trading there.
        """
        structure = self.structure
        gain, unit = self._gain.copy(), largest_price(self.markets, self.assets, values)
        stored_value = self.assets.stored_value(float(values[DAY_AHEAD_PRICE].mean()), self.bid.midnight_values)
        gain[: len(stored_value)] += stored_value
        for columns, eur in structure.flows.earnings(self.markets.payments(values, self.day)):
            gain[columns] += eur
        for columns, side in ((structure.short, 1), (structure.long, -1)):
            gain[columns] -= np.maximum(side * (latest_price - values[DAY_AHEAD_PRICE]), 0) * self.day.period_hours
        for name, is_open in open_periods.items():
            trade, tie = structure.trades[name], TIE_WEIGHT * self.day.period_hours
            sold, bought = [gain[side] for side in structure.flows.sides.get(f"{name}_mw", ())] or (0.0, 0.0)
            for columns, instead in ((structure.long, gain[trade] + sold), (structure.short, bought - gain[trade])):
                gain[columns] = np.where(is_open, np.minimum(gain[columns], instead - 5 * tie), gain[columns])
        return gain - unit * structure.priority, unit


class DispatchModels:
    """This cache keeps the last few models and structures.

    Paths that share a bid share its model, which a lone path need not keep. Bids with the same outline share a
    structure, which is the slow part.
    """

    def __init__(self, *, for_many_paths: bool = False) -> None:
        self._models: LRUCache[tuple, DispatchModel] = LRUCache(_MODELS_KEPT if for_many_paths else 1)
        self._structures: LRUCache[tuple, Structure] = LRUCache(_STRUCTURES_KEPT)
        # The replanner that a model's approximate runs share.
        self.approximate: dict[DispatchModel, Any] = {}

    def of(
        self, portfolio: Portfolio, markets: Markets, day: Day, bid: Bid, model_key: ModelKey, elapsed: Elapsed | None
    ) -> DispatchModel:
        if elapsed is not None:
            return self._made(portfolio, markets, day, bid, model_key, elapsed)
        # A model holds its bid, so no other bid can get the same id meanwhile. A structure holds its assets too.
        if (key := (id(bid), model_key)) not in self._models:
            self._models[key] = self._made(portfolio, markets, day, bid, model_key, None)
        return self._models[key]

    def _made(
        self, portfolio: Portfolio, markets: Markets, day: Day, bid: Bid, model_key: ModelKey, elapsed: Elapsed | None
    ) -> DispatchModel:
        assets = compiled(portfolio, day)
        integers, outline = _read(bid, assets, len(day))
        # The past and the limits of continuous trades differ from day to day.
        if elapsed is not None or markets.continuous or outline.key is None:
            planned_mw = {name: resample(planned["power_mw"], len(day)) for name, planned in bid.schedule.items()}
            structure = Structure(assets, markets, day, replace(outline, planned_mw=planned_mw), model_key, elapsed)
        else:
            if (key := (id(assets), model_key, outline.key)) not in self._structures:
                self._structures[key] = Structure(assets, markets, day, outline, model_key, None)
            structure = self._structures[key]
        return DispatchModel(structure, markets, day, bid, integers)


def _read(bid: Bid, assets: CompiledPortfolio, periods: int) -> tuple[Floats, Outline]:
    """The bid's integers, by column, and its outline."""
    integers, commitments = np.zeros(len(assets.period_of)), []
    for asset in assets.assets:
        for name, values in bid.integers[asset.name].items():
            columns = asset.variables[name]
            integers[columns] = resample(values, len(columns))
            commitments += [(columns, integers[columns])] * (name in asset.committed)
    volumes = (reserve.volume for reserve in assets.reserves)
    is_offered = {volume: resample(bid.volumes.get(volume, np.zeros(periods)), periods) > 0 for volume in volumes}
    return integers, Outline(is_offered, commitments, bid.midnight_values)
