"""A linear program that is solved again and again, while more and more of its columns become constants."""

import numpy as np
import scipy.sparse as sparse

from rvppsim.days import Floats, Indices
from rvppsim.optimization.highs import Basis, Highs
from rvppsim.optimization.program import Program

_TOLERANCE = 1e-5
# Removing columns costs a new factorization, so it waits until they are this share of those left.
_WORTH_REMOVING = 0.2


class ShrinkingLp:
    """The solver never sees the constants: they move the bounds of its rows. Rows that hold nothing else go.

    Columns are always the program's own. `is_constant` marks those that are constants from the start.
    """

    def __init__(self, program: Program, is_constant: np.ndarray, basis: Basis = None) -> None:
        self._program, self._matrix = program, program.matrix
        self._pattern = sparse.csr_array(
            (np.ones(self._matrix.nnz), self._matrix.indices, self._matrix.indptr), self._matrix.shape
        )
        self._is_constant = is_constant.copy()
        self._columns = np.flatnonzero(~is_constant)
        self._has_columns = self._pattern @ ~is_constant > 0
        self._rows = np.flatnonzero(self._has_columns)
        self._shift = np.zeros(len(self._rows))
        inside = Program()
        self._lower, self._upper, self._gain = (
            own[self._columns] for own in (program.lower, program.upper, program.gain)
        )
        inside.add_variables(len(self._columns), lower=self._lower, upper=self._upper, gain=self._gain)
        matrix = self._matrix[self._rows][:, self._columns]
        inside.add_rows([], matrix=matrix, lower=program.row_lower[self._rows], upper=program.row_upper[self._rows])
        self._highs = Highs(inside, relax=True)
        # Scaling, perturbation and steepest-edge weights only add set-up time to a re-solve of a few pivots.
        self._highs.set_options(
            simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1, dual_simplex_cost_perturbation_multiplier=0.0
        )
        if basis is not None:
            self._highs.basis = basis

    @property
    def basis(self) -> Basis:
        return self._highs.basis

    def solve(self, fixed: Floats, gain: Floats) -> Floats | None:
        """`fixed` has the value of each constant and each column that is held, and NaN for the others."""
        program, highs, columns = self._program, self._highs, self._columns
        x = np.where(self._is_constant, fixed, 0.0)
        shift = self._matrix @ x
        misses = np.maximum(program.row_lower - shift, shift - program.row_upper)
        if (misses > _TOLERANCE).any(where=~self._has_columns):
            return None
        shift, held, gain = shift[self._rows], fixed[columns], gain[columns]
        moved = np.flatnonzero(shift != self._shift)
        rows = self._rows[moved]
        highs.set_row_bounds(moved, program.row_lower[rows] - shift[moved], program.row_upper[rows] - shift[moved])
        is_free = np.isnan(held)
        lower, upper = np.where(is_free, program.lower[columns], held), np.where(is_free, program.upper[columns], held)
        moved = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        highs.set_bounds(moved, lower[moved], upper[moved])
        moved = np.flatnonzero(gain != self._gain)
        highs.set_gains(moved, gain[moved])
        self._shift, self._lower, self._upper, self._gain = shift, lower, upper, gain
        found = highs.resolve() if len(columns) else np.empty(0)
        if found is None:
            return None
        x[columns] = found
        return x

    def set_coefficients(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Only of columns that never become constants."""
        self._highs.set_coefficients(np.searchsorted(self._rows, rows), np.searchsorted(self._columns, columns), values)

    def make_constant(self, is_final: np.ndarray) -> None:
        """These columns will keep their fixed values from now on."""
        leaving = is_final[self._columns]
        if leaving.sum() < max(_WORTH_REMOVING * len(leaving), 150) or leaving.all():
            return
        self._is_constant |= is_final
        self._has_columns = self._pattern @ ~self._is_constant > 0
        emptied = ~self._has_columns[self._rows]
        self._highs.remove(np.flatnonzero(emptied), np.flatnonzero(leaving))
        self._rows, self._shift = self._rows[~emptied], self._shift[~emptied]
        own = (self._columns, self._lower, self._upper, self._gain)
        self._columns, self._lower, self._upper, self._gain = (values[~leaving] for values in own)
