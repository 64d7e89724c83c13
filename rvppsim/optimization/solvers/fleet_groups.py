"""The linear program of a large fleet, solved a few sites at a time.

The sites are dealt into groups that resemble each other, and so the fleet. Each group in turn is solved with the
markets, magnified to stand for itself and for all groups after it. It then keeps what it chose for itself. The last
stands for no other, so the result keeps every row. It is not always the optimum, since two groups never move together.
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
_SITES_IN_GROUP = 6
_LEAST_GROUPS = 3
# A smaller program is solved whole in about the same time.
_LEAST_ROWS = 10_000
_MOST_PASSES = 3
# As a share of the money that the objective moves.
_NEGLIGIBLE = 1e-5


def in_groups(program: Program, fleet: Fleet, start: Floats) -> "GroupedLp | None":
    """Return the program in groups, unless it is small or its sites share most of it."""
    count = max(map(len, fleet.by_kind())) // _SITES_IN_GROUP
    if count < _LEAST_GROUPS or len(program.row_lower) < _LEAST_ROWS:
        return None
    groups, weights = np.full(len(fleet.kinds) + 1, NO_OWNER), np.ones(len(fleet.kinds) + 1)
    # A kind with too few sites for all groups is solved with each of them, as the markets are.
    for sites in (sites[::-1] for sites in fleet.by_kind() if len(sites) >= count):
        # The largest first, and there and back, so that the groups come out of equal size.
        rounds, places = np.divmod(np.arange(len(sites)), count)
        groups[sites] = np.where(rounds % 2, count - 1 - places, places)
        sizes_mw = np.bincount(groups[sites], fleet.capacities_mw[sites])
        weights[sites] = (sizes_mw[::-1].cumsum()[::-1] / sizes_mw)[groups[sites]]
    of_columns = groups[fleet.owners]
    of_rows = row_owners(program, of_columns)
    return (
        None
        if np.mean(of_rows == NO_OWNER) > 0.5
        else GroupedLp(program, of_rows, of_columns, weights[fleet.owners], start)
    )


class _Group:
    """One group's own rows and columns, with those that all share. `program` is what its solver holds."""

    def __init__(self, larger: Program, rows: Indices, columns: Indices) -> None:
        self.rows, self.columns, self.program = rows, columns, larger.part(rows, columns)
        self.highs, self.is_solved = Highs(self.program, relax=True), False

    def take(self, wanted: Program) -> None:
        held, highs = self.program, self.highs
        (moved,) = ((wanted.lower != held.lower) | (wanted.upper != held.upper)).nonzero()
        highs.set_bounds(moved, wanted.lower[moved], wanted.upper[moved])
        (moved,) = ((wanted.row_lower != held.row_lower) | (wanted.row_upper != held.row_upper)).nonzero()
        highs.set_row_bounds(moved, wanted.row_lower[moved], wanted.row_upper[moved])
        (moved,) = (wanted.gain != held.gain).nonzero()
        highs.set_gains(moved, wanted.gain[moved])
        self.program = wanted

    def keep(self, row_positions: Indices, column_positions: Indices) -> None:
        """Follow the whole program's rows and columns to their new positions, which are -1 for those that go."""
        rows, columns = row_positions[self.rows], column_positions[self.columns]
        self.highs.remove(np.flatnonzero(rows < 0), np.flatnonzero(columns < 0))
        self.program = self.program.part(np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0))
        self.rows, self.columns = rows[rows >= 0], columns[columns >= 0]


