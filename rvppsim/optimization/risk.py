"""The rows that turn uncertain prices into a cost in the bid."""

from collections.abc import Sequence

import numpy as np

from rvppsim.days import Indices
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
