"""A dispatch model in the columns that the solver works with, and all that each day would otherwise work out again."""

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.optimization.compiled import Products
from rvppsim.optimization.highs import Basis
from rvppsim.optimization.substitution import Substitution

_TOLERANCE = 1e-7


class Space:
    """`period_of`, `priority`, `modes`, `constants` and `products` come in the model's own columns."""

    def __init__(
        self,
        columns: Substitution,
        period_of: Indices,
        priority: Floats,
        modes: Indices,
        constants: Indices,
        products: Products,
    ) -> None:
        self.columns = columns
        program, position, size = columns.program, columns.position, len(columns.kept)
        # A column that belongs to no period is open until the day ends.
        self.last_period = np.where(period_of < 0, np.iinfo(np.intp).max, period_of)[columns.kept]
        self.priority, self.priority_offset = columns.gains(priority), float(priority @ columns.offset)
        self.products = Products(position[products.results], position[products.inputs], position[products.variables])
        self.is_factor = np.isin(np.arange(size), self.products.variables)
        self.is_constant = np.isin(np.arange(size), position[constants]) & ~self.is_factor
        self.modes = position[modes][position[modes] >= 0]
        self.mode_periods = np.minimum(self.last_period[self.modes], period_of.max(initial=0))
        self.mode_entries = program.matrix[:, self.modes].tocoo()
        rows = self.mode_entries.row
        self.entry_rows = program.matrix[rows]
        self.entry_lower, self.entry_upper = program.row_lower[rows] - _TOLERANCE, program.row_upper[rows] + _TOLERANCE
        # Where each day's first solve starts, if a rough run has left one.
        self.basis: Basis = None
