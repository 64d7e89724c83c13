"""When a bid or a dispatch cannot keep every constraint, these priorities say which is relaxed first.

Weights are multiples of the day's largest price. They are no money, and never enter a profit.
"""

from enum import IntEnum

from rvppsim.optimization.programs.program import Rule

# Each priority outweighs the next by this factor, which leaves room for losses in storage.
STEP = 20.0
GOAL_WEIGHT = STEP
CALL_WEIGHT = 3 * GOAL_WEIGHT
RESERVE_WEIGHT = STEP**2
# A policy's own power outweighs the reserve that it may cost for the rest of the day.
HELD_WEIGHT = 100 * RESERVE_WEIGHT


class Relaxation(IntEnum):
    """Each kind of constraint is relaxed only if those before it leave no solution, so no weight can put it first."""

    GOALS = 0
    GRID = 1
    RULES = 2
    BALANCES = 3
    OUTAGES = 4


def relaxation_of(rule: Rule) -> Relaxation:
    if rule.is_goal:
        return Relaxation.GOALS
    if rule.is_outage:
        return Relaxation.OUTAGES
    if rule.is_grid:
        return Relaxation.GRID
    return Relaxation.BALANCES if rule.is_balance else Relaxation.RULES


def weight_of(relaxation: Relaxation, period_hours: float) -> float:
    """Return the weight of relaxing a row by one unit.

    An asset's row may be in MW or in MWh, and must outweigh the grid's either way.
    """
    return (GOAL_WEIGHT, STEP**3 * period_hours, 5 * STEP**3, 25 * STEP**3, 125 * STEP**3)[relaxation]
