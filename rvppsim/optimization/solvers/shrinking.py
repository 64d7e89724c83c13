"""A linear program that is solved again and again, while more and more of its columns become constants."""

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.programs.remainder import Remainder
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.fleet import Fleet
from rvppsim.optimization.solvers.fleet_groups import in_groups
from rvppsim.optimization.solvers.fleet_start import fleet_basis
from rvppsim.optimization.solvers.highs import Basis, Highs, Option

_TOLERANCE = 1e-5
_AS_FLOORS = np.array([[1.0], [-1.0]])
# Removing columns costs a new factorization, so it waits until they are this share of those left, and this many.
_WORTH_REMOVING, _LEAST_REMOVED = 0.2, 200
# Scaling, perturbation and steepest-edge weights only add set-up time to a re-solve of a few pivots.
# So does factorizing again at its end, or testing whether that is needed. HiGHS checks each pivot anyway.
_OPTIONS: dict[str, Option] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "rebuild_refactor_solution_error_tolerance": 0.0,
}


class ShrinkingLp:
    """This linear program gets smaller as its columns become constants.

    The solver never sees the constants: they move the bounds of its rows. Columns are always the program's own.
    The first solve starts from the `basis`, or else from what the `fleet` gives. With a `guess` of the solution,
    a large fleet is solved in groups, which may miss the optimum.
    """

    def __init__(
        self, start: Remainder, basis: Basis = None, fleet: Fleet | None = None, guess: Floats | None = None
    ) -> None:
        groups = None
        if fleet is not None and guess is not None:
            groups = in_groups(start.inside, fleet.among(start.columns), guess[start.columns])
        self._rest, self._highs = start, groups or Highs(start.inside, relax=True)
        self.is_in_groups = groups is not None
        self._highs.set_options(**_OPTIONS)
        if basis is not None:
            self._highs.basis = basis
        self._fleet = None if basis is not None or self.is_in_groups else fleet
        # What the solver holds.
        self._constants: bytes | None = None
        self._row_floors = np.array([start.inside.row_lower, -start.inside.row_upper])
        self._column_floors, self._gain = start.own_floors, start.program.gain

    @property
    def basis(self) -> Basis:
        return self._highs.basis

    def solve(self, fixed: Floats, gain: Floats) -> Floats | None:
        """Return the optimum.

        `fixed` has the value of each constant and each column that is held, and NaN for the others.

        Other gains must come as another array.
        """
        columns, constants = self._rest.columns, fixed[self._rest.constants]
        if constants.tobytes() != self._constants and not self._move_rows(constants):
            return None
        if not self._move_columns(fixed[columns]):
            return None
        if gain is not self._gain:
            moved = (gain != self._gain)[columns].nonzero()[0]
            self._highs.set_gains(moved, gain[columns[moved]])
            self._gain = gain
        if self._fleet is not None and len(self._rest.rows):
            self._start_from(self._fleet.among(columns))
            self._fleet = None
        found = self._highs.resolve() if len(columns) else np.empty(0)
        if found is None:
            return None
        x = fixed.copy()
        x[columns] = found
        return x

    def set_coefficients(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Change coefficients. They must be in the rows that may change, and of columns that never become constants."""
        rest = self._rest
        self._highs.set_coefficients(np.searchsorted(rest.rows, rows), np.searchsorted(rest.columns, columns), values)

    def make_constant(self, is_final: np.ndarray) -> None:
        """Keep these columns at their fixed values from now on."""
        before = self._rest
        if len(before.columns) <= _LEAST_REMOVED:
            return
        leaving = is_final[before.columns]
        if not max(_WORTH_REMOVING * len(leaving), _LEAST_REMOVED) <= np.count_nonzero(leaving) < len(leaving):
            return
        self._rest = before.without(leaving)
        stays = self._rest.has_row[before.rows]
        self._highs.remove((~stays).nonzero()[0], leaving.nonzero()[0])
        self._row_floors, self._column_floors = (
            self._row_floors.compress(stays, 1),
            self._column_floors.compress(~leaving, 1),
        )
        self._constants = None

    def _start_from(self, fleet: Fleet) -> None:
        program = self._rest.inside.copy()
        program.gain = self._gain[self._rest.columns]
        program.lower, program.upper = self._column_floors[0], -self._column_floors[1]
        program.row_lower, program.row_upper = self._row_floors[0], -self._row_floors[1]
        if (basis := fleet_basis(program, fleet, Effort())) is not None:
            self._highs.basis = basis

    def _move_rows(self, constants: Floats) -> bool:
        floors, implied, breach = self._rest.floors(constants)
        if breach > _TOLERANCE:
            return False
        if len(moved := _differences(floors, self._row_floors)):
            self._highs.set_row_bounds(moved, floors[0][moved], -floors[1][moved])
        self._row_floors, self._implied, self._constants = floors, implied, constants.tobytes()
        self._free_floors = np.maximum(self._rest.own_floors, implied)
        return True

    def _move_columns(self, held: Floats) -> bool:
        floors = held * _AS_FLOORS
        if np.count_nonzero(self._implied - floors > _TOLERANCE):
            return False
        np.copyto(floors, self._free_floors, where=np.isnan(held))
        moved = _differences(floors, self._column_floors)
        lower, upper = floors[0][moved], -floors[1][moved]
        if np.count_nonzero(lower > upper + _TOLERANCE):
            return False
        self._highs.set_bounds(moved, np.minimum(lower, upper), upper)
        self._column_floors = floors
        return True


def _differences(floors: Floats, others: Floats) -> Indices:
    differs = floors != others
    return (differs[0] | differs[1]).nonzero()[0]
