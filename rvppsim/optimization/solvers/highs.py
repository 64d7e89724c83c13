"""HiGHS, through highspy's array interface."""

import contextlib
import struct
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol

import highspy
import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Effort, Fixed, Solution, Status, with_fixed

Basis = Any
Option = bool | int | float | str
_Model = highspy.HighsModelStatus
# On these models the heuristics, cuts below the root and long strong branching cost more than they gain.
_MIP_OPTIONS: dict[str, Option] = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 1,
    "mip_pool_soft_limit": 10,
    "mip_root_presolve_only": True,
}
# The program is reduced already. Devex pricing takes a few more pivots than steepest edge, but much cheaper ones.
RESOLVE_OPTIONS: dict[str, Option] = {
    "presolve": "off",
    "no_unnecessary_rebuild_refactor": False,
    "simplex_dual_edge_weight_strategy": 1,
}

# A new instance takes longer to make than a small program takes to solve. A large one would keep its memory.
_IDLE: deque[highspy.Highs] = deque(maxlen=4)
_MOST_IDLE_ENTRIES = 6000


@contextlib.contextmanager
def threads_released() -> Iterator[None]:
    """Reset HiGHS's threads afterwards.

    HiGHS keeps the thread count of its last solve, and would refuse the user's own solve with another.
    """
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


