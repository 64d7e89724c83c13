"""A starting basis for a program in which many assets are alike.

The simplex method's time grows with the square of a fleet, since all its assets meet in the same rows. But a fleet
faces nearly the same marginal prices as one large asset of its kind. So that asset is solved in its place, each of
the others is solved alone at those prices, and the whole program starts from all their bases together.
"""

import numpy as np

from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.fleet import NO_OWNER, Fleet, magnified, row_owners
from rvppsim.optimization.solvers.highs import Basis, Highs, HighsSession, for_resolving, joined_basis

# About fifty batteries by the quarter-hour. Beyond that, an interior point method is quicker.
_MOST_SIMPLEX_ROWS = 45_000


def start_fleet(session: HighsSession, fleet: Fleet, effort: Effort) -> None:
    """Start the session's relaxations from the fleet's basis, or from the one that an interior point method finds."""
    if len(session.program.row_lower) > _MOST_SIMPLEX_ROWS:
        interior = Highs(session.program, relax=True, threads=session.threads)
        interior.set_options(solver="ipx")
        basis = None if interior.solve(effort).x is None else interior.basis
    else:
        basis = fleet_basis(session.program, fleet, effort)
    if basis is not None:
        session.relaxation = started = for_resolving(session.program, session.threads)
        started.basis = basis


def fleet_basis(program: Program, fleet: Fleet, effort: Effort) -> Basis:
    """Return a starting basis. There is none if it would save little, or if a part has no optimum of its own."""
    weights = np.append(np.zeros(len(fleet.kinds)), 1.0)
    for sites in fleet.by_kind():
        middle = sites[len(sites) // 2]
        weights[middle] = fleet.capacities_mw[sites].sum() / fleet.capacities_mw[middle]
    owners = row_owners(program, fleet.owners)
    leading_rows, leading_columns = weights[owners] > 0, weights[fleet.owners] > 0
    if leading_rows.mean() > 0.5:
        return None
    leaders = _solved(
        magnified(program, weights[fleet.owners], owners == NO_OWNER), leading_rows, leading_columns, effort
    )
    if leaders is None:
        return None
    prices, priced = np.zeros(len(owners)), program.copy()
    prices[leading_rows] = leaders.row_duals()
    priced.gain -= prices @ program.matrix
    others = _solved(priced, ~leading_rows, ~leading_columns, effort)
    return None if others is None else joined_basis(leaders.basis, others.basis, leading_rows, leading_columns)


def _solved(whole: Program, rows: np.ndarray, columns: np.ndarray, effort: Effort) -> Highs | None:
    highs = Highs(whole.part(np.flatnonzero(rows), np.flatnonzero(columns)), relax=True)
    highs.set_options(presolve="off")
    return None if highs.solve(effort).x is None else highs
