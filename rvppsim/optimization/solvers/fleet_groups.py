"""The linear program of a large fleet, solved a few sites at a time.

The sites are dealt into groups that resemble each other, and so the fleet. Each group in turn is solved with the
markets, magnified to stand for itself and for all groups after it, and keeps what it chose for itself. If the later
groups cannot do what the first expected of them, each is solved again at its true size, and makes up what it can.

The result keeps every row. It is not always the optimum, since two groups never move together.
"""

import time
from dataclasses import replace

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Program, positions_of
from rvppsim.optimization.solvers.backend import Effort, Solution, Status
from rvppsim.optimization.solvers.fleet import NO_OWNER, Fleet, magnified, row_owners
from rvppsim.optimization.solvers.highs import Basis, Highs, Option

# Larger groups lose less, and take longer for each site.
_SITES_IN_GROUP = 8
_LEAST_GROUPS = 3
# A smaller program is solved whole in about the same time.
_LEAST_ROWS = 10_000
_MOST_TRUE_PASSES = 3
# As a share of the money that the objective moves.
_NEGLIGIBLE = 1e-5
# A group may leave a shared row for the others to mend, at this multiple of the largest gain.
_BREACH_WEIGHT = 100
_TOLERANCE = 1e-7


def group_count(fleet: Fleet, coarseness: int = 1) -> int:
    """Return how many groups of this multiple of the usual size the fleet makes, or 0 if they are too few."""
    count = max(map(len, fleet.by_kind())) // (_SITES_IN_GROUP * coarseness)
    return count if count >= _LEAST_GROUPS else 0


def in_groups(program: Program, fleet: Fleet, start: Floats, coarseness: int = 1) -> "GroupedLp | None":
    """Return the program in groups, unless it is small or its sites share most of it."""
    count = group_count(fleet, coarseness)
    if not count or len(program.row_lower) < _LEAST_ROWS:
        return None
    groups, weights = np.full(len(fleet.kinds) + 1, NO_OWNER), np.ones(len(fleet.kinds) + 1)
    # A kind with too few sites for all groups is solved with each of them, as the markets are.
    for sites in (sites[::-1] for sites in fleet.by_kind() if len(sites) >= count):
        # The largest first, and there and back, so that the groups come out of equal size.
        rounds, places = np.divmod(np.arange(len(sites)), count)
        groups[sites] = np.where(rounds % 2, count - 1 - places, places)
        sizes_mw = np.bincount(groups[sites], fleet.capacities_mw[sites])
        weights[sites] = (sizes_mw[::-1].cumsum()[::-1] / sizes_mw)[groups[sites]]
    if np.mean(row_owners(program, groups[fleet.owners]) == NO_OWNER) > 0.5:
        return None
    return GroupedLp(program, groups[fleet.owners], weights[fleet.owners], start)


class _Group:
    """One group's own rows and columns, with those that all share. `program` is what its solver holds."""

    def __init__(
        self, program: Program, rows: Indices, columns: Indices, weights: Floats, is_shared: np.ndarray
    ) -> None:
        self.rows, self.columns, self.weights = rows, columns, weights
        self.program = magnified(program, weights, is_shared)
        self.highs, self.has_basis = Highs(self.program, relax=True), False

    def take(self, whole: Program, shift: Floats) -> None:
        """Take over the whole program's bounds and gains. The other groups put `shift` into the rows."""
        held, wanted, highs = self.program, self.program.copy(), self.highs
        wanted.lower, wanted.upper = whole.lower[self.columns], whole.upper[self.columns]
        wanted.row_lower, wanted.row_upper = whole.row_lower[self.rows] - shift, whole.row_upper[self.rows] - shift
        wanted.gain, self.program = whole.gain[self.columns] * self.weights, wanted
        (moved,) = ((wanted.lower != held.lower) | (wanted.upper != held.upper)).nonzero()
        highs.set_bounds(moved, wanted.lower[moved], wanted.upper[moved])
        (moved,) = ((wanted.row_lower != held.row_lower) | (wanted.row_upper != held.row_upper)).nonzero()
        highs.set_row_bounds(moved, wanted.row_lower[moved], wanted.row_upper[moved])
        (moved,) = (wanted.gain != held.gain).nonzero()
        highs.set_gains(moved, wanted.gain[moved])

    def start_like(self, other: "_Group") -> None:
        """Groups that are alike have nearly the same basis."""
        if (
            other.has_basis
            and not self.has_basis
            and (len(other.rows), len(other.columns)) == (len(self.rows), len(self.columns))
        ):
            self.highs.basis = other.highs.basis

    def keep(self, row_positions: Indices, column_positions: Indices) -> None:
        """Follow the whole program's rows and columns to their new positions, which are -1 for those that go."""
        rows, columns = row_positions[self.rows], column_positions[self.columns]
        self.highs.remove(np.flatnonzero(rows < 0), np.flatnonzero(columns < 0))
        self.program = self.program.part(np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0))
        self.rows, self.columns, self.weights = rows[rows >= 0], columns[columns >= 0], self.weights[columns >= 0]


