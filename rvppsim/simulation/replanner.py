"""Re-solving one day's dispatch in place, as its periods elapse."""

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.backend import Effort
from rvppsim.optimization.highs import Basis, Highs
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

    def __init__(self, model: DispatchModel, gain: Floats, priority_unit: float, basis: Basis, rough: bool) -> None:
        self._rough = rough
        # Where the first solve starts. A rough run that began cold keeps where it ended, for the next day.
        self.basis = basis
        self._model = model
        self._gain = gain
        self._priority_unit = priority_unit
        self._priority = model.priority
        self._fixed = np.full(len(gain), np.nan)
        self._plan = np.zeros(len(gain))
        self._plan[model.modes] = model.planned_modes
        self._accepted_miss = 0.0
        self._is_elastic = False
        self._stale = True
        self._load(model.reduction)

    @property
    def objective(self) -> float:
        return float(self._gain @ self._plan + self._model.program.constant)

    @property
    def violation(self) -> float:
        """How far the assets' own rules gave way, summed in their own units."""
        return float(self._plan[len(self._model.priority) :].sum())

    def fix(self, columns: Indices, values: Floats) -> None:
        changed = self._fixed[columns] != values
        self._stale |= bool(changed.any())
        self._hold(columns[changed], values[changed])

    def replan(self, first_period: int, end_period: int) -> Floats:
        """Plan the rest of the day, and settle for good the periods from `first_period` to `end_period`."""
        periods = self._model.period_of
        now = np.flatnonzero((periods >= first_period) & (periods < end_period))
        if self._stale:
            self._unpin(self._pinned & (self._mode_periods < end_period) & (self._mode_periods >= first_period))
            plan = self._best_plan(first_period)
            if plan is None and not self._is_elastic:
                self._become_elastic()
                plan = self._best_plan(first_period)
            if plan is None:
                raise SolveError(
                    f"Dispatch on {self._model.day.date} has no solution even with every rule relaxed. "
                    "Check the bounds of the assets' variables."
                )
            self._plan, self._stale = plan, False
        self._hold(now, self._plan[now])
        self._pinned &= self._mode_periods >= end_period
        return self._plan

    def _best_plan(self, first_period: int) -> Floats | None:
        plan = self._pin_until_whole(self._solve())
        if plan is not None and (self._rough or self._miss(plan) <= self._accepted_miss + _TOLERANCE):
            return plan
        self._unpin(self._pinned & (self._mode_periods >= first_period))
        relaxed = self._solve()
        if relaxed is None:
            return None
        if plan is None or self._miss(plan) > self._miss(relaxed) + _TOLERANCE:
            plan = self._pin_until_whole(relaxed)
        if plan is None or self._miss(plan) > self._miss(relaxed) + _TOLERANCE:
            self._unpin(self._pinned & (self._mode_periods >= first_period))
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
        return whole, fractional & (breaks_a_row(moved) | (self._gain[self._modes] != 0))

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

    def _become_elastic(self) -> None:
        reduction, weights = self._model.elastic
        self._unpin(self._pinned)
        self._is_elastic = True
        self._gain = np.concatenate([self._gain, -self._priority_unit * weights])
        self._priority = np.concatenate([self._priority, weights])
        self._fixed = np.concatenate([self._fixed, np.full(len(weights), np.nan)])
        self._plan = np.concatenate([self._plan, np.zeros(len(weights))])
        self._load(reduction)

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
        self._lp: Highs | None = None

    def _current_program(self) -> Program:
        program = self._reduction.program.copy()
        program.gain = self._gain[self._reduction.kept]
        fixed = self._fixed[self._reduction.kept]
        held = np.flatnonzero(~np.isnan(fixed))
        program.fix(held, fixed[held])
        return program

    def _solve(self) -> Floats | None:
        if self._lp is None:
            self._lp = Highs(self._current_program(), relax=True)
            # Scaling and steepest-edge weights only add set-up time to a re-solve that takes a few pivots.
            self._lp.set_options(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)
            if self.basis is not None and not self._is_elastic:
                self._lp.basis = self.basis
        found = self._lp.solve(_NO_LIMIT)
        if self._rough and self.basis is None and not self._is_elastic:
            self.basis = self._lp.basis
        return None if found.x is None else self._reduction.expand(found.x)

    def _hold(self, columns: Indices, values: Floats) -> None:
        self._fixed[columns] = values
        if self._lp is not None:
            positions = self._reduction.position[columns]
            seen = positions >= 0
            self._lp.set_bounds(positions[seen], values[seen], values[seen])

    def _unpin(self, modes: np.ndarray) -> None:
        columns = self._modes[modes]
        self._fixed[columns] = np.nan
        self._pinned = self._pinned & ~modes
        if self._lp is not None:
            positions, program = self._reduction.position[columns], self._reduction.program
            self._lp.set_bounds(positions, program.lower[positions], program.upper[positions])

    def _miss(self, x: Floats) -> float:
        """How much of the priorities a plan misses, in MWh of a goal or their weight in reserve."""
        return float(self._priority @ x)
