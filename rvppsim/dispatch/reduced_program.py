"""The presolved dispatch program, with the index arrays that every day's re-solves share."""

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.model.compiled import Products
from rvppsim.optimization.programs.remainder import Remainder
from rvppsim.optimization.programs.substitution import Substitution
from rvppsim.optimization.solvers.fleet import Fleet

_TOLERANCE = 1e-7


class ReducedProgram:
    """The dispatch program after presolve, in the fewer columns that the solver sees.

    Every argument but `columns` names the model's own columns. `departures` has those for power above the plan, and
    those for power below it.
    """

    def __init__(
        self,
        columns: Substitution,
        period_of: Indices,
        priority: Floats,
        modes: Indices,
        constants: Indices,
        products: Products,
        departures: Indices,
        fleet: Fleet | None = None,
    ) -> None:
        self.columns = columns
        program, position, size = columns.program, columns.position, len(columns.kept)
        # A column that belongs to no period is open until the day ends.
        self.last_period = np.where(period_of < 0, np.iinfo(np.intp).max, period_of)[columns.kept]
        self.priority, self.priority_offset = columns.gains(priority), float(priority @ columns.offset)
        self.products = Products(position[products.results], position[products.inputs], position[products.variables])
        self.is_factor = np.isin(np.arange(size), self.products.variables)
        is_constant = np.isin(np.arange(size), position[constants]) & ~self.is_factor
        tied, parts = program.copy(), position[departures]
        self.product_rows = self.products.tie(tied, np.ones(len(products.inputs)))
        self.remainder = Remainder(tied, is_constant, parts[:, (parts >= 0).all(axis=0)], len(self.product_rows))
        self.modes = position[modes][position[modes] >= 0]
        self.mode_periods = np.minimum(self.last_period[self.modes], period_of.max(initial=0))
        entries = program.matrix[:, self.modes].tocoo()
        self._entry_modes, self._entry_values, rows = entries.col, entries.data, program.matrix[entries.row]
        # At this size, most of a sparse product's time would go on calling it.
        self._row_columns, self._row_values, self._row_starts = rows.indices, rows.data, rows.indptr[:-1]
        self._entry_lower = program.row_lower[entries.row] - _TOLERANCE
        self._entry_upper = program.row_upper[entries.row] + _TOLERANCE
        self._in_order = np.argsort(self.last_period, kind="stable")
        self._starts = np.searchsorted(self.last_period[self._in_order], np.arange(period_of.max(initial=0) + 2))
        self.fleet = None if fleet is None else fleet.among(columns.kept)

    def columns_of(self, first_period: int, end_period: int) -> Indices:
        return self._in_order[self._starts[first_period] : self._starts[end_period]]

    def breaks_a_row(self, y: Floats, move: Floats | None = None) -> np.ndarray:
        """Say for each mode whether one of its rows is broken at `y`, after that mode alone has made its `move`."""
        activity = np.add.reduceat(self._row_values * y[self._row_columns], self._row_starts)
        if move is not None:
            activity += self._entry_values * move[self._entry_modes]
        breaks = np.zeros(len(self.modes), dtype=bool)
        breaks[self._entry_modes[(activity < self._entry_lower) | (activity > self._entry_upper)]] = True
        return breaks