class GroupedLp:
    """This stands in for `Highs`, in a time that grows only in proportion to the fleet.

    `groups` and `weights` are by column. What is magnified is a group's move from the last solution, or at first
    from `start`.
    """

    def __init__(self, program: Program, groups: Indices, weights: Floats, start: Floats) -> None:
        self._program, self._of_rows, self._count = program.copy(), row_owners(program, groups), len(groups)
        added = 2 * len(self._program.soften(np.flatnonzero(self._of_rows == NO_OWNER), 0.0)[0])
        self._x, self._of_columns = np.pad(start, (0, added)), np.pad(groups, (0, added), constant_values=NO_OWNER)
        weights = np.pad(weights, (0, added), constant_values=1)
        self._magnified: list[_Group] = []
        self._true_size: list[_Group] = []
        for number in range(groups.max() + 1):
            rows, columns = (
                np.flatnonzero((of == number) | (of == NO_OWNER)) for of in (self._of_rows, self._of_columns)
            )
            part, is_shared = self._program.part(rows, columns), self._of_rows[rows] == NO_OWNER
            self._magnified.append(_Group(part, rows, columns, weights[columns], is_shared))
            self._true_size.append(_Group(part, rows, columns, np.ones(len(columns)), is_shared))
        self._bound = np.inf
        # For each magnified group: the shared rows' prices, and what the shared columns earn at them.
        self._priced: list[tuple[Floats, float]] = []

    def set_options(self, **options: Option) -> None:
        for group in self._magnified + self._true_size:
            group.highs.set_options(**options)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._program.row_lower[rows], self._program.row_upper[rows] = lower, upper

    def set_gains(self, columns: Indices, gains: Floats) -> None:
        self._program.gain[columns] = gains

    def set_coefficients(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Change coefficients. None may be a site's own in a row that it shares."""
        if not len(rows):
            return
        self._program.add_entries(rows, columns, values - self._program.matrix[rows, columns])
        for group in self._magnified + self._true_size:
            own = np.isin(rows, group.rows)
            places = group.rows.searchsorted(rows[own]), group.columns.searchsorted(columns[own])
            group.highs.set_coefficients(*places, values[own])

    def remove(self, rows: Indices, columns: Indices) -> None:
        counts, self._count = (len(self._of_rows), len(self._of_columns)), self._count - len(columns)
        rows, columns = np.delete(np.arange(counts[0]), rows), np.delete(np.arange(counts[1]), columns)
        self._program, self._x = self._program.part(rows, columns), self._x[columns]
        self._of_rows, self._of_columns = self._of_rows[rows], self._of_columns[columns]
        positions = positions_of(rows, counts[0]), positions_of(columns, counts[1])
        for group in self._magnified + self._true_size:
            group.keep(*positions)

    @property
    def basis(self) -> Basis:
        return [group.highs.basis for group in self._magnified]

    @basis.setter
    def basis(self, bases: Basis) -> None:
        for group, basis in zip(self._magnified, bases, strict=True):
            group.highs.basis, group.has_basis = basis, True

    def solve(self, effort: Effort) -> Solution:
        """Return a solution if the groups find one. The whole program may have one even if they do not."""
        program, deadline, own = self._program, time.monotonic() + effort.seconds, slice(self._count)
        program.gain[self._count :] = -_BREACH_WEIGHT * max(np.abs(program.gain[own]).max(), 1)
        found = self._pass(self._x.clip(program.lower, program.upper), deadline, is_magnified=True)
        gap = np.inf if found.x is None else found.bound - found.objective
        for _ in range(_MOST_TRUE_PASSES):
            if found.x is None or (gap <= _NEGLIGIBLE * np.abs(program.gain * found.x).sum() and self._holds(found.x)):
                break
            before, found = found, self._pass(found.x, deadline, is_magnified=False)
            gap = found.objective - before.objective
        if found.x is None or not self._holds(found.x):
            return Solution(found.status if found.x is None else Status.INFEASIBLE)
        self._x = found.x
        return replace(found, x=found.x[own].copy(), bound=max(self._bound, found.objective))

    def resolve(self) -> Floats | None:
        """Return the groups' solution, or else that of the whole program."""
        if (x := self.solve(Effort()).x) is not None:
            return x
        return Highs(self._program.part(np.arange(len(self._of_rows)), np.arange(self._count)), relax=True).resolve()

    def reduced_gains(self) -> Floats:
        """Return each column's reduced gain within its own group."""
        gains = np.zeros(len(self._x))
        for group in self._magnified:
            gains[group.columns] = group.highs.reduced_gains() / group.weights
        return gains[: self._count]

    def prove(self) -> float:
        """Return a bound on the optimum, which later solutions carry too. No bound may be loosened after this.

        At any prices for the shared rows, the sites cannot earn more together than each does alone. The prices are the
        mean of those that the groups last saw.
        """
        prices, priced = np.zeros(len(self._of_rows)), self._program.copy()
        seen, shared_eur = map(np.array, zip(*self._priced, strict=True))
        # A group at the very limit of what it can hold may see a penalty, which says nothing of the whole fleet.
        is_usual = np.abs(seen).sum(axis=1) <= 2 * np.median(np.abs(seen).sum(axis=1))
        prices[self._of_rows == NO_OWNER] = seen[is_usual].mean(axis=0)
        priced.gain -= prices @ priced.matrix
        self._bound = priced.constant + float(shared_eur[is_usual].mean())
        for number in range(len(self._magnified)):
            own = (np.flatnonzero(of == number) for of in (self._of_rows, self._of_columns))
            alone = Highs(priced.part(*own), relax=True)
            alone.set_options(presolve="off")
            self._bound += alone.solve(Effort()).bound
        return self._bound

    def _holds(self, x: Floats) -> bool:
        return x[self._count :].max(initial=0) <= _TOLERANCE

    def _pass(self, start: Floats, deadline: float, *, is_magnified: bool) -> Solution:
        """Solve each group once. The `bound` is the most that any of them expected."""
        whole, x, is_owned, expected = self._program, start.copy(), self._of_columns != NO_OWNER, -np.inf
        groups, alike = self._true_size, self._magnified
        if is_magnified:
            groups, alike, self._priced = alike, [alike[0], *alike[:-1]], []
        # What all sites put into the shared rows.
        total = whole.activity(x * is_owned)[self._of_rows == NO_OWNER]
        for group, other in zip(groups, alike, strict=True):
            is_shared, is_own, last = self._of_rows[group.rows] == NO_OWNER, is_owned[group.columns], x[group.columns]
            shift = np.zeros(len(group.rows))
            shift[is_shared] = total - group.program.activity(last * is_own)[is_shared]
            group.take(whole, shift)
            group.start_like(other)
            found, part = group.highs.solve(Effort(seconds=max(deadline - time.monotonic(), 1e-3))), group.program
            if found.x is None:
                return found
            expected = max(expected, whole.value(x) + part.gain @ (found.x - last))
            x[group.columns], group.has_basis = found.x, True
            total = total + part.activity((found.x - last) * is_own / group.weights)[is_shared]
            if is_magnified:
                prices, of_sites = group.highs.row_duals()[is_shared], shift + part.activity(found.x * is_own)
                self._priced.append((prices, part.gain[~is_own] @ found.x[~is_own] + prices @ of_sites[is_shared]))
        return Solution(Status.SOLVED, x, whole.value(x), expected)
