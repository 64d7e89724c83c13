"""A linear or mixed-integer program as arrays. Markets, risk terms and dispatch extend it."""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike, DTypeLike

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.names import NO_PERIOD, Name, Names

# Columns and their coefficients. Either may be one value for all rows.
Term = tuple[Indices | int, Floats | float]
# The rows, columns and coefficients of a matrix.
Entries = tuple[Indices, Indices, Floats]
_NO_ENTRIES: Entries = np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0)


@dataclass(frozen=True)
class Rule:
    """A rule says what a group of rows means to the user. Only rows with a rule can be blamed, or relaxed."""

    owner: str
    text: str
    remedy: str = ""
    is_goal: bool = False
    is_balance: bool = False
    is_grid: bool = False
    is_outage: bool = False
    # The name that its owner gave the constraint.
    name: str = ""


@dataclass(frozen=True)
class RuleRows:
    rule: Rule
    rows: Indices
    periods: Indices


@dataclass(frozen=True)
class Cone:
    """The column `head` is at least the norm of the `members`. The `helpers` and `rows` say so in linear terms."""

    head: int
    members: Indices
    helpers: Indices
    rows: Indices


class Program:
    """A program maximises gain · x + constant, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper.

    If it `has_exact_cones`, the solver must keep its `cones` too. It has `names` only if a user will read it.
    """

    def __init__(self) -> None:
        self.gain, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.integer = np.empty(0, dtype=bool)
        self.constant = 0.0
        self.rules: list[RuleRows] = []
        self.cones: list[Cone] = []
        self.has_exact_cones = False
        self.names: Names | None = None
        # `_entries` is None while some that were added since have not been sorted in.
        self._added: list[Entries] = [_NO_ENTRIES]
        self._entries: Entries | None = _NO_ENTRIES
        self._matrix: sparse.csr_array | None = None

    @property
    def entries(self) -> Entries:
        """These are the matrix's nonzero entries, row by row. In a small program, they are far quicker than SciPy."""
        if self._entries is None:
            self._entries = _in_order(*(np.concatenate(part) for part in zip(*self._added, strict=True)))
            self._added = [self._entries]
        return self._entries

    @property
    def row_starts(self) -> Indices:
        """This says where each row starts among the `entries`, and where the last ends."""
        return self.entries[0].searchsorted(np.arange(len(self.row_lower) + 1))

    @property
    def matrix(self) -> sparse.csr_array:
        shape = (len(self.row_lower), len(self.gain))
        if self._matrix is None or self._matrix.shape != shape:
            _, columns, values = self.entries
            self._matrix = sparse.csr_array((values, columns, self.row_starts), shape)
        return self._matrix

    def activity(self, x: Floats) -> Floats:
        """Return the matrix times x."""
        rows, columns, values = self.entries
        return np.bincount(rows, values * x[columns], len(self.row_lower)).astype(float, copy=False)

    def part(self, rows: Indices, columns: Indices) -> "Program":
        """Return these rows and columns as a program of their own, as if all other columns were zero."""
        part = Program()
        part.gain, part.integer = self.gain[columns], self.integer[columns]
        part.lower, part.upper = self.lower[columns], self.upper[columns]
        part.row_lower, part.row_upper = self.row_lower[rows], self.row_upper[rows]
        row, column, value = self.entries
        row, column = positions_of(rows, len(self.row_lower))[row], positions_of(columns, len(self.gain))[column]
        (stays,) = ((row | column) >= 0).nonzero()
        part._added, part._entries = [(row[stays], column[stays], value[stays])], None
        return part

    def copy(self) -> Self:
        twin = copy.copy(self)
        for name in ("gain", "lower", "upper", "row_lower", "row_upper", "integer", "rules", "cones", "_added"):
            setattr(twin, name, getattr(self, name).copy())
        twin.names = self.names and self.names.copy()
        return twin

    @contextlib.contextmanager
    def within(self, block: str, index: Any = None) -> Iterator[None]:
        """Name what is added meanwhile as part of a block, such as ("markets", "day_ahead")."""
        if (names := self.names) is not None:
            names.scope += ((block, index),)
        yield
        if names is not None:
            names.scope = names.scope[:-1]

    def value(self, x: Floats) -> float:
        return float(self.gain @ x + self.constant)

    def fix(self, columns: Indices | int, values: ArrayLike) -> None:
        self.lower[columns] = self.upper[columns] = values

    def add_variables(
        self,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        gain: ArrayLike = 0.0,
        integer: ArrayLike = False,
        name: str | list[Name] = "variable",
    ) -> Indices:
        first = len(self.gain)
        if self.names is not None:
            self.names.columns += self.names.make(name, count)
        self.lower, self.upper = _extend(self.lower, lower, count), _extend(self.upper, upper, count)
        self.gain, self.integer = _extend(self.gain, gain, count), _extend(self.integer, integer, count)
        return np.arange(first, first + count)

    def add_rows(
        self,
        terms: Sequence[Term],
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        matrix: sparse.sparray | None = None,
        rule: Rule | None = None,
        periods: Indices | None = None,
        name: str | list[Name] = "rule",
    ) -> Indices:
        """Add lower ≤ Σ coefficient × x[column] + matrix x ≤ upper, a row for each entry of the terms."""
        sizes = [len(columns) for columns, _ in terms if isinstance(columns, np.ndarray) and len(columns) != 1]
        count = matrix.shape[0] if matrix is not None else max(sizes, default=1)
        rows = self.add_empty_rows(_filled(count, lower), _filled(count, upper), name, periods)
        for columns, coefficients in terms:
            self.add_entries(rows, columns, coefficients)
        if matrix is not None:
            row, column, value = entries_of(matrix.tocsr())
            self.add_entries(rows[row], column, value)
        if rule is not None:
            self.rules.append(RuleRows(rule, rows, np.full(count, NO_PERIOD) if periods is None else periods))
        return rows

    def add_empty_rows(
        self, lower: Floats, upper: Floats, name: str | list[Name] = "rule", periods: Indices | None = None
    ) -> Indices:
        """Add rows with these bounds, for `add_entries` to fill."""
        first = len(self.row_lower)
        if self.names is not None:
            self.names.rows += self.names.make(name, len(lower), periods)
        self.row_lower, self.row_upper = (
            np.concatenate([self.row_lower, lower]),
            np.concatenate([self.row_upper, upper]),
        )
        return np.arange(first, len(self.row_lower))

    def add_entries(self, rows: Indices | int, columns: Indices | int, coefficients: Floats | float) -> None:
        """Add terms to rows that exist already."""
        count = np.broadcast(rows, columns, coefficients).size
        self._added.append(
            (_filled(count, rows, np.intp), _filled(count, columns, np.intp), _filled(count, coefficients))
        )
        self._entries = self._matrix = None

    def include(self, other: "Program", weight: float = 1.0) -> Indices:
        """Append another program, with its objective times `weight`, and return where its columns went."""
        columns = self.add_variables(
            len(other.gain),
            lower=other.lower,
            upper=other.upper,
            gain=weight * other.gain,
            integer=other.integer,
            name=other.names.columns if other.names else "variable",
        )
        self.constant += weight * other.constant
        rows = self.add_empty_rows(other.row_lower, other.row_upper, other.names.rows if other.names else "rule")
        row, column, value = other.entries
        self.add_entries(rows[row], columns[column], value)
        self.rules += [RuleRows(group.rule, rows[group.rows], group.periods) for group in other.rules]
        self.cones += [Cone(columns[c.head], columns[c.members], columns[c.helpers], rows[c.rows]) for c in other.cones]
        return columns

    def soften(self, rows: Indices, cost: ArrayLike) -> tuple[Indices, Indices]:
        """Let rows be missed at a cost for each unit. Returns the columns for too little and too much."""
        loss = -np.asarray(cost, dtype=float)
        under, over = (self.add_variables(len(rows), gain=loss, name=f"missed_{side}") for side in ("below", "above"))
        self.add_entries(rows, under, 1.0)
        self.add_entries(rows, over, -1.0)
        return under, over

    def worst_violation(self, x: Floats) -> float:
        activity = self.activity(x)
        misses = (self.row_lower - activity, activity - self.row_upper, self.lower - x, x - self.upper)
        fractions = np.abs(x - x.round())[self.integer]
        return max(float(miss.max(initial=0)) for miss in (*misses, fractions))


