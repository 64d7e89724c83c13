"""From a relaxed point to a whole one, and on to a better one, by re-solving one linear program."""

import math
from collections.abc import Callable

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Solution, Status

# The relaxation's optimum with these columns fixed at these values.
Resolve = Callable[[Indices, Floats], Solution]

_TOLERANCE = 1e-6
_DIVE_SHARE = 0.3
_MAX_DIVE_STEPS = 200
_MAX_FLIPS = 30


class Rounding:
    def __init__(self, program: Program, resolve: Resolve) -> None:
        self._program, self._resolve = program, resolve
        self._integers = np.flatnonzero(program.integer)
        self._entries = program.matrix[:, self._integers].tocoo()

    def dive(self, x: Floats, committed: Indices) -> Solution:
        """Fix the surest of the doubtful integers and solve again, until none is left. Commitments go first."""
        integers, is_committed = self._integers, np.isin(self._integers, committed)
        held, values = integers[:0], x[:0]
        for _ in range(_MAX_DIVE_STEPS):
            whole, doubt = self._rounded(x)
            if not doubt.any():
                return self._resolve(integers, whole)
            doubtful = np.flatnonzero(doubt * is_committed if doubt[is_committed].any() else doubt)
            surest = doubtful[np.argsort(doubt[doubtful], kind="stable")]
            many, one = surest[: math.ceil(_DIVE_SHARE * len(surest))], surest[:1]
            other_way = whole[one] + np.sign(x[integers[one]] - whole[one])
            for more, to in [(many, whole[many]), (one, whole[one]), (one, other_way)][len(many) == 1 :]:
                fixed = np.concatenate([held, integers[more]]), np.concatenate([values, to])
                if (found := self._resolve(*fixed)).x is not None:
                    break
            if found.x is None:
                return found
            x, (held, values) = found.x, fixed
        return Solution(Status.INFEASIBLE)

    def flip(self, best: Solution, relaxed: Solution, worthwhile: float) -> Solution:
        """Move the edges of on and off runs by one period, while a move may gain what is `worthwhile`."""
        assert relaxed.x is not None
        integers = self._integers
        is_binary = (self._program.lower[integers] == 0) & (self._program.upper[integers] == 1)
        # The objective at which each was last tried. One that failed may help once others have moved.
        tried_at = np.full(len(integers), -np.inf)
        for _ in range(_MAX_FLIPS):
            if best.x is None or best.reduced_gains is None or relaxed.objective - best.objective <= worthwhile:
                break
            values = best.x[integers].round()
            changes = values[1:] != values[:-1]
            at_edge = np.append(changes, False) | np.insert(changes, 0, False)
            most_gain = best.reduced_gains[integers] * (1 - 2 * values)
            promising = is_binary & at_edge & (most_gain > worthwhile) & (tried_at < best.objective - 5 * worthwhile)
            if not promising.any():
                break
            if (promising & np.isinf(tried_at)).any():
                promising &= np.isinf(tried_at)
            flipped = int(np.argmax(np.where(promising, most_gain * np.abs(relaxed.x[integers] - values), -1)))
            values[flipped] = 1 - values[flipped]
            found = self._resolve(integers, values)
            if found.objective > best.objective + _TOLERANCE:
                best = found
            tried_at[flipped] = best.objective
        return best

    def _rounded(self, x: Floats) -> tuple[Floats, Floats]:
        """Each integer where it breaks its rows least, so a battery that only charges is in charging mode.

        Also gives each one's doubt: 0 where it breaks no row, and 0.5 where the other way is no worse.
        """
        program, entries, values = self._program, self._entries, x[self._integers]
        activity = (program.matrix @ x)[entries.row]

        def breach(moved_to: Floats) -> Floats:
            moved = activity + entries.data * (moved_to - values)[entries.col]
            beyond = np.maximum(program.row_lower[entries.row] - moved, moved - program.row_upper[entries.row])
            return np.bincount(entries.col, np.maximum(beyond, 0) / np.abs(entries.data), len(values))

        below, above = np.floor(values + _TOLERANCE), np.ceil(values - _TOLERANCE)
        down, up = breach(below), breach(above)
        least = np.where(below == above, 0.0, np.minimum(down, up))
        doubt = np.where(least > _TOLERANCE, least / np.maximum(down + up, _TOLERANCE), 0.0)
        return np.where(up < down, above, below), doubt
