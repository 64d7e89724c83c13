"""Any other solver that Pyomo knows by name."""

import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import LinearExpression
from pyomo.opt import TerminationCondition

from rvppsim.days import Floats, Indices
from rvppsim.errors import InputError, SolveError
from rvppsim.optimization.backend import Effort, Solution, Status, with_fixed
from rvppsim.optimization.program import Program

# What each family of solvers calls the gap, the time limit and the thread count.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "sec", "threads"),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads"),
    "glpk": ("mipgap", "tmlim", None),
    "gurobi": ("MIPGap", "TimeLimit", "Threads"),
    "scip": ("limits/gap", "limits/time", None),
    "xpress": ("miprelstop", "maxtime", "threads"),
}
_NO_SOLUTION = (
    TerminationCondition.infeasible,
    TerminationCondition.unbounded,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.other,
)
_OUT_OF_TIME = (TerminationCondition.maxTimeLimit, TerminationCondition.intermediateNonInteger)


def to_pyomo(program: Program) -> pyo.ConcreteModel:
    def finite(value: Any) -> float | None:
        return float(value) if np.isfinite(value) else None

    def linear(columns: Indices, coefficients: Floats) -> LinearExpression:
        return LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=[x[j] for j in columns.tolist()])

    def row(_: pyo.Block, i: int) -> tuple[float | None, LinearExpression, float | None]:
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = linear(matrix.indices[span], matrix.data[span]) + model.zero
        return finite(program.row_lower[i]), body, finite(program.row_upper[i])

    matrix = program.matrix
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(
        range(len(program.gain)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    # Keeps an empty row or objective valid in every solver's file format.
    model.zero = pyo.Var(bounds=(0, 0))
    model.rows = pyo.Constraint(range(matrix.shape[0]), rule=row)
    used = np.flatnonzero(program.gain)
    model.loss = pyo.Objective(expr=linear(used, -program.gain[used]) - program.constant + model.zero)
    return model


class PyomoSession:
    def __init__(self, program: Program, threads: int, name: str) -> None:
        self.program = program
        self._threads = threads
        self._name = name
        with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
            self._solver = pyo.SolverFactory(name)
            if not self._solver.available(exception_flag=False):
                raise InputError(
                    f"Pyomo finds no solver named '{name}'. Check the name, install the solver and put it on "
                    "PATH, or use --solver highs, which is built in."
                )

    def solve(
        self,
        effort: Effort,
        *,
        relax: bool,
        fixed: tuple[Indices, Floats] | None = None,
        start: Floats | None = None,
    ) -> Solution:
        program = with_fixed(self.program, fixed, relax=relax)
        model = to_pyomo(program)
        names = _OPTION_NAMES.get(self._name.split("_")[0], (None, None, None))
        seconds = int(np.ceil(min(effort.seconds, 1e8)))
        # One thread is the default, and CBC would start a second if it were told so.
        wanted = zip(names, (effort.gap, seconds, self._threads if self._threads > 1 else None), strict=True)
        options = {name: value for name, value in wanted if name is not None and value is not None}
        with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
            try:
                results = self._solver.solve(model, options=options, load_solutions=False)
            except Exception as error:
                raise SolveError(f"The solver '{self._name}' failed: {error}") from error
            condition = results.solver.termination_condition
            if condition in _NO_SOLUTION:
                return Solution(Status.INFEASIBLE)
            if condition != TerminationCondition.optimal and condition not in _OUT_OF_TIME:
                raise SolveError(f"The solver '{self._name}' stopped with '{condition}'.")
            status = Status.TIME_LIMIT if condition in _OUT_OF_TIME else Status.SOLVED
            if not len(results.solution):
                return Solution(status)
            model.solutions.load_from(results)
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], program.lower, program.upper)
        if status is Status.TIME_LIMIT and program.worst_violation(x) > 1e-4:
            return Solution(status)
        objective = program.value(x)
        # Solvers report their bounds in too many ways to trust, so the gap that was asked for gives it.
        slack = effort.gap * abs(objective) / (1 - effort.gap) if program.integer.any() else 0.0
        return Solution(status, x, objective, objective + slack if status is Status.SOLVED else np.inf)