def entries_of(matrix: sparse.csr_array) -> Entries:
    """Return the entries row by row. At these sizes, SciPy would spend most of its time on checks."""
    rows = np.repeat(np.arange(matrix.shape[0]), matrix.indptr[1:] - matrix.indptr[:-1])
    return rows, matrix.indices.astype(np.intp), matrix.data


def positions_of(chosen: Indices, count: int) -> Indices:
    """Return where each of `count` rows or columns is among the chosen ones, or -1."""
    positions = _filled(count, -1, np.intp)
    positions[chosen] = np.arange(len(chosen))
    return positions


def labels_of(columns: Indices, of_first_columns: Indices, otherwise: int) -> Indices:
    """Return each column's label, where only a program's first columns have one."""
    return np.append(of_first_columns, otherwise)[np.minimum(columns, len(of_first_columns))]


def _in_order(rows: Indices, columns: Indices, values: Floats) -> Entries:
    """Entries in the same place add up, and zeros go."""
    places = rows << 32 | columns
    if np.count_nonzero(places[1:] <= places[:-1]):
        order = places.argsort(kind="stable")
        places = places[order]
        (firsts,) = np.concatenate([[True], places[1:] != places[:-1]]).nonzero()
        rows, columns, values = rows[order[firsts]], columns[order[firsts]], np.add.reduceat(values[order], firsts)
    (counting,) = (values != 0).nonzero()
    return (
        (rows, columns, values)
        if len(counting) == len(values)
        else (rows[counting], columns[counting], values[counting])
    )


def _filled(count: int, values: ArrayLike, dtype: DTypeLike = float) -> np.ndarray:
    """Three times as quick as np.full."""
    array = np.empty(count, dtype)
    array[:] = values
    return array


def _extend(array: np.ndarray, values: ArrayLike, count: int) -> np.ndarray:
    longer = np.empty(len(array) + count, array.dtype)
    longer[: len(array)], longer[len(array) :] = array, values
    return longer


def bound_or_none(bound: float | Floats) -> float | None:
    """Pyomo writes an infinite bound as None."""
    return float(bound) if np.isfinite(bound) else None