class Highs:
    """This is one HiGHS instance with a program. It keeps its basis between solves."""

    def __init__(self, program: Program, *, relax: bool, threads: int = 1) -> None:
        _, columns, coefficients = program.entries
        limits = (program.lower, program.upper, program.row_lower, program.row_upper)
        # HiGHS would call a NaN optimal, or hang on it.
        if (
            not np.isfinite(np.concatenate([program.gain, coefficients])).all()
            or np.isnan(np.concatenate(limits)).any()
        ):
            raise SolveError("The model holds a NaN or an infinite coefficient. Check the settings and inputs.")
        self._is_mip = bool(program.integer.any()) and not relax
        self._program = program
        self._highs = _instance()
        if len(coefficients) <= _MOST_IDLE_ENTRIES:
            weakref.finalize(self, _IDLE.append, self._highs)
        self.set_options(output_flag=False, threads=threads)
        status = self._highs.passModel(
            len(program.gain),
            len(program.row_lower),
            len(coefficients),
            highspy.MatrixFormat.kRowwise,
            # HiGHS stops at a cutoff only where it minimises.
            highspy.ObjSense.kMinimize,
            -program.constant,
            -program.gain,
            *limits,
            program.row_starts.astype(np.int32),
            columns.astype(np.int32),
            coefficients,
            (program.integer & self._is_mip).astype(np.int32),
        )
        _require_accepted(status)

    def set_options(self, **options: Option) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolveError(f"This HiGHS refuses the option {name} = {value}. Upgrade highspy.")

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        if len(columns):
            _require_accepted(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_gains(self, columns: Indices, gains: Floats) -> None:
        if len(columns):
            _require_accepted(self._highs.changeColsCost(len(columns), columns.astype(np.int32), -gains))

    def set_coefficients(self, rows: Indices, columns: Indices, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        if len(rows):
            _require_accepted(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper))

    def remove(self, rows: Indices, columns: Indices) -> None:
        """Remove rows and columns. What is left of the basis is repaired at the next solve."""
        _require_accepted(self._highs.deleteCols(len(columns), columns.astype(np.int32)))
        _require_accepted(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def resolve(self) -> Floats | None:
        """Return the optimum of a linear program, without the limits and figures that a re-solve has no use for."""
        if self._run() == _Model.kOptimal:
            return _floats(self._highs.allVariableValues())
        return self.solve(Effort()).x

    def solve(self, effort: Effort, start: Floats | None = None) -> Solution:
        highs = self._highs
        # HiGHS counts its limit over the life of the instance.
        self.set_options(time_limit=float(effort.seconds + highs.getRunTime()))
        if not self._is_mip:
            self.set_options(objective_bound=-float(effort.to_beat))
        else:
            self.set_options(mip_rel_gap=effort.gap, mip_max_nodes=effort.nodes or 2**31 - 1, **_MIP_OPTIONS)
            if start is not None:
                highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        status = self._run()
        if status == _Model.kModelEmpty:
            # With no columns, HiGHS does not look at the rows.
            nothing, value = np.empty(0), self._program.constant
            holds = self._program.worst_violation(nothing) <= 1e-7
            return Solution(Status.SOLVED, nothing, value, value) if holds else Solution(Status.INFEASIBLE)
        if status in (_Model.kInfeasible, _Model.kUnbounded, _Model.kUnboundedOrInfeasible, _Model.kObjectiveBound):
            return Solution(Status.INFEASIBLE)
        if status not in (_Model.kOptimal, _Model.kTimeLimit, _Model.kSolutionLimit):
            raise SolveError(f"HiGHS stopped with '{highs.modelStatusToString(status)}'. Check the inputs' scale.")
        outcome = Status.TIME_LIMIT if status == _Model.kTimeLimit else Status.SOLVED
        info = highs.getInfo()
        bound = -info.mip_dual_bound if self._is_mip else np.inf
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status != _Model.kOptimal and not (found and self._is_mip):
            return Solution(outcome, bound=bound)
        objective = -info.objective_function_value
        x = _floats(highs.allVariableValues())
        return Solution(outcome, x, objective, bound if self._is_mip else objective)

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def reduced_gains(self) -> Floats:
        return -_floats(self._highs.allVariableDuals())

    def row_duals(self) -> Floats:
        return -_floats(self._highs.getSolution().row_dual)

    def _run(self) -> highspy.HighsModelStatus:
        self._highs.run()
        if (status := self._highs.getModelStatus()) not in (_Model.kNotset, _Model.kUnknown, _Model.kSolveError):
            return status
        # Either the thread count changed within this process, or a warm basis went bad.
        highspy.Highs.resetGlobalScheduler(True)
        self._highs.clearSolver()
        self._highs.run()
        return self._highs.getModelStatus()


def joined_basis(first: Basis, second: Basis, rows: np.ndarray, columns: np.ndarray) -> Basis:
    """Return the basis of a program, from those of its two parts. `rows` and `columns` mark the first part."""
    basis = highspy.HighsBasis()
    for name, is_first in (("row_status", rows), ("col_status", columns)):
        parts = iter(getattr(second, name)), iter(getattr(first, name))
        setattr(basis, name, [next(parts[part]) for part in is_first.tolist()])
    basis.valid = True
    return basis


def _instance() -> highspy.Highs:
    try:
        used = _IDLE.pop()
    except IndexError:
        return highspy.Highs()
    used.clear()
    return used


def _floats(values: list[float]) -> Floats:
    """Twice as quick as NumPy's own reading of a list."""
    return np.frombuffer(bytearray(struct.pack(f"{len(values)}d", *values)))


def _require_accepted(status: highspy.HighsStatus) -> None:
    """After a refusal HiGHS would go on to solve whatever it held before."""
    if status == highspy.HighsStatus.kError:
        raise SolveError(
            "HiGHS refuses the model, which holds a number too large for it. Check the units of the settings "
            "and inputs, and look for a stand-in such as 1e20."
        )


class Relaxation(Protocol):
    """A linear program that is solved again and again, with other bounds."""

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None: ...

    def solve(self, effort: Effort) -> Solution: ...

    def reduced_gains(self) -> Floats: ...


class HighsSession:
    """This session solves with HiGHS. Its relaxations share one instance, so each starts from the basis of the last.

    A caller may give it that `relaxation` before the first solve.
    """

    def __init__(self, program: Program, threads: int) -> None:
        self.program, self.threads = program, threads
        self.relaxation: Relaxation | None = None
        self._bounds = (program.lower, program.upper)

    def solve(self, effort: Effort, *, relax: bool, fixed: Fixed = None, start: Floats | None = None) -> Solution:
        changed = with_fixed(self.program, fixed, relax=relax)
        if not relax:
            return Highs(changed, relax=False, threads=self.threads).solve(effort, start)
        if self.relaxation is None:
            self.relaxation = for_resolving(changed, self.threads)
        else:
            moved = np.flatnonzero((changed.lower != self._bounds[0]) | (changed.upper != self._bounds[1]))
            self.relaxation.set_bounds(moved, changed.lower[moved], changed.upper[moved])
        self._bounds = (changed.lower, changed.upper)
        found = self.relaxation.solve(effort)
        if found.x is None:
            return found
        return Solution(found.status, found.x, found.objective, found.bound, self.relaxation.reduced_gains())


def for_resolving(program: Program, threads: int) -> Highs:
    highs = Highs(program, relax=True, threads=threads)
    highs.set_options(**RESOLVE_OPTIONS)
    return highs
