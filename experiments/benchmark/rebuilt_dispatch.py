"""The baseline for dispatch: each of its solves again, rebuilt in Pyomo and solved from nothing."""

import time
from typing import ClassVar

import pyomo.environ as pyo

from rvppsim.days import Floats, Indices
from rvppsim.optimization.backend import Effort, Solution, with_fixed
from rvppsim.optimization.highs import Highs
from rvppsim.optimization.program import Program
from rvppsim.optimization.pyomo_backend import to_pyomo


class AlsoRebuilt(Highs):
    """Dispatch's own solver, which repeats every LP the slow way. Both ways thus meet the same programs."""

    seconds: ClassVar[list[float]] = []
    differences_eur: ClassVar[list[float]] = []

    def __init__(self, program: Program, *, relax: bool) -> None:
        super().__init__(program, relax=relax)
        self._twin = with_fixed(program, None, relax=relax)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        super().set_bounds(columns, lower, upper)
        self._twin.lower[columns], self._twin.upper[columns] = lower, upper

    def solve(self, effort: Effort, start: Floats | None = None) -> Solution:
        found = super().solve(effort, start)
        if found.x is not None and not self._twin.integer.any():
            started = time.perf_counter()
            model = to_pyomo(self._twin)
            pyo.SolverFactory("highs").solve(model, options={"threads": 1})
            self.seconds.append(time.perf_counter() - started)
            self.differences_eur.append(abs(found.objective + pyo.value(model.loss)))
        return found
