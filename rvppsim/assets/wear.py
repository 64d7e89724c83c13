"""A battery's wear, which grows with the depth of its cycles.

The store is cut into equal slices, each with its own cost of discharge. A plan draws on the cheapest first, so a deep
cycle pays for every slice that it reaches. That is what rainflow counting gives too (Xu, Zhao, Zheng, Litvinov and
Kirschen, "Factoring the Cycle Aging Cost of Batteries Participating in Electricity Markets").
"""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
import rainflow

from rvppsim.assets.base import AssetDay, Expression
from rvppsim.days import Floats


def add_wear(block: pyo.Block, day: AssetDay, eur_per_mwh: Sequence[float]) -> Expression:
    """Add the slices of the store, and return the day's wear at these costs for each MWh that leaves it."""
    empty_mwh, full_mwh = block.stored_mwh[0].bounds
    slices, bounds, last = range(len(eur_per_mwh)), (0, (full_mwh - empty_mwh) / len(eur_per_mwh)), day.periods.last()
    block.opening_slice_mwh = opening = pyo.Var(slices, bounds=bounds)
    block.slice_mwh = level = pyo.Var(day.periods, slices, bounds=bounds)
    block.drawn_slice_mwh = drawn = pyo.Var(day.periods, slices, bounds=bounds)
    block.open_cycle_mwh = unclosed = pyo.Var(slices, bounds=bounds)
    block.opening_slices = pyo.Constraint(expr=sum(opening.values()) == day.opening("stored_mwh").value - empty_mwh)
    block.slices = day.each(lambda t: sum(level[t, k] for k in slices) == block.stored_mwh[t] - empty_mwh)
    block.slice_draws = pyo.Constraint(
        day.periods, slices, rule=lambda _, t, k: drawn[t, k] >= (level[t - 1, k] if t else opening[k]) - level[t, k]
    )
    # Otherwise a deep cycle that spans midnight would count as two shallow ones.
    block.open_cycles = pyo.Constraint(slices, rule=lambda _, k: unclosed[k] >= level[last, k] - opening[k])
    drawn_eur = sum(eur_per_mwh[k] * drawn[t, k] for t in day.periods for k in slices)
    block.wear_eur = pyo.Var()
    block.wear = pyo.Constraint(
        expr=block.wear_eur == drawn_eur + sum((eur_per_mwh[k] - eur_per_mwh[0]) * unclosed[k] for k in slices)
    )
    return block.wear_eur


def counted_by_rainflow(levels_mwh: Floats, usable_mwh: float, eur_per_mwh: Sequence[float]) -> float:
    """Return the wear of a day's levels, taken as a loop so that every cycle closes."""
    top = int(levels_mwh.argmax())
    # The library needs a point beyond the last turn.
    loop = np.concatenate([levels_mwh[top:], levels_mwh[: top + 1], levels_mwh[[top]]])
    depths_mwh = np.linspace(0, usable_mwh, len(eur_per_mwh) + 1)
    cycle_eur = np.cumsum([0, *eur_per_mwh]) * depths_mwh[1]
    looped_eur = sum(count * np.interp(depth, depths_mwh, cycle_eur) for depth, count in rainflow.count_cycles(loop))
    # A day that ends higher than it began has not yet made the discharge that closes its loop.
    return float(looped_eur - eur_per_mwh[0] * max(levels_mwh[-1] - levels_mwh[0], 0))
