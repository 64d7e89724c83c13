"""Find a bid: a fast search for a near-optimal one, and from there a proof.

Price budgets make the relaxation weak, because a fractional commitment can spread its volume just
under each threshold φ. So a proof is slow, while a dive from the relaxation usually ends near the optimum.
"""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.programs.convex import reduced_with_cones, with_exact_cones
from rvppsim.optimization.programs.program import Program, labels_of
from rvppsim.optimization.programs.reduction import merge_tied_columns, reduce
from rvppsim.optimization.solvers.backend import Effort, Solution, Status
from rvppsim.optimization.solvers.fleet import Fleet
from rvppsim.optimization.solvers.fleet_groups import in_groups
from rvppsim.optimization.solvers.fleet_start import start_fleet
from rvppsim.optimization.solvers.highs import RESOLVE_OPTIONS, HighsSession, threads_released
from rvppsim.optimization.solvers.solver import Solver
from rvppsim.optimization.solving.rounding import Rounding

# Distances from the bound, as shares of the bid's revenue.
_NEGLIGIBLE, _CLOSE, _NEAR, _FAR = 0.0001, 0.001, 0.003, 0.01
# A proof aims a little inside _FAR, since a better bid may have less revenue.
_PROVED = 0.009
# With price budgets the bound itself is often 2 % above the optimum. A proof is quick only if the program is small,
# or chooses no reserve. Any other gets a second dive. From these distances it gets a warning, and a few more nodes.
_FAR_UNDER_BUDGETS, _VERY_FAR = 0.03, 0.15
_FEW_NODES, _SOME_NODES = 20, 100
_PATIENCE = (1, 2, 4, 10)
_TINY_ROWS, _SMALL_ROWS = 600, 1500
# Above this size even the first node of the solver's own search takes many seconds.
_LARGE_ROWS = 5000
_QUICK = Effort(gap=1e-3, nodes=200)
_NODES_TIMES_ROWS = 1_000_000
_NONE = np.empty(0, dtype=np.intp)
_NOTHING = Solution(Status.INFEASIBLE)


@dataclass(frozen=True)
class Hints:
    """What the search should know about a program's columns, and a warm start for its integers.

    `revenue` is columns and what each earns. A loss is measured against it, or else against the profit.
    A fast search returns a guess that has a bid as it is, unless `keeps_guess` is off.
    Without `searches_on`, it settles for a bid that may be far from its bound. The `last` integers are too many
    to prove, and are chosen by a fast search once all others have been. `hours` and `fleet` give the hour of the day
    and the site of each of the first columns, and a large fleet starts from its `earlier` plan.
    A program that `chooses_reserve` is many times slower to prove.
    """

    thresholds: Indices = field(default_factory=_NONE.copy)
    committed: Indices = field(default_factory=_NONE.copy)
    last: Indices = field(default_factory=_NONE.copy)
    guess: Floats | None = None
    keeps_guess: bool = True
    searches_on: bool = True
    chooses_reserve: bool = True
    revenue: tuple[Indices, Floats] | None = None
    hours: Indices = field(default_factory=_NONE.copy)
    fleet: Fleet | None = None
    earlier: Floats | None = None


@threads_released()
def search(program: Program, solver: Solver, hints: Hints) -> Solution:
    """Return the best feasible point found, and a bound that is never below the optimum."""
    if program.cones and solver.takes_cones:
        program = with_exact_cones(program)
    has_last = program.integer[hints.last].any()
    found = _in_two_steps(program, solver, hints) if has_last else _Search(program, solver, hints).run()
    if found.x is None:
        return found
    # Text formats of some solvers keep few digits, so the tolerance grows with the numbers.
    if (violation := program.worst_violation(found.x)) > 1e-5 * max(np.abs(found.x).max(initial=0), 10):
        raise SolveError(f"The solver's bid breaks a constraint by {violation:g}. Check the inputs' scale.")
    return found


def revenue_eur(x: Floats, objective: float, hints: Hints) -> float:
    """Return what a bid's sales bring, or what its purchases cost if that is more.

    Their difference can be next to nothing.
    """
    if hints.revenue is None:
        return max(abs(objective), 1.0)
    columns, earnings = hints.revenue
    money_eur = earnings * x[columns]
    return max(float(money_eur[money_eur > 0].sum()), float(-money_eur[money_eur < 0].sum()), 1.0)


def _in_two_steps(program: Program, solver: Solver, hints: Hints) -> Solution:
    relaxed, held = program.copy(), program.copy()
    relaxed.integer[hints.last] = False
    first = _Search(relaxed, solver, hints).run()
    if first.x is None:
        return first
    held.fix(np.flatnonzero(relaxed.integer), first.x[relaxed.integer].round())
    quick, plain = solver.replace(solve="fast"), Hints(searches_on=False)
    second = _Search(held, quick, plain).run()
    second = _Search(program, quick, plain).run() if second.x is None else second
    return second if second.x is None else replace(second, bound=first.bound, may_be_far_off=first.may_be_far_off)


