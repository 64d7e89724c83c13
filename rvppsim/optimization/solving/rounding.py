"""From a relaxed point to a whole one, and on to a better one, by re-solving one linear program."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Solution, Status


class Resolve(Protocol):
    """Return the relaxation's optimum with these columns fixed.

    There may be none if it would not beat `to_beat`.
    """

    def __call__(self, columns: Indices, values: Floats, to_beat: float = -np.inf) -> Solution: ...


# The first of some integers, the one after their last, and their new value.
_Move = tuple[int, int, float]
_TOLERANCE = 1e-6
_DIVE_SHARE = 0.6
_MAX_DIVE_STEPS = 200
_MAX_MOVES = 40
# A move is tried only if the relaxation leans this far towards it.
_LEAST_LEAN = 0.005
_INNER_LEANS = (0.2, 0.5, 0.9)


class Rounding:
    def __init__(self, program: Program, resolve: Resolve) -> None:
        self._program, self._resolve = program, resolve
        self._integers = np.flatnonzero(program.integer)
        row, column, value = program.entries
        integral = program.integer[column]
        self._entries = row[integral], np.searchsorted(self._integers, column[integral]), value[integral]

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
            many, single = surest[: math.ceil(_DIVE_SHARE * len(surest))], surest[:1]
            other_way = whole[single] + np.sign(x[integers[single]] - whole[single])
            for more, to in [(many, whole[many]), (single, whole[single]), (single, other_way)][len(many) == 1 :]:
                fixed = np.concatenate([held, integers[more]]), np.concatenate([values, to])
                if (found := self._resolve(*fixed)).x is not None:
                    break
            if found.x is None:
                return found
            x, (held, values) = found.x, fixed
        return Solution(Status.INFEASIBLE)

    def improve(
        self, best: Solution, relaxed: Solution, hours: Indices, worthwhile: float, patience: Callable[[Solution], int]
    ) -> Solution:
        """Turn over stretches of on and off runs, while a move may gain what is `worthwhile`.

        `hours` has each column's hour of the day. `patience` says how many moves in a row may fail to better a point.
        """
        integers, failures = self._integers, 0
        # The objective at which each move was last tried. One that failed may help once others have been made.
        tried_at: dict[_Move, float] = {}
        for _ in range(_MAX_MOVES):
            if best.x is None or relaxed.objective - best.objective <= worthwhile or failures >= patience(best):
                break
            moves = self._ranked_moves(best, relaxed, hours[integers], worthwhile)
            moves = [move for move in moves if tried_at.get(move, -np.inf) < best.objective - 5 * worthwhile]
            if not moves:
                break
            first, end, value = move = min(moves, key=lambda move: move in tried_at)
            values = best.x[integers].round()
            values[first:end] = value
            found = self._resolve(integers, values, best.objective)
            failures += 1
            if found.objective > best.objective + _TOLERANCE:
                best, failures = found, 0
            tried_at[move] = best.objective
        return best

    def _ranked_moves(self, best: Solution, relaxed: Solution, hours: Indices, worthwhile: float) -> list[_Move]:
        """First come those that may gain most, and that the relaxation leans towards most."""
        assert best.x is not None
        assert best.reduced_gains is not None
        assert relaxed.x is not None
        integers = self._integers
        values = best.x[integers].round()
        leans = np.abs(relaxed.x[integers] - values)
        first, end = _stretches(values, hours, leans)

        def mean(each: np.ndarray) -> Floats:
            so_far = np.append(0, np.cumsum(each))
            return (so_far[end] - so_far[first]) / (end - first)

        is_binary = (self._program.lower[integers] == 0) & (self._program.upper[integers] == 1)
        most_gain = mean(best.reduced_gains[integers] * (1 - 2 * values))
        lean = mean(leans)
        promising = (mean(is_binary) == 1) & (most_gain * (end - first) > worthwhile) & (lean >= _LEAST_LEAN)
        # Counted in full, a whole run would always come first, and it seldom wins.
        order = np.argsort(-most_gain * lean * np.minimum(end - first, 4), kind="stable")
        order = order[promising[order]]
        return list(zip(first[order].tolist(), end[order].tolist(), (1 - values[first[order]]).tolist(), strict=True))

    def _rounded(self, x: Floats) -> tuple[Floats, Floats]:
        """Each integer where it breaks its rows least, so a battery that only charges is in charging mode.

        Also gives each one's doubt: 0 where it breaks no row, and 0.5 where the other way is no worse.
        """
        program, (row, integer, coefficient), values = self._program, self._entries, x[self._integers]
        activity = program.activity(x)[row]

        def breach(moved_to: Floats) -> Floats:
            moved = activity + coefficient * (moved_to - values)[integer]
            beyond = np.maximum(program.row_lower[row] - moved, moved - program.row_upper[row])
            return np.bincount(integer, np.maximum(beyond, 0) / np.abs(coefficient), len(values))

        below, above = np.floor(values + _TOLERANCE), np.ceil(values - _TOLERANCE)
        down, up = breach(below), breach(above)
        least = np.where(below == above, 0.0, np.minimum(down, up))
        doubt = np.where(least > _TOLERANCE, least / np.maximum(down + up, _TOLERANCE), 0.0)
        return np.where(up < down, above, below), doubt


def _stretches(values: Floats, hours: Indices, lean: Floats) -> tuple[Indices, Indices]:
    """The stretches of integers that a move may turn over, as their first and the one after their last.

    At its edge, a run can take a period from its neighbour, the rest of an hour, or all of it. Hourly products and
    minimum times make a unit's periods stand or fall together, so single ones are not enough. Inside a run, whole
    hours can turn where the relaxation has this `lean` the other way.
    """
    switches, is_new_hour, is_new_day = values[1:] != values[:-1], hours[1:] != hours[:-1], hours[1:] < hours[:-1]

    def limits_at(is_limit: np.ndarray) -> Indices:
        return np.flatnonzero(np.concatenate([[True], is_limit | switches, [True]]))

    edges, stretches = np.flatnonzero(switches & ~is_new_day) + 1, []
    for limits in map(limits_at, (np.ones_like(switches), is_new_hour, is_new_day)):
        at = np.searchsorted(limits, edges)
        stretches += [(limits[at - 1], edges), (edges, limits[at + 1])]
    hour = np.cumsum(np.append(0, switches | is_new_hour))
    hourly_lean = (np.bincount(hour, lean) / np.bincount(hour))[hour]
    for leans in (hourly_lean >= level for level in _INNER_LEANS):
        limits = limits_at(is_new_day | (leans[1:] != leans[:-1]))
        stretches.append((limits[:-1][leans[limits[:-1]]], limits[1:][leans[limits[:-1]]]))
    # As one number each, pairs sort many times quicker.
    first, end = np.hstack(stretches)
    return np.divmod(np.unique(first * (len(values) + 1) + end), len(values) + 1)
