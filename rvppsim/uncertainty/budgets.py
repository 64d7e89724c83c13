"""Budgets: how many periods of a day may deviate as far as each band."""

import math
from collections.abc import Sequence
from itertools import accumulate

from rvppsim.days import MINUTES_PER_DAY, Day
from rvppsim.errors import InputError

# The paper's budgets, in hours so that they hold at any period length. Innermost band first.
MBRO_PRESET_HOURS = {
    "optimistic": (4.0, 1.0, 0.5),
    "balanced": (8.0, 2.0, 1.0),
    "pessimistic": (12.0, 3.0, 1.5),
}
RO_PRESET_HOURS = {"optimistic": (4.0,), "balanced": (8.0,), "pessimistic": (12.0,)}


def hours_to_periods(budgets_hours: Sequence[float], period_minutes: int) -> tuple[int, ...]:
    """Round the cumulative budgets half up, from the outermost band inwards."""
    if sum(budgets_hours) > 24 + 1e-9:
        raise InputError(f"the budgets add up to {sum(budgets_hours):g} hours, but a day has 24. Lower them.")
    cumulative_hours = accumulate(reversed(budgets_hours))
    totals = [math.floor(hours * 60 / period_minutes + 0.5 + 1e-9) for hours in cumulative_hours]
    return _from_totals(totals)


def fit_to_day(budgets: Sequence[int], day: Day) -> tuple[int, ...]:
    """Refuse budgets above a full day. On a short day, cut them from the innermost band."""
    full_day = max(len(day), MINUTES_PER_DAY // day.period_minutes)
    if sum(budgets) > full_day:
        raise InputError(
            f"the budgets add up to {sum(budgets)} periods, but the day has {full_day} of "
            f"{day.period_minutes} minutes. Lower them, or give them in hours."
        )
    return _from_totals([min(total, len(day)) for total in accumulate(reversed(budgets))])


def _from_totals(outermost_first: Sequence[int]) -> tuple[int, ...]:
    steps = [total - before for before, total in zip([0, *outermost_first], outermost_first, strict=False)]
    return tuple(reversed(steps))
