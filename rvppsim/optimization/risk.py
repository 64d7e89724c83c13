"""The rows that turn uncertainty into a cost in the bid."""

from collections.abc import Sequence

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.program import Program
from rvppsim.uncertainty.bands import Bands


def add_price_risk(
    program: Program, volume: Indices, bands: Bands, budgets: Sequence[int], period_hours: float
) -> Indices:
    """Subtract Σ Γ_k φ_k + Σ ζ_t, the most that prices can take within the budgets. Returns the φ."""
    used = np.flatnonzero(budgets)
    thresholds = program.add_variables(len(used), gain=-np.asarray(budgets, dtype=float)[used])
    excess = program.add_variables(len(volume), gain=-1.0)
    may_buy = (program.lower[volume] < 0).any()
    for threshold, band in zip(thresholds, used, strict=True):
        for side in ("low", "high") if may_buy else ("low",):
            loss = (bands.reference - bands.levels(side)[band]) * period_hours
            moves = loss != 0
            if moves.any():
                program.add_rows([(threshold, 1.0), (excess[moves], 1.0), (volume[moves], -loss[moves])], lower=0)
    return thresholds


def add_big_m_worst_case(
    program: Program, series: Indices, reference: Floats, harm: Floats, budgets: Sequence[int], sign: float
) -> None:
    """Let binaries χ choose the worst periods of a series inside the solve, as the paper does.

    The rows are the optimality conditions of the assignment, so the solver cannot spend the budget
    where it is harmless. `harm` has a row for each band, and `sign` is -1 for a series that falls.
    """
    periods = len(series)
    big = 2 * harm.max() + 1
    excess = program.add_variables(periods, upper=big / 2)
    chosen, taken = [], []
    for budget, deviation in zip(budgets, harm, strict=True):
        if not budget:
            continue
        threshold = program.add_variables(1, upper=big / 2)
        chi, y = program.add_variables(periods, upper=1, integer=True), program.add_variables(periods)
        program.add_entries(program.add_rows([], lower=budget, upper=budget), chi, 1.0)
        program.add_rows([(threshold, 1.0), (excess, 1.0)], lower=deviation)
        program.add_rows([(y, 1.0), (threshold, -1.0), (excess, -1.0), (chi, -big)], lower=-big)
        program.add_rows([(y, 1.0), (chi, -deviation)], upper=0)
        chosen.append(chi)
        taken.append(y)
    program.add_rows([(chi, 1.0) for chi in chosen], upper=1)
    program.add_rows([(excess, 1.0), *((chi, -big) for chi in chosen)], upper=0)
    program.lower[series], program.upper[series] = -np.inf, np.inf
    program.add_rows([(series, 1.0), *((y, -sign) for y in taken)], lower=reference, upper=reference)
