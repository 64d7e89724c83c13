"""What is left of a linear program for the solver, once some of its columns are constants."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Entries, Program, positions_of

# With another coefficient, the tolerances of a row and of its column would be far apart.
_SOUND = 0.1, 10.0


class _Sources(NamedTuple):
    """The row bounds that floors come from. Each is its level less its scale times its row's shift, up to its cap."""

    rows: Indices
    places: Indices
    levels: Floats
    scales: Floats
    caps: Floats

    def among(self, is_chosen: np.ndarray) -> "_Sources":
        (chosen,) = is_chosen.nonzero()
        return _Sources(*(part[chosen] for part in self))

    def lift(self, floors: Floats, shift: Floats) -> None:
        """Raise the floors in their places."""
        np.maximum.at(floors.ravel(), self.places, np.minimum(self.levels - self.scales * shift[self.rows], self.caps))


class Remainder:
    """What is left of a program once some columns are constants.

    A row with no column left goes, and a row with one becomes that column's bounds.

    `parts` is the positive and the negative parts of some variables, which count as one column. Raising
    both together must never gain. The last `changing_rows` rows may get other coefficients, so they all stay.

    Bounds come as floors, in two rows: the lower bounds, and the negatives of the upper ones. It holds no
    values, and so serves any number of days. By default, the `checked_rows` are all that hold only constants.
    """

    def __init__(
        self,
        program: Program,
        is_constant: np.ndarray,
        parts: Indices,
        changing_rows: int = 0,
        checked_rows: Indices | None = None,
    ) -> None:
        self.program, self._is_constant, self._changing_rows = program, is_constant, changing_rows
        (self.columns,) = (~is_constant).nonzero()
        self.own_floors = np.array([program.lower[self.columns], -program.upper[self.columns]])
        self._smaller: dict[bytes, Remainder] = {}
        self._parts = parts[:, ~is_constant[parts].any(axis=0)]
        counts = ~is_constant
        counts[self._parts[1]] = False

        count = len(program.row_lower)
        row, column, value = _chosen(program.entries, counts[program.entries[1]])
        members = np.bincount(row, minlength=count)
        members[count - changing_rows :] += 2
        is_single = (members[row] == 1) & (np.abs(value) >= _SOUND[0]) & (np.abs(value) <= _SOUND[1])
        self.has_row = members > 0
        self.has_row[row[is_single]] = False
        (self.rows,) = self.has_row.nonzero()
        self._checked_rows = (members == 0).nonzero()[0] if checked_rows is None else checked_rows
        sources = self._find_sources(self._checked_rows, *_chosen((row, column, value), is_single))
        members[self._checked_rows] = 1
        row, column, _ = program.entries
        row, column, value = _chosen(program.entries, is_constant[column] & (members[row] > 0))
        # Only the constants that still move a row count.
        (self.constants,) = np.bincount(column, minlength=1).nonzero()
        self._terms = row, positions_of(self.constants, len(counts))[column], value
        can_move = np.bincount(row, minlength=count)[sources.rows] > 0
        self._steady_floors = np.full((2, len(self.rows) + len(self.columns) + 1), -np.inf)
        sources.among(~can_move).lift(self._steady_floors, np.zeros(count))
        self._sources = sources.among(can_move)

    @cached_property
    def inside(self) -> Program:
        """This is the remaining program with the original's bounds, which no constant has moved yet."""
        return self.program.part(self.rows, self.columns)

    def without(self, leaving: np.ndarray) -> "Remainder":
        """Return the remainder in which the `leaving` ones of its `columns` are constants too.

        They must keep the values of a solution, so the rows that they leave empty are not checked again.
        """
        if (key := leaving.tobytes()) not in self._smaller:
            is_constant = self._is_constant.copy()
            is_constant[self.columns[leaving]] = True
            self._smaller[key] = Remainder(
                self.program, is_constant, self._parts, self._changing_rows, self._checked_rows
            )
        return self._smaller[key]

    def floors(self, constants: Floats) -> tuple[Floats, Floats, float]:
        """Return its rows' floors, those put on its columns, and how far a row of constants is broken."""
        (row, constant, value), floors, rows = self._terms, self._steady_floors.copy(), len(self.rows)
        self._sources.lift(floors, np.bincount(row, value * constants[constant], len(self.has_row)))
        return floors[:, :rows], floors[:, rows:-1], max(floors[0, -1], floors[1, -1])

    def _find_sources(self, empty: Indices, single: Indices, bounded: Indices, coefficients: Floats) -> _Sources:
        """Each `single` row holds its `bounded` column alone, and an `empty` one none."""
        program, kept, width = self.program, len(self.rows), len(self.rows) + len(self.columns) + 1
        place_of = kept + positions_of(self.columns, len(self._is_constant))
        negative_of = np.full(len(place_of), -1)
        negative_of[self._parts[0]] = self._parts[1]
        negatives = negative_of[bounded]
        is_part = negatives >= 0
        # A row bounds a negative part as it does the positive one, but turned round.
        rows = np.concatenate([self.rows, empty, single, single[is_part]])
        places = np.concatenate(
            [np.arange(kept), np.full(len(empty), width - 1), place_of[bounded], place_of[negatives[is_part]]]
        )
        whole = np.ones(kept + len(empty))
        scales = np.concatenate([whole, 1 / coefficients, -1 / coefficients[is_part]])
        lower, upper, rises = scales * program.row_lower[rows], scales * program.row_upper[rows], scales > 0
        levels = np.concatenate([np.where(rises, lower, upper), -np.where(rises, upper, lower)])
        # No row pushes a part below zero. It pushes the other part up instead.
        caps = np.full((2, len(rows)), np.inf)
        caps[1, len(whole) :][np.append(is_part, is_part[is_part])] = 0
        every = np.tile(rows, 2), np.append(places, places + width), levels, np.append(scales, -scales), caps.ravel()
        return _Sources(*every).among(levels > -np.inf)


def _chosen(entries: Entries, is_chosen: np.ndarray) -> Entries:
    (chosen,) = is_chosen.nonzero()
    return entries[0][chosen], entries[1][chosen], entries[2][chosen]


def sizes_in_solver(count: int, constants: Indices, parts: Indices) -> Floats:
    """Return how much each of a program's columns counts in a row of its remainder."""
    sizes = np.ones(count)
    sizes[constants], sizes[parts] = 0, 0.5
    return sizes
