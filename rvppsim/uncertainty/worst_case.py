"""The worst use of a series' budgets: an assignment of bands to periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from rvppsim.days import Floats, Indices
from rvppsim.uncertainty.bands import Bands, UncertainSeries

# Far below any real difference between deviations, and far above rounding error.
_TIE_WEIGHT = 1e-10


@dataclass(frozen=True)
class WorstCase:
    """For each period, the band that it deviates to (0 for none) and the value that results."""

    band: Indices
    values: Floats


def deviations(bands: Bands, series: UncertainSeries) -> Floats:
    """How far each band of an output or a demand reaches in the direction that hurts."""
    return np.abs(bands.levels(series.sides[0]) - bands.reference)


def worst_energy(bands: Bands, series: UncertainSeries, budgets: Sequence[int], dam_price: Floats) -> WorstCase:
    """The periods that take most energy. Ties go to the higher price, then to the earlier period."""
    periods = len(dam_price)
    priority = np.empty(periods)
    priority[np.argsort(-dam_price, kind="stable")] = np.arange(periods, 0, -1) / periods
    harm = deviations(bands, series)
    ties = np.outer(np.arange(1, bands.count + 1), priority) * _TIE_WEIGHT * max(harm.max(initial=0), 1)
    return _assign(harm + ties, budgets, bands.reference, bands.levels(series.sides[0]))


def worst_price(bands: Bands, budgets: Sequence[int], volume_mw: Floats) -> WorstCase:
    """The periods that cost most: the price falls where the volume sells, and rises where it buys."""
    levels = np.where(volume_mw < 0, bands.levels("high"), bands.levels("low"))
    return _assign((bands.reference - levels) * volume_mw, budgets, bands.reference, levels)


def _assign(harm: Floats, budgets: Sequence[int], reference: Floats, levels: Floats) -> WorstCase:
    band = np.zeros(len(reference), dtype=np.intp)
    values = reference.copy()
    if any(budgets):
        band_of_slot = np.repeat(np.arange(len(budgets)), budgets)
        slots, periods = linear_sum_assignment(harm[band_of_slot], maximize=True)
        band[periods] = band_of_slot[slots] + 1
        values[periods] = levels[band_of_slot[slots], periods]
    return WorstCase(band, values)
