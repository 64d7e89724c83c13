"""HiGHS's refusals are heard, and it is left as it was found."""

import highspy
import numpy as np
import pytest

import rvppsim as rv
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.highs import Highs
from tests.builders import one_day


def test_a_model_that_highs_refuses_is_not_solved():
    program = Program()
    program.add_rows([(program.add_variables(1, gain=1.0), 1e18)], upper=1)
    with pytest.raises(rv.SolveError, match="too large"):
        Highs(program, relax=True)


def test_bounds_that_highs_refuses_are_not_ignored():
    program = Program()
    columns = program.add_variables(1, upper=1, gain=1.0)
    with pytest.raises(rv.SolveError, match="too large"):
        Highs(program, relax=True).set_bounds(columns, np.array([1e30]), np.array([1e30]))


@pytest.mark.parametrize(
    "work",
    [rv.bid, lambda study: rv.evaluate(study, samples=1)],
    ids=["bid", "evaluate"],
)
def test_a_user_can_solve_with_other_threads_before_and_after(work):
    def own_solve_works():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.maximize(own.addVariable(0, 1))
        return own.getModelStatus() == highspy.HighsModelStatus.kOptimal

    highspy.Highs.resetGlobalScheduler(True)
    assert own_solve_works()
    work(one_day([rv.Hydro(name="hydro", capacity_mw=2)], {"dam_price": [10, 90]}))
    assert own_solve_works()
