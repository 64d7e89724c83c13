"""The baseline for dispatch: each of its solves again, rebuilt in Pyomo and solved from nothing."""

import time
from typing import ClassVar

import pyomo.environ as pyo

from rvppsim.days import Floats
from rvppsim.dispatch.replanner import Replanner
from rvppsim.optimization.solvers.backend import with_fixed
from rvppsim.optimization.solvers.pyomo_backend import to_pyomo


class AlsoRebuilt(Replanner):
    """Dispatch's own replanner, which repeats every LP the slow way. Both ways thus meet the same programs."""

    seconds: ClassVar[list[float]] = []
    differences_eur: ClassVar[list[float]] = []

    def _solve(self) -> Floats | None:
        found = super()._solve()
        if found is not None:
            program, started = with_fixed(self._current_program(), None, relax=True), time.perf_counter()
            model = to_pyomo(program)
            pyo.SolverFactory("highs").solve(model, options={"threads": 1})
            self.seconds.append(time.perf_counter() - started)
            self.differences_eur.append(abs(program.value(found) + pyo.value(model.loss)))
        return found
