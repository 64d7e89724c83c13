"""MOSEK, through its own task interface."""

from typing import Any

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import InputError, SolveError
from rvppsim.optimization.backend import Effort, Solution, Status, with_fixed
from rvppsim.optimization.program import Program

_LICENCE_CODES = range(1000, 1030)


def _mosek() -> Any:
    try:
        import mosek
    except ImportError:
        raise InputError(
            "MOSEK is not installed. Install rvppsim's extra 'mosek', or use --solver highs, which is built in."
        ) from None
    return mosek


def build_task(program: Program, effort: Effort, threads: int) -> Any:
    """The problem and its options as a MOSEK task. This needs no licence."""
    mosek = _mosek()
    rows, columns = program.matrix.shape

    def bound_keys(lower: Floats, upper: Floats) -> list[Any]:
        key = mosek.boundkey
        keys = (key.fr, key.lo, key.up, key.ra, key.fx)
        return [keys[kind] for kind in np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)]

    task = mosek.Task()
    task.appendvars(columns)
    task.appendcons(rows)
    task.putobjsense(mosek.objsense.maximize)
    task.putcfix(program.constant)
    task.putcslice(0, columns, program.gain)
    for put, lower, upper in (
        (task.putvarboundslice, program.lower, program.upper),
        (task.putconboundslice, program.row_lower, program.row_upper),
    ):
        finite = (np.where(np.isfinite(side), side, 0.0) for side in (lower, upper))
        put(0, len(lower), bound_keys(lower, upper), *finite)
    entries = program.matrix.tocoo()
    task.putaijlist(entries.row.tolist(), entries.col.tolist(), entries.data)
    integers = np.flatnonzero(program.integer).tolist()
    task.putvartypelist(integers, [mosek.variabletype.type_int] * len(integers))
    task.putintparam(mosek.iparam.num_threads, threads)
    task.putdouparam(mosek.dparam.mio_tol_rel_gap, effort.gap)
    if np.isfinite(effort.seconds):
        task.putdouparam(mosek.dparam.optimizer_max_time, effort.seconds)
        task.putdouparam(mosek.dparam.mio_max_time, effort.seconds)
    if effort.nodes is not None:
        task.putintparam(mosek.iparam.mio_max_num_branches, effort.nodes)
    return task


class MosekSession:
    def __init__(self, program: Program, threads: int) -> None:
        self.program = program
        self._threads = threads

    def solve(
        self,
        effort: Effort,
        *,
        relax: bool,
        fixed: tuple[Indices, Floats] | None = None,
        start: Floats | None = None,
    ) -> Solution:
        mosek = _mosek()
        program = with_fixed(self.program, fixed, relax=relax)
        is_mip = program.integer.any()
        kind = mosek.soltype.itg if is_mip else mosek.soltype.bas
        with build_task(program, effort, self._threads) as task:
            if is_mip and start is not None:
                task.putxx(kind, start)
                task.putintparam(mosek.iparam.mio_construct_sol, mosek.onoffkey.on)
            timed_out = _optimize(task) == mosek.rescode.trm_max_time
            status = Status.TIME_LIMIT if timed_out else Status.SOLVED
            if not task.solutiondef(kind):
                return Solution(status)
            usable = (mosek.solsta.integer_optimal, mosek.solsta.prim_feas) if is_mip else (mosek.solsta.optimal,)
            if task.getsolsta(kind) not in usable:
                return Solution(Status.TIME_LIMIT if timed_out else Status.INFEASIBLE)
            x = np.array(task.getxx(kind))
            bound = objective = program.value(x)
            if is_mip and task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
                bound = task.getdouinf(mosek.dinfitem.mio_obj_bound)
            elif is_mip and task.getsolsta(kind) != mosek.solsta.integer_optimal:
                bound = np.inf
            return Solution(status, x, objective, bound)


def _optimize(task: Any) -> Any:
    try:
        return task.optimize()
    except _mosek().Error as error:
        if int(error.errno) not in _LICENCE_CODES:
            raise SolveError(f"MOSEK failed: {error}") from None
        raise InputError(
            f"MOSEK found no valid licence (error {int(error.errno)}). Put mosek.lic in a folder named 'mosek' "
            "in your home folder, or set MOSEKLM_LICENSE_FILE to its path. HiGHS needs no licence: "
            "use --solver highs."
        ) from None
