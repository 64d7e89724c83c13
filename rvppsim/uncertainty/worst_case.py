"""The worst use of a series' budgets: an assignment of bands to periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its parts on first use.

from rvppsim.days import Floats, Indices
from rvppsim.uncertainty.bands import Bands, UncertainSeries

# Far below any real difference between deviations, and far above rounding error.
_TIE_SHARE = 1e-11


@dataclass(frozen=True)
class WorstCase:
    """This has, for each period, the band that it deviates to (0 for none) and the value that results."""

    band: Indices
    values: Floats


def deviations(bands: Bands, series: UncertainSeries) -> Floats:
    """Return how far each band of an output or a demand reaches in the direction that hurts."""
    return np.abs(bands.levels(series.sides[0]) - bands.reference)


def worst_energy(bands: Bands, series: UncertainSeries, budgets: Sequence[int], dam_price: Floats) -> WorstCase:
    """Return the periods that take most energy. Ties go to the higher price, then to the earlier period."""
    harm = deviations(bands, series)
    band = _assign(harm, budgets, len(dam_price))
    if any(budgets):
        _break_ties(band, np.vstack([np.zeros(len(band)), harm]), np.argsort(-dam_price, kind="stable"))
    return _case(band, bands.reference, bands.levels(series.sides[0]))


def worst_price(bands: Bands, budgets: Sequence[int], losses_eur: Floats) -> tuple[WorstCase, float]:
    """Return the periods that cost most, and what they cost. `losses_eur` is by band, side (low, high) and period."""
    if not any(budgets):
        return WorstCase(np.zeros(len(bands.reference), dtype=np.intp), bands.reference), 0.0
    rises = (losses_eur[:, 1] > losses_eur[:, 0]) | (not len(bands.low))
    harm = np.maximum(losses_eur.max(axis=1), 0)
    band = _assign(harm, budgets, harm.shape[1])
    cost_eur = float(harm[band[band > 0] - 1, np.flatnonzero(band)].sum())
    return _case(band, bands.reference, np.where(rises, bands.levels("high"), bands.levels("low"))), cost_eur


def _assign(harm: Floats, budgets: Sequence[int], periods: int) -> Indices:
    band = np.zeros(periods, dtype=np.intp)
    if any(budgets):
        band_of_slot = np.repeat(np.arange(len(budgets)), budgets)
        slots, chosen = scipy.optimize.linear_sum_assignment(harm[band_of_slot], maximize=True)
        band[chosen] = band_of_slot[slots] + 1
    return band


def _case(band: Indices, reference: Floats, levels: Floats) -> WorstCase:
    return WorstCase(band, np.vstack([reference, levels])[band, np.arange(len(band))])


def _break_ties(band: Indices, harm: Floats, order: Indices) -> None:
    """In `order`, give each period the deepest band that leaves the total harm at its maximum.

    Small weights cannot do this: several later periods would together outvote an earlier one.
    """
    allowed = _equally_harmful(band, harm)
    waiting = [int(period) for period in order if allowed[:, period].sum() > 1]
    while waiting:
        period = waiting.pop(0)
        # For each band that could make room: the period that would leave it, and where to.
        ways: dict[int, tuple[int, int]] = {int(band[period]): (-1, -1)}
        reached = list(ways)
        for target in reached:
            for other in waiting:
                if allowed[target, other] and band[other] not in ways:
                    ways[int(band[other])] = (other, target)
                    reached.append(int(band[other]))
        band[period] = room = max(candidate for candidate in ways if allowed[candidate, period])
        while ways[room][0] >= 0:
            other, room = ways[room]
            band[other] = room


def _equally_harmful(band: Indices, harm: Floats) -> np.ndarray:
    """Bands × periods: the places that a period may take in some worst case, from the assignment's duals."""
    loss = harm[band, np.arange(len(band))] - harm
    potential = np.zeros(len(harm))
    for _ in harm:
        potential = np.minimum(potential, (potential[band] + loss).min(axis=1))
    return potential[band] + loss - potential[:, None] <= _TIE_SHARE * max(harm.max(), 1)
