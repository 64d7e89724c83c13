"""Which columns of a program belong to which of many assets, and which of those assets are alike."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.program import Program, labels_of

NO_OWNER = -1


@dataclass(frozen=True)
class Fleet:
    """A fleet's members are its sites: each is an asset, or the assets behind one connection.

    `owners` has each column's site. Sites with assets of the same classes are of one kind.
    """

    owners: Indices
    kinds: Indices
    capacities_mw: Floats

    def among(self, columns: Indices) -> "Fleet":
        """Return the fleet of a program that keeps only these columns."""
        return replace(self, owners=labels_of(columns, self.owners, NO_OWNER))

    def within(self, program: Program, copies: list[Indices]) -> "Fleet":
        """Return the fleet of a program that has these copies of the columns.

        Any other column belongs to the only site that it meets.
        """
        owners, is_added = np.full(len(program.gain), NO_OWNER), np.ones(len(program.gain), dtype=bool)
        for columns in copies:
            owners[columns], is_added[columns] = self.owners, False
        (owned,), (added,) = (owners != NO_OWNER).nonzero(), is_added.nonzero()
        sites = sparse.csr_array((np.ones(len(owned)), (owned, owners[owned])), (len(owners), len(self.kinds)))
        pattern = abs(program.matrix)
        meets = (pattern[:, added].T @ (pattern @ sites)).tocsr()
        is_own = np.diff(meets.indptr) == 1
        owners[added[is_own]] = meets.indices[meets.indptr[:-1][is_own]]
        return replace(self, owners=owners)

    def by_kind(self) -> list[Indices]:
        """Return the sites of each kind, from the smallest to the largest."""
        order = np.argsort(self.capacities_mw, kind="stable")
        return [order[self.kinds[order] == kind] for kind in np.unique(self.kinds)]


def row_owners(program: Program, owners: Indices) -> Indices:
    """Return who owns all of each row's columns, if anyone does."""
    (rows, columns, _), found = program.entries, np.full(len(program.row_lower), NO_OWNER)
    found[rows] = owners[columns]
    found[rows[found[rows] != owners[columns]]] = NO_OWNER
    return found


def magnified(program: Program, weights: Floats, is_shared: np.ndarray) -> Program:
    """Return the program in which each column stands for `weights` of itself.

    A site's own rows stay as they are. It grows only in the rows that it shares, and in the objective.
    """
    (rows, columns, values), larger = program.entries, Program()
    larger.add_variables(len(weights), lower=program.lower, upper=program.upper, gain=program.gain * weights)
    larger.add_empty_rows(program.row_lower, program.row_upper)
    larger.add_entries(rows, columns, np.where(is_shared[rows], values * weights[columns], values))
    return larger