class _Search:
    """Works on the reduced program. Only `hints` and the result are in the full one's columns."""

    def __init__(self, full: Program, solver: Solver, hints: Hints) -> None:
        self.solver, self.hints = solver, hints
        self.reduction = reduced_with_cones(full) if full.has_exact_cones else merge_tied_columns(reduce(full))
        self.program = self.reduction.program
        self.rows = len(self.program.row_lower)
        self.session = solver.session(self.program)
        self.integers = np.flatnonzero(self.program.integer)
        self.thresholds = self._reduced(hints.thresholds if solver.formulation == "assignment" else _NONE)
        self.hours = labels_of(self.reduction.kept, hints.hours, 0)
        self.deadline = time.monotonic() + solver.time_limit_seconds
        self.timed_out = False
        self.bound = np.inf

    def run(self) -> Solution:
        if self.hints.fleet is not None and isinstance(self.session, HighsSession):
            self._prepare(self.session, self.hints.fleet.among(self.reduction.kept))
        if not len(self.integers):
            return self._result(self._relaxation())
        is_fast, best = self.solver.solve == "fast", _NOTHING
        if self.hints.guess is not None:
            best = self._polished(self.hints.guess[self.reduction.kept])
            if is_fast and self.hints.keeps_guess and best.x is not None:
                self._bound_from_reduced_gains(best)
                return self._result(best)
        # A dive finds in a tenth of the time what the solver's own search does, but only HiGHS can dive.
        if len(self.thresholds) or best.x is not None or (is_fast and self.solver.name.lower() == "highs"):
            best = self._from_relaxation(best)
        is_plain = self.rows <= _SMALL_ROWS and not len(self.thresholds) and self.hints.guess is None
        # A tiny program is proved in no time. In others, a bid that is close already seldom gains from it.
        is_worth_proving = self.rows <= _TINY_ROWS or self._distance(best) > _CLOSE
        if is_fast and (best.x is None or (is_plain and is_worth_proving)):
            best = self._branch(best, Effort(self.solver.gap, nodes=_QUICK.nodes))
        if not is_fast or best.x is None:
            best = self._branch(best, Effort(self.solver.gap))
        if best.x is not None and np.isinf(self.bound) and not self.timed_out:
            self._relaxation()
        if not is_fast or best.x is None or not self.hints.searches_on:
            return self._result(best)
        return self._search_on_if_far(best)

    def _prepare(self, session: HighsSession, fleet: Fleet) -> None:
        """A fast search takes a large fleet in the smallest groups whose relaxation is proved near the whole's."""
        coarseness, earlier = 1, np.zeros(len(fleet.owners))
        if self.hints.earlier is not None:
            earlier = self.reduction.shrink(self.hints.earlier)
        while self.solver.solve == "fast" and (groups := in_groups(self.program, fleet, earlier, coarseness)):
            groups.set_options(threads=session.threads, **RESOLVE_OPTIONS)
            found = groups.solve(self._effort(Effort()))
            if found.x is not None and (bound := groups.prove()) < found.objective + _FAR * self._revenue_eur(found):
                session.relaxation, self.bound = groups, bound
                return
            coarseness *= 2
        if self.hints.guess is None:
            start_fleet(session, fleet, self._effort(Effort()))

    def _from_relaxation(self, best: Solution) -> Solution:
        relaxed = self._relaxation()
        if relaxed.x is None or self._distance(best) < (_FAR if self.rows > _LARGE_ROWS else _NEAR):
            return best
        # Only a back end that re-solves from its last basis gives reduced gains. Any other would dive slowly.
        if relaxed.reduced_gains is not None:
            dived = Rounding(self.program, self._resolve).dive(relaxed.x, self._reduced(self.hints.committed))
            best = _better(best, dived)
            # Over many scenarios, moves take most of the time for a thousandth of the revenue.
            if len(self.thresholds) or self.rows <= _LARGE_ROWS:
                best = self._improved(best, relaxed)
        if best.x is None and len(self.thresholds):
            best = self._with_thresholds_of(relaxed.x, best)
        return best

    def _improved(self, best: Solution, relaxed: Solution) -> Solution:
        worthwhile = _NEGLIGIBLE * self._revenue_eur(relaxed)
        return Rounding(self.program, self._resolve).improve(best, relaxed, self.hours, worthwhile, self._patience)

    def _patience(self, best: Solution) -> int:
        """The further a bid is from the bound, the more moves may fail before the search settles for it."""
        return _PATIENCE[int(np.searchsorted((_CLOSE, _NEAR, _FAR), self._distance(best)))]

    def _search_on_if_far(self, best: Solution) -> Solution:
        has_budgets, is_small, is_large = bool(len(self.thresholds)), self.rows <= _SMALL_ROWS, self.rows > _LARGE_ROWS
        is_slow_to_prove = has_budgets and not is_small and (self.hints.chooses_reserve or is_large)
        far = _FAR_UNDER_BUDGETS if is_slow_to_prove else _FAR
        if has_budgets and is_small and self._distance(best) > _NEAR:
            best = self._with_thresholds_of(best.x, best)
        if is_slow_to_prove and not is_large and self._distance(best) >= _FAR:
            best = self._dive_with_thresholds_of(best)
        if not is_large and self._distance(best) >= (_VERY_FAR if is_slow_to_prove else _FAR):
            gap = min(_PROVED * self._revenue_eur(best) / max(abs(best.objective), 1.0), 0.1)
            nodes = _FEW_NODES if self.hints.chooses_reserve else _SOME_NODES
            nodes = _NODES_TIMES_ROWS // max(self.rows, 100) if is_small else nodes
            best = self._branch(best, Effort(max(gap, self.solver.gap), nodes=nodes))
            # The relaxation was no guide here, so only a proof will do.
            far = _FAR
        return replace(self._result(best), may_be_far_off=self._distance(best) >= far and not self.timed_out)

    def _dive_with_thresholds_of(self, best: Solution) -> Solution:
        """With the thresholds of a real bid, the relaxation can hide less under them, and so guides better."""
        if best.x is None or best.reduced_gains is None:
            return best
        held = best.x[self.thresholds]

        def resolve(columns: Indices, values: Floats, to_beat: float = -np.inf) -> Solution:
            return self._resolve(np.append(self.thresholds, columns), np.append(held, values), to_beat)

        relaxed = resolve(_NONE, held[:0])
        if relaxed.x is None:
            return best
        found = Rounding(self.program, resolve).dive(relaxed.x, self._reduced(self.hints.committed))
        return self._improved(best if found.x is None else _better(best, self._polished(found.x)), relaxed)

    def _with_thresholds_of(self, x: Floats | None, best: Solution) -> Solution:
        """With the thresholds fixed, the solver's cuts close the relaxation's gap."""
        assert x is not None
        fixed = (self.thresholds, x[self.thresholds])
        found = self._note(self.session.solve(self._effort(_QUICK), relax=False, fixed=fixed, start=best.x))
        return self._taken(found, best)

    def _branch(self, best: Solution, effort: Effort) -> Solution:
        """The solver's own search of the whole problem, from the best point so far."""
        if best.x is not None and self.bound - best.objective <= effort.gap * abs(best.objective):
            return best
        found = self._note(self.session.solve(self._effort(effort), relax=False, start=best.x))
        self.bound = min(self.bound, found.bound)
        return self._taken(found, best)

    def _taken(self, found: Solution, best: Solution) -> Solution:
        if found.x is None or found.objective <= best.objective:
            return best
        polished = self._polished(found.x)
        return found if polished.x is None else polished

    def _bound_from_reduced_gains(self, best: Solution) -> None:
        """By weak duality, no move of the integers gains more than they allow. It is loose, but costs no solve."""
        if np.isfinite(self.bound):
            return
        if best.x is None or best.reduced_gains is None:
            self._relaxation()
            return
        rate, at = best.reduced_gains[self.integers], best.x[self.integers]
        ends = np.where(rate > 0, self.program.upper[self.integers], self.program.lower[self.integers])
        moves = rate != 0
        self.bound = best.objective + float(rate[moves] @ (ends - at)[moves])

    def _distance(self, found: Solution) -> float:
        """How far the bound lies above a bid, as a share of its revenue."""
        return np.inf if found.x is None else float((self.bound - found.objective) / self._revenue_eur(found))

    def _revenue_eur(self, found: Solution) -> float:
        assert found.x is not None
        return revenue_eur(self.reduction.expand(found.x), found.objective, self.hints)

    def _result(self, best: Solution) -> Solution:
        if best.x is None:
            return Solution(Status.TIME_LIMIT if self.timed_out else Status.INFEASIBLE)
        status = Status.TIME_LIMIT if self.timed_out else Status.SOLVED
        return Solution(status, self.reduction.expand(best.x), best.objective, max(self.bound, best.objective))

    def _relaxation(self) -> Solution:
        relaxed = self._note(self.session.solve(self._effort(Effort()), relax=True))
        self.bound = min(self.bound, relaxed.bound)
        return relaxed

    def _resolve(self, columns: Indices, values: Floats, to_beat: float = -np.inf) -> Solution:
        if time.monotonic() > self.deadline:
            return self._note(Solution(Status.TIME_LIMIT))
        return self._note(
            self.session.solve(self._effort(Effort(to_beat=to_beat)), relax=True, fixed=(columns, values))
        )

    def _polished(self, x: Floats) -> Solution:
        """The best point with these integers. It runs past the deadline, so that a find is never lost."""
        effort = Effort(seconds=max(self.solver.time_limit_seconds, 10.0))
        return self._note(self.session.solve(effort, relax=True, fixed=(self.integers, x[self.integers].round())))

    def _reduced(self, columns: Indices) -> Indices:
        positions = self.reduction.position[columns]
        return np.unique(positions[positions >= 0])

    def _effort(self, effort: Effort) -> Effort:
        return replace(effort, seconds=max(self.deadline - time.monotonic(), 1e-3))

    def _note(self, solution: Solution) -> Solution:
        self.timed_out |= solution.status is Status.TIME_LIMIT
        return solution


def _better(first: Solution, other: Solution) -> Solution:
    return other if other.objective > first.objective else first
