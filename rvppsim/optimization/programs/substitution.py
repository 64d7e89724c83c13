"""Substitute away the columns that equations define.

A warm re-solve takes a few pivots, so its time goes with the program's size, and HiGHS presolves only cold ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Program, entries_of
from rvppsim.optimization.programs.reduction import Reduction

_PASSES = 2
_TOLERANCE = 1e-9
# A column in more rows than this would fill them with its definition.
_MOST_ROWS = 6
# The same, if its equation must stay to hold its bounds.
_FEW_ROWS = 3
_HUGE = 1e30


@dataclass(frozen=True)
class Substitution:
    """A substitution leaves a smaller program, whose columns y give the full one's as `matrix` y + `offset`.

    `kept` gives the full column that each of its own is, and `position` the reverse, or -1. It has no gains:
    `gains` moves any onto it.
    """

    program: Program
    kept: Indices
    position: Indices
    matrix: sparse.csr_array
    offset: Floats

    @classmethod
    def of(cls, reduction: Reduction) -> "Substitution":
        shape, columns = (len(reduction.position), len(reduction.kept)), np.arange(len(reduction.kept))
        matrix = sparse.csr_array((np.ones(len(columns)), (reduction.kept, columns)), shape)
        return cls(reduction.program, reduction.kept, reduction.position, matrix, reduction.removed_values)

    def expand(self, y: Floats) -> Floats:
        return self.matrix @ y + self.offset

    def gains(self, full: Floats) -> Floats:
        return self._transposed @ full

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.matrix.T


def substitute(reduction: Reduction, keep: Indices, period_of: Indices, sizes: Floats | None = None) -> Substitution:
    """Substitute away the columns that equations define.

    Only equations within one period are used, so that fixing a period's columns still fixes all of it.
    `sizes` says how much of a column the solver will see. A row that holds no more than one costs it nothing.
    """
    found = Substitution.of(reduction)
    is_kept = np.zeros(len(period_of), dtype=bool)
    is_kept[keep] = True
    sizes = np.ones(len(period_of)) if sizes is None else sizes
    # A column that saves its row too goes first.
    for saves_row in (True,) * _PASSES + (False,):
        kept = found.kept
        rows, columns, is_implied = _definitions(found.program, is_kept[kept], period_of[kept], sizes[kept], saves_row)
        if len(rows):
            found = _without(found, rows, columns, is_implied)
    return found


def _definitions(
    program: Program, is_kept: np.ndarray, period_of: Indices, sizes: Floats, saves_row: bool
) -> tuple[Indices, Indices, np.ndarray]:
    """Equations, the column that each defines, and whether the others' bounds already keep it within its own."""
    row, column, value = program.entries
    count, is_equation = len(program.row_lower), (program.row_lower == program.row_upper)[row]
    uses = np.bincount(column, minlength=len(is_kept))[column[is_equation]]
    row, column, value = row[is_equation], column[is_equation], value[is_equation]

    def by_row(weights: np.ndarray) -> np.ndarray:
        return np.bincount(row, weights, count)

    any_period = np.full(count, -1)
    any_period[row] = period_of[column]
    is_mixed = by_row((period_of[column] != any_period[row]) | program.integer[column]) > 0
    usable = (~is_mixed & (any_period >= 0))[row] & ~is_kept[column]
    # What the rest of its row lets each entry be.
    at_bounds = [value * np.clip(side[column], -_HUGE, _HUGE) for side in (program.lower, program.upper)]
    ends = np.array([np.minimum(*at_bounds), np.maximum(*at_bounds)])
    is_open = np.abs(ends) > _HUGE**0.5
    finite = np.where(is_open, 0.0, ends)
    rest = [
        np.where(by_row(is_open[side])[row] > is_open[side], infinity, by_row(finite[side])[row] - finite[side])
        for side, infinity in enumerate((-np.inf, np.inf))
    ]
    level = np.where(usable, program.row_lower[row], 0.0)
    is_implied = (is_open[0] | (level - rest[1] >= ends[0] - _TOLERANCE)) & (
        is_open[1] | (level - rest[0] <= ends[1] + _TOLERANCE)
    )
    is_sound = (np.abs(value) >= 0.1) & (np.abs(value) <= 10)
    is_free = is_implied | ((by_row(sizes[column])[row] <= 2) & (sizes[column] == 1))
    worth = np.flatnonzero(
        usable & is_sound & (((uses <= _FEW_ROWS) & (not saves_row)) | (is_free & (uses <= _MOST_ROWS)))
    )
    worth = worth[np.lexsort((uses[worth], ~is_free[worth]))]

    # No definition may hold a column that another defines.
    starts, members = program.row_starts.tolist(), program.entries[1].tolist()
    chosen: list[int] = []
    defined: set[int] = set()
    defining: set[int] = set()
    for entry, own_row, own_column in zip(worth.tolist(), row[worth].tolist(), column[worth].tolist(), strict=True):
        others = members[starts[own_row] : starts[own_row + 1]]
        if own_column not in defining and defined.isdisjoint(others):
            chosen.append(entry)
            defined.add(own_column)
            defining.update(others)
    return row[chosen], column[chosen], is_implied[chosen]


def _without(found: Substitution, rows: Indices, columns: Indices, is_implied: np.ndarray) -> Substitution:
    program, count = found.program, len(found.program.lower)
    stay = np.delete(np.arange(count), columns)
    row, column, value = program.entries
    defined, place = np.full(len(program.row_lower), -1), np.full(count, -1)
    defined[rows], place[stay] = columns, np.arange(len(stay))
    is_pivot, pivots = column == defined[row], np.ones(count)
    pivots[column[is_pivot]] = value[is_pivot]
    offset = np.zeros(count)
    offset[columns] = program.row_lower[rows] / pivots[columns]
    # Each column in terms of those that stay. At these sizes, SciPy's indexing would spend its time on checks.
    is_term = (defined[row] >= 0) & ~is_pivot
    owners = defined[row[is_term]]
    factors = np.append(np.ones(len(stay)), -1 / pivots[owners] * value[is_term])
    step = sparse.csr_array(
        (factors, (np.append(stay, owners), place[np.append(stay, column[is_term])])), (count, len(stay))
    )

    smaller = Program()
    smaller.add_variables(
        len(stay), lower=program.lower[stay], upper=program.upper[stay], integer=program.integer[stay]
    )
    # A definition lives on as a row only to hold its column's bounds.
    others, bounded, shift = np.flatnonzero(defined < 0), columns[~is_implied], program.activity(offset)
    for matrix, chosen, lower, upper in (
        (program.matrix @ step, others, program.row_lower - shift, program.row_upper - shift),
        (step, bounded, program.lower - offset, program.upper - offset),
    ):
        new_rows, (row, column, value) = np.full(len(lower), -1), entries_of(matrix)
        new_rows[chosen] = smaller.add_empty_rows(lower[chosen], upper[chosen])
        stays = new_rows[row] >= 0
        smaller.add_entries(new_rows[row[stays]], column[stays], value[stays])
    position = np.full(len(found.position), -1)
    position[found.kept[stay]] = np.arange(len(stay))
    return Substitution(smaller, found.kept[stay], position, found.matrix @ step, found.expand(offset))