class GroupedLp:
    """This stands in for `Highs`, in a time that grows only in proportion to the fleet.

    A group is magnified in how far it moves from the last solution, or at first from `start`.
    """

    def __init__(self, program: Program, of_rows: Indices, of_columns: Indices, weights: Floats, start: Floats) -> None:
        self._program, self._x = program.copy(), start
        self._of_rows, self._of_columns, self._weights = of_rows, of_columns, weights
        larger = magnified(program, weights, of_rows == NO_OWNER)
        self._groups = [
            _Group(larger, *(np.flatnonzero((of == group) | (of == NO_OWNER)) for of in (of_rows, of_columns)))
            for group in range(of_columns.max() + 1)
        ]
        self._bound = np.inf
        # For each group in the last pass: the shared rows' prices, and what the shared columns earn at them.
        self._priced: list[tuple[Floats, float]] = []

    def set_options(self, **options: Option) -> None:
        for group in self._groups:
            group.highs.set_options(**options)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._program.lower[columns], self._program.upper[columns] = lower, upper

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._program.row_lower[rows], self._program.row_upper[rows] = lower, upper

    def set_gains(self, columns: Indices, gains: Floats) -> None:
        self._program.gain[columns] = gains

    def set_coefficients(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Change coefficients. None may be a site's own in a row that it shares."""
        if len(rows):
            self._program.add_entries(rows, columns, values - self._program.matrix[rows, columns])
        for group in self._groups:
            own = np.isin(rows, group.rows)
            group.highs.set_coefficients(
                group.rows.searchsorted(rows[own]), group.columns.searchsorted(columns[own]), values[own]
            )

    def remove(self, rows: Indices, columns: Indices) -> None:
        counts = len(self._of_rows), len(self._of_columns)
        rows, columns = np.delete(np.arange(counts[0]), rows), np.delete(np.arange(counts[1]), columns)
        self._program, self._of_rows = self._program.part(rows, columns), self._of_rows[rows]
        self._x, self._of_columns, self._weights = self._x[columns], self._of_columns[columns], self._weights[columns]
        positions = positions_of(rows, counts[0]), positions_of(columns, counts[1])
        for group in self._groups:
            group.keep(*positions)

    @property
    def basis(self) -> Basis:
        return [group.highs.basis for group in self._groups]

    @basis.setter
    def basis(self, bases: Basis) -> None:
        for group, basis in zip(self._groups, bases, strict=True):
            group.highs.basis, group.is_solved = basis, True

    def solve(self, effort: Effort) -> Solution:
        """Return a solution if the groups find one. The whole program may have one even if they do not."""
        program, deadline, reached = self._program, time.monotonic() + effort.seconds, -np.inf
        for _ in range(_MOST_PASSES):
            found = self._pass(deadline)
            if found.x is None:
                return found
            before, reached, self._x = reached, program.value(found.x), found.x
            # Another pass helps where the later groups could not do what the first one expected of them.
            if min(found.objective - reached, reached - before) <= _NEGLIGIBLE * np.abs(program.gain * found.x).sum():
                break
        return Solution(Status.SOLVED, self._x.copy(), reached, max(self._bound, reached))

    def resolve(self) -> Floats | None:
        """Return the groups' solution, or else that of the whole program."""
        x = self.solve(Effort()).x
        return Highs(self._program, relax=True).resolve() if x is None else x

    def reduced_gains(self) -> Floats:
        """Return each column's reduced gain within its own group."""
        gains = np.zeros(len(self._x))
        for group in self._groups:
            gains[group.columns] = group.highs.reduced_gains()
        return gains / self._weights

    def prove(self) -> float:
        """Return a bound on the optimum, which later solutions carry too. No bound may be loosened after this.

        At any prices for the shared rows, the sites cannot earn more together than each does alone. The prices are the
        mean of those that the groups last saw.
        """
        prices, priced = np.zeros(len(self._of_rows)), self._program.copy()
        prices[self._of_rows == NO_OWNER], shared_eur = (
            np.mean(part, axis=0) for part in zip(*self._priced, strict=True)
        )
        priced.gain -= prices @ priced.matrix
        self._bound = priced.constant + float(shared_eur)
        for number in range(len(self._groups)):
            alone = Highs(
                priced.part(*(np.flatnonzero(of == number) for of in (self._of_rows, self._of_columns))), relax=True
            )
            alone.set_options(presolve="off")
            self._bound += alone.solve(Effort()).bound
        return self._bound

    def _pass(self, deadline: float) -> Solution:
        """Solve each group once. The objective is the one that the first group expects."""
        whole, is_owned, self._priced = self._program, self._of_columns != NO_OWNER, []
        x = self._x.clip(whole.lower, whole.upper)
        # What all sites put into the shared rows.
        total, expected = whole.activity(x * is_owned)[self._of_rows == NO_OWNER], None
        for before, group in zip([None, *self._groups], self._groups, strict=False):
            columns, is_shared, wanted = group.columns, self._of_rows[group.rows] == NO_OWNER, group.program.copy()
            is_own, weights, last = is_owned[columns], self._weights[columns], x[columns]
            shift = np.zeros(len(group.rows))
            shift[is_shared] = total - wanted.activity(last * is_own)[is_shared]
            wanted.lower, wanted.upper, wanted.gain = (
                whole.lower[columns],
                whole.upper[columns],
                whole.gain[columns] * weights,
            )
            wanted.row_lower, wanted.row_upper = (
                whole.row_lower[group.rows] - shift,
                whole.row_upper[group.rows] - shift,
            )
            group.take(wanted)
            # Groups that are alike have nearly the same basis.
            if (
                before
                and not group.is_solved
                and (len(before.rows), len(before.columns)) == (len(group.rows), len(columns))
            ):
                group.highs.basis = before.highs.basis
            found = group.highs.solve(Effort(seconds=max(deadline - time.monotonic(), 1e-3)))
            if found.x is None:
                return replace(found, bound=self._bound)
            expected = whole.value(x) + wanted.gain @ (found.x - last) if expected is None else expected
            x[columns], group.is_solved = found.x, True
            total = total + wanted.activity((found.x - last) * is_own / weights)[is_shared]
            prices, of_sites = (
                group.highs.row_duals()[is_shared],
                (shift + wanted.activity(found.x * is_own))[is_shared],
            )
            self._priced.append((prices, wanted.gain[~is_own] @ found.x[~is_own] + prices @ of_sites))
        return Solution(Status.SOLVED, x, float(expected or 0.0))
