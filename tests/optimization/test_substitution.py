"""A program without its defined columns, and one that shrinks as it is re-solved, keep their optimum."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.programs.reduction import reduce
from rvppsim.optimization.programs.remainder import Remainder
from rvppsim.optimization.programs.substitution import substitute
from rvppsim.optimization.solvers.shrinking import ShrinkingLp

PERIODS = 120


def store_with_totals(rng):
    """A source and a store, their total, its departure from a plan, and a ceiling that changes."""
    program = Program()
    source, flow, level, total, above, below, ceiling = (
        program.add_variables(PERIODS, lower=lower, upper=upper, gain=gain)
        for lower, upper, gain in (
            (0, 9, -rng.uniform(0, 5)),
            (-3, 3, 0),
            (0, 8, 0),
            (-np.inf, np.inf, rng.uniform(-5, 20, PERIODS)),
            (0, rng.choice([4, np.inf]), -1),
            (0, np.inf, -2),
            (-np.inf, np.inf, 0),
        )
    )
    plan = rng.uniform(0, 9, PERIODS)
    program.add_rows([(total, 1.0), (source, -1.0), (flow, -0.9)], lower=0, upper=0)
    program.add_rows([(total, 1.0), (above, -1.0), (below, 1.0)], lower=plan, upper=plan)
    program.add_rows([(level[1:], 1.0), (level[:-1], -1.0), (flow[1:], 1.0)], lower=0, upper=0)
    program.add_rows([(source, 1.0), (ceiling, -1.0)], upper=0)
    return program, ceiling


def optimum(program):
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    least = milp(-program.gain, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun
    return None if least is None else -least


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_every_step_has_the_optimum_of_the_full_program_solved_from_nothing(seed):
    rng = np.random.default_rng(seed)
    program, ceiling = store_with_totals(rng)
    period_of = np.arange(len(program.gain)) % PERIODS
    small = substitute(reduce(program, keep=ceiling), ceiling, period_of)
    assert len(small.kept) <= len(program.gain) - 2 * PERIODS
    solver = ShrinkingLp(Remainder(small.program, np.isin(small.kept, ceiling), np.empty((2, 0), dtype=int)))
    fixed, full = np.full(len(small.kept), np.nan), program.copy()
    for first in range(0, PERIODS, 20):
        values = rng.uniform(0, 9, PERIODS - first)
        fixed[small.position[ceiling[first:]]] = values
        full.fix(ceiling[first:], values)
        y = solver.solve(fixed, small.gains(program.gain))
        x = small.expand(y)
        assert full.worst_violation(x) < 1e-6 and program.value(x) == approx(optimum(full))
        is_past = period_of < first + 20
        fixed = np.where(is_past[small.kept], y, fixed)
        full.fix(np.flatnonzero(is_past), x[is_past])
        solver.make_constant(is_past[small.kept])


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_rows_that_become_bounds_keep_the_optimum_and_the_infeasibility(seed):
    """Departures up and down from a plan, between limits of any sign and scale, and sometimes held."""
    rng, count = np.random.default_rng(seed), 3
    program, price = Program(), rng.uniform(-9, 9, count)
    above = program.add_variables(count, upper=rng.choice([3, np.inf]), gain=price - 1)
    below = program.add_variables(count, upper=rng.choice([2, 6]), gain=-price - 1)
    limits = program.add_variables(2 * count, lower=-np.inf)
    scale, sign = rng.choice([0.01, 0.5, 1, 4]), rng.choice([-1, 1])
    program.add_rows([(above, scale), (below, -scale), (limits[:count], -scale)], upper=0)
    side = {"lower" if sign > 0 else "upper": 0}
    program.add_rows([(above, 1.0 * sign), (below, -1.0 * sign), (limits[count:], -1.0 * sign)], **side)
    program.add_rows([(above[:1], 1.0), (below[:1], -1.0), (above[1:2], 1.0), (below[1:2], -1.0)], upper=4)
    program.add_rows([(limits[:1], 1.0)], upper=4.5)
    solver = ShrinkingLp(Remainder(program, np.isin(np.arange(4 * count), limits), np.array([above, below])))
    for _ in range(4):
        fixed, full = np.full(4 * count, np.nan), program.copy()
        fixed[limits[:count]] = rng.uniform(-3, 5, count)
        fixed[limits[count:]] = fixed[limits[:count]] - rng.uniform(-0.2, 5, count)
        if rng.random() < 0.4:
            departure = rng.uniform(-2, 3)
            fixed[[above[0], below[0]]] = max(departure, 0), max(-departure, 0)
        held = np.flatnonzero(~np.isnan(fixed))
        full.fix(held, fixed[held])
        x, best = solver.solve(fixed, program.gain), optimum(full)
        assert (x is None) == (best is None)
        assert x is None or (full.worst_violation(x) < 1e-6 and program.value(x) == approx(best, abs=1e-6))
