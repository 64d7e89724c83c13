"""The baseline for dispatch: the same program, rebuilt in Pyomo and solved from nothing each time."""

import numpy as np
import pyomo.environ as pyo

from rvppsim.days import Floats, Indices
from rvppsim.optimization.backend import Effort, Solution, Status, with_fixed
from rvppsim.optimization.program import Program
from rvppsim.optimization.pyomo_backend import to_pyomo


class RebuiltInPyomo:
    """Stands in for the solver that dispatch updates in place."""

    basis = None

    def __init__(self, program: Program, *, relax: bool) -> None:
        self._program = with_fixed(program, None, relax=relax)

    def set_options(self, **_: object) -> None:
        """Options for warm starts mean nothing to a cold one."""

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def solve(self, effort: Effort, start: Floats | None = None) -> Solution:
        model = to_pyomo(self._program)
        results = pyo.SolverFactory("highs").solve(model, options={"threads": 1}, load_solutions=False)
        if not pyo.check_optimal_termination(results):
            return Solution(Status.INFEASIBLE)
        model.solutions.load_from(results)
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], self._program.lower, self._program.upper)
        return Solution(Status.SOLVED, x, self._program.value(x))
