"""Re-solving one day's dispatch in place, as its periods elapse."""

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.backend import Effort
from rvppsim.optimization.compiled import Products
from rvppsim.optimization.highs import Highs
from rvppsim.optimization.priorities import Relief
from rvppsim.optimization.program import Program
from rvppsim.optimization.reduction import Reduction
from rvppsim.simulation.dispatch_model import DispatchModel

_TOLERANCE = 1e-6
_NO_LIMIT = Effort()
_SHORT_SEARCH = Effort(gap=1e-4, nodes=20)


class Replanner:
    """Holds one solver for one day, so no result depends on what was solved before that day.

    Modes, the integers that are not commitments, are relaxed. Where the result fits neither value, the
    mode is pinned to the last plan's and the day is solved again. A pin is lifted when its period
    comes. Only if pinning costs a priority does a short integer search run.

    Columns are the model's own. The solver sees fewer, by way of the model's reduction.
    """

    def __init__(self, model: DispatchModel, first_period: int, *, rough: bool) -> None:
        """A `rough` day starts from the basis of the model's first, so its ties depend on the order of the days."""
        self._rough = rough
        self._model = model
        self._first_period = first_period
        self._gain = np.zeros(len(model.priority))
        self._priority_unit = 1.0
        self._priority = model.priority
        self._fixed = np.full(len(self._gain), np.nan)
        self._plan = np.zeros(len(self._gain))
        self._plan[model.modes] = model.planned_modes
        self._accepted_miss = 0.0
        self._relief = Relief.GOALS
        self._stale = True
        self._load(model.reduction)

    @property
    def last_plan(self) -> Floats:
        return self._plan

    @property
    def objective(self) -> float:
        return float(self._gain @ self._plan + self._model.program.constant)

    @property
    def violation(self) -> float:
        """How far the assets' own rules gave way, summed in their own units."""
        return float(self._plan[len(self._model.priority) :].sum())

    def fix(self, columns: Indices, values: Floats) -> None:
        changed = self._fixed[columns] != values
        if changed.any():
            # A free column that is fixed where the plan has it leaves the plan the best.
            self._stale |= bool((np.abs(self._plan[columns] - values) > 1e-8).any())
            self._hold(columns[changed], values[changed])

    def release(self, columns: Indices) -> None:
        """Give fixed columns their own bounds back."""
        columns = columns[~np.isnan(self._fixed[columns])]
        self._stale |= bool(len(columns))
        self._free(columns)

    def set_gains(self, gain: Floats, priority_unit: float) -> None:
        changed = np.flatnonzero(self._gain[: len(gain)] != gain)
        self._gain[changed], self._priority_unit = gain[changed], priority_unit
        self._stale |= bool(len(changed))
        if self._lp is not None:
            positions = self._reduction.position[changed]
            self._lp.set_gains(positions[positions >= 0], gain[changed][positions >= 0])

    def plan(self, end_period: int = 0) -> Floats:
        """The best plan for the rest of the day. Modes up to `end_period` are about to be final, so are chosen anew."""
        if self._stale:
            self._unpin(self._pinned & (self._mode_periods < end_period))
            plan = self._best_plan()
            while plan is None and self._relief < Relief.BALANCES:
                self._relieve()
                plan = self._best_plan()
            if plan is None:
                raise SolveError(
                    f"Dispatch on {self._model.day.date} has no solution even with every rule relaxed. "
                    "Check the bounds of the assets' variables."
                )
            self._plan, self._stale = plan, False
        return self._plan

    def freeze(self, end_period: int) -> None:
        """Settle the plan for good, up to this period."""
        periods = self._model.period_of
        now = np.flatnonzero((periods >= self._first_period) & (periods < end_period))
        self._hold(now, self._plan[now])
        self._pinned &= self._mode_periods >= end_period
        self._first_period = end_period

    def _best_plan(self) -> Floats | None:
        plan = self._pin_until_whole(self._solve())
        if plan is not None and (self._rough or self._miss(plan) <= self._accepted_miss + _TOLERANCE):
            return plan
        self._unpin(self._pinned)
        relaxed = self._solve()
        if relaxed is None:
            return None
        if plan is None or self._miss(plan) > self._miss(relaxed) + _TOLERANCE:
            plan = self._pin_until_whole(relaxed)
        if plan is None or self._miss(plan) > self._miss(relaxed) + _TOLERANCE:
            self._unpin(self._pinned)
            plan = self._search_modes(plan)
        if plan is not None:
            self._accepted_miss = self._miss(plan)
        return plan

    def _pin_until_whole(self, x: Floats | None) -> Floats | None:
        while x is not None:
            whole, misfits = self._rounded(x)
            if not misfits.any():
                return whole
            self._pinned |= misfits
            self._hold(self._modes[misfits], self._plan[self._modes[misfits]])
            x = self._solve()
        return None

    def _rounded(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """`x` with whole modes, keeping the last plan's where it fits, and the modes that fit no value."""
        program, entries = self._reduction.program, self._mode_entries
        values = x[self._modes]
        fractional = (np.abs(values - values.round()) > 1e-9) & np.isnan(self._fixed[self._modes])
        if not fractional.any():
            return x, fractional
        activity = (program.matrix @ x[self._reduction.kept])[entries.row]

        def breaks_a_row(moved: Floats) -> np.ndarray:
            broken = (moved < self._entry_lower) | (moved > self._entry_upper)
            return np.bincount(entries.col, broken, minlength=len(values)) > 0

        preferred = np.clip(self._plan[self._modes], np.floor(values), np.ceil(values))
        other = np.floor(values) + np.ceil(values) - preferred
        keeps = ~breaks_a_row(activity + entries.data * (preferred - values)[entries.col])
        whole = x.copy()
        whole[self._modes] = np.where(fractional, np.where(keeps, preferred, other), values)
        moved = (program.matrix @ whole[self._reduction.kept])[entries.row]
        return whole, fractional & (breaks_a_row(moved) | (self._gain[self._modes] != 0) | self._is_factor)

    def _search_modes(self, start: Floats | None) -> Floats | None:
        program = self._current_program()
        known = None if start is None else start[self._reduction.kept]
        found = Highs(program, relax=False).solve(_NO_LIMIT if start is None else _SHORT_SEARCH, known)
        if found.x is None:
            return start
        searched = self._reduction.expand(found.x)
        open_modes = np.isnan(self._fixed[self._modes])
        self._pinned |= open_modes
        self._hold(self._modes[open_modes], searched[self._modes[open_modes]].round())
        polished = self._solve()
        return searched if polished is None else polished

    def _relieve(self) -> None:
        """Let the next kind of rule give way."""
        reduction, weights, reliefs = self._model.elastic
        self._unpin(self._pinned)
        if self._relief is Relief.GOALS:
            self._gain = np.concatenate([self._gain, -self._priority_unit * weights])
            self._priority = np.concatenate([self._priority, weights])
            self._fixed, self._plan = (np.pad(values, (0, len(weights))) for values in (self._fixed, self._plan))
            self._load(reduction)
        self._relief = Relief(self._relief + 1)
        self._free(len(self._model.priority) + np.flatnonzero(reliefs == self._relief))

    def _load(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._modes = self._model.modes[reduction.position[self._model.modes] >= 0]
        # A mode that belongs to no period is open until the day ends.
        periods = self._model.period_of[self._modes]
        self._mode_periods = np.where(periods < 0, len(self._model.day) - 1, periods)
        self._pinned = np.zeros(len(self._modes), dtype=bool)
        self._mode_entries = reduction.program.matrix[:, reduction.position[self._modes]].tocoo()
        self._entry_lower = reduction.program.row_lower[self._mode_entries.row] - _TOLERANCE / 10
        self._entry_upper = reduction.program.row_upper[self._mode_entries.row] + _TOLERANCE / 10
        self._is_factor = np.isin(self._modes, self._model.assets.products.variables)
        self._lp: Highs | None = None

    def _current_program(self) -> Program:
        program = self._reduction.program.copy()
        program.gain = self._gain[self._reduction.kept]
        fixed = self._fixed[self._reduction.kept]
        held = np.flatnonzero(~np.isnan(fixed))
        program.fix(held, fixed[held])
        products, position = self._model.assets.products, self._reduction.position
        Products(position[products.results], products.inputs, position[products.variables]).tie(
            program, self._factors()
        )
        return program

    def _factors(self) -> Floats:
        """The present value of each input that multiplies a variable."""
        inputs = self._model.assets.products.inputs
        return np.where(np.isnan(self._fixed[inputs]), self._model.program.lower[inputs], self._fixed[inputs])

    def _solve(self) -> Floats | None:
        model, is_plain = self._model, self._rough and self._relief is Relief.GOALS
        if self._lp is None:
            self._lp, self._loaded_factors = Highs(self._current_program(), relax=True), self._factors()
            # Scaling and steepest-edge weights only add set-up time to a re-solve that takes a few pivots.
            self._lp.set_options(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)
            if model.basis is not None and is_plain:
                self._lp.basis = model.basis
        elif len(self._loaded_factors):
            factors, variables = self._factors(), self._reduction.position[model.assets.products.variables]
            changed = np.flatnonzero(factors != self._loaded_factors)
            rows = len(self._reduction.program.row_lower) + changed
            self._lp.set_coefficients(rows, variables[changed], -factors[changed])
            self._loaded_factors = factors
        found = self._lp.solve(_NO_LIMIT)
        if model.basis is None and is_plain:
            model.basis = self._lp.basis
        return None if found.x is None else self._reduction.expand(found.x)

    def _hold(self, columns: Indices, values: Floats) -> None:
        self._fixed[columns] = values
        if self._lp is not None:
            positions = self._reduction.position[columns]
            seen = positions >= 0
            self._lp.set_bounds(positions[seen], values[seen], values[seen])

    def _unpin(self, modes: np.ndarray) -> None:
        self._pinned = self._pinned & ~modes
        self._free(self._modes[modes])

    def _free(self, columns: Indices) -> None:
        self._fixed[columns] = np.nan
        if self._lp is not None:
            positions, program = self._reduction.position[columns], self._reduction.program
            self._lp.set_bounds(positions, program.lower[positions], program.upper[positions])

    def _miss(self, x: Floats) -> float:
        """How much of the priorities a plan misses, in MWh of a goal or their weight in reserve."""
        return float(self._priority @ x)
