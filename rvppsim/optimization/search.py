"""Find a bid: a fast search for a near-optimal one, and from there a proof.

Price budgets make the relaxation weak, because a fractional commitment can spread its volume just
under each threshold φ. With the thresholds fixed, the solver's cuts close that gap at once.
"""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.backend import Effort, Solution, Status
from rvppsim.optimization.highs import threads_released
from rvppsim.optimization.program import Program
from rvppsim.optimization.reduction import reduce
from rvppsim.optimization.solver import Solver

_QUICK = Effort(gap=1e-3, nodes=200)
_MAX_FLIPS = 30
_NONE = np.empty(0, dtype=np.intp)


@dataclass(frozen=True)
class Hints:
    """Columns that the search treats apart, and a guess at the integers.

    `bystanders` may stay at their relaxed values while the commitments are chosen.
    """

    thresholds: Indices = field(default_factory=_NONE.copy)
    committed: Indices = field(default_factory=_NONE.copy)
    bystanders: Indices = field(default_factory=_NONE.copy)
    guess: Floats | None = None


@threads_released()
def search(program: Program, solver: Solver, hints: Hints) -> Solution:
    """The best feasible point found, and a bound that is never below the optimum."""
    reduction = reduce(program)

    def kept(columns: Indices) -> Indices:
        positions = reduction.position[columns]
        return positions[positions >= 0]

    guess = None if hints.guess is None else hints.guess[reduction.kept]
    smaller = Hints(kept(hints.thresholds), kept(hints.committed), kept(hints.bystanders), guess)
    found = _Search(reduction.program, solver, smaller).run()
    if found.x is None:
        return found
    x = reduction.expand(found.x)
    # Text formats of some solvers keep few digits, so the tolerance grows with the numbers.
    if (violation := program.worst_violation(x)) > 1e-5 * max(np.abs(x).max(initial=0), 10):
        raise SolveError(f"The solver's bid breaks a constraint by {violation:g}. Check the inputs' scale.")
    return replace(found, x=x)


class _Search:
    def __init__(self, program: Program, solver: Solver, hints: Hints) -> None:
        self.program, self.solver, self.hints = program, solver, hints
        self.session = solver.session(program)
        self.integers = np.flatnonzero(program.integer)
        self.deadline = time.monotonic() + solver.time_limit_seconds
        self.timed_out = False
        self.bound = np.inf

    def run(self) -> Solution:
        if not len(self.integers):
            return self._result(self._relaxation())
        best = Solution(Status.INFEASIBLE)
        if self.hints.guess is not None:
            best = self._from_guess(self.hints.guess)
        elif len(self.hints.thresholds) and self.solver.formulation == "assignment":
            best = self._with_thresholds_fixed()
        if self.solver.solve == "fast" and best.x is None:
            best = self._branch(best, Effort(self.solver.gap, nodes=_QUICK.nodes))
        if self.solver.solve == "exact" or best.x is None:
            best = self._branch(best, Effort(self.solver.gap))
        if best.x is not None and np.isinf(self.bound) and not self.timed_out:
            self._relaxation()
        return self._result(best)

    def _branch(self, best: Solution, effort: Effort) -> Solution:
        """The solver's own search of the whole problem, from the best point so far."""
        if best.x is not None and self.bound - best.objective <= effort.gap * abs(best.objective):
            return best
        found = self._note(self.session.solve(self._effort(effort), relax=False, start=best.x))
        self.bound = min(self.bound, found.bound)
        if found.x is None or found.objective <= best.objective:
            return best
        polished = self._polished(found.x)
        return found if polished.x is None else polished

    def _result(self, best: Solution) -> Solution:
        if best.x is None:
            return Solution(Status.TIME_LIMIT if self.timed_out else Status.INFEASIBLE)
        status = Status.TIME_LIMIT if self.timed_out else Status.SOLVED
        return Solution(status, best.x, best.objective, max(self.bound, best.objective))

    def _from_guess(self, guess: Floats) -> Solution:
        best = self._polished(guess)
        if best.x is not None and best.reduced_gains is not None:
            # By weak duality, no move of the integers gains more than their reduced gains allow.
            rate, at = best.reduced_gains[self.integers], best.x[self.integers]
            ends = np.where(rate > 0, self.program.upper[self.integers], self.program.lower[self.integers])
            moves = rate != 0
            self.bound = best.objective + float(rate[moves] @ (ends - at)[moves])
        return best

    def _with_thresholds_fixed(self) -> Solution:
        relaxed = self._relaxation()
        if relaxed.x is None:
            return relaxed
        x, held = relaxed.x, self.hints.thresholds
        if 0 < len(self.hints.committed) < len(self.integers):
            # Commitments first, since they cause the gap. The other integers are then easy.
            commitments_only = self.program.copy()
            commitments_only.integer[np.setdiff1d(self.integers, self.hints.committed)] = False
            session = self.solver.session(commitments_only)
            still = np.concatenate([held, self.hints.bystanders])
            first = self._note(session.solve(self._effort(_QUICK), relax=False, fixed=(still, x[still])))
            if first.x is None:
                return first
            first = self._polished(first.x, self.hints.committed)
            if first.x is not None:
                x, held = first.x, np.concatenate([held, self.hints.committed])
        found = self._note(self.session.solve(self._effort(_QUICK), relax=False, fixed=(held, x[held])))
        if found.x is None:
            return found
        return self._improved_by_flips(self._polished(found.x), relaxed.x)

    def _improved_by_flips(self, best: Solution, relaxed: Floats) -> Solution:
        """Move the edges of on and off runs by one period, with the thresholds free again."""
        integers = self.integers
        untried = (self.program.lower[integers] == 0) & (self.program.upper[integers] == 1)
        for _ in range(_MAX_FLIPS):
            if best.x is None or best.reduced_gains is None:
                break
            values = best.x[integers].round()
            changes = values[1:] != values[:-1]
            at_edge = np.append(changes, False) | np.insert(changes, 0, False)
            promising = untried & at_edge & (best.reduced_gains[integers] * (1 - 2 * values) > 1e-6)
            if not promising.any():
                break
            if time.monotonic() > self.deadline:
                self.timed_out = True
                break
            flipped = int(np.argmax(np.where(promising, np.abs(relaxed[integers] - values), -1)))
            untried[flipped] = False
            trial = best.x.copy()
            trial[integers[flipped]] = 1 - values[flipped]
            found = self._polished(trial)
            if found.objective > best.objective + 1e-6:
                best = found
        return best

    def _relaxation(self) -> Solution:
        relaxed = self._note(self.session.solve(self._effort(Effort()), relax=True))
        self.bound = min(self.bound, relaxed.bound)
        return relaxed

    def _polished(self, x: Floats, columns: Indices | None = None) -> Solution:
        """The best point with these integers. It runs past the deadline, so that a find is never lost."""
        columns = self.integers if columns is None else columns
        effort = Effort(seconds=max(self.solver.time_limit_seconds, 10.0))
        return self._note(self.session.solve(effort, relax=True, fixed=(columns, x[columns].round())))

    def _effort(self, effort: Effort) -> Effort:
        return replace(effort, seconds=max(self.deadline - time.monotonic(), 1e-3))

    def _note(self, solution: Solution) -> Solution:
        self.timed_out |= solution.status is Status.TIME_LIMIT
        return solution
