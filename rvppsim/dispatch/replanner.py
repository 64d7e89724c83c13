"""Re-solving one day's dispatch in place, as its periods elapse."""

import numpy as np

from rvppsim.days import Floats, Indices, fill_missing
from rvppsim.dispatch.model import MODE_LEAN_EUR, DispatchModel
from rvppsim.dispatch.reduced_program import ReducedProgram
from rvppsim.errors import SolveError
from rvppsim.optimization.model.priorities import Relaxation
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.highs import Highs
from rvppsim.optimization.solvers.shrinking import ShrinkingLp

_TOLERANCE = 1e-6
# With more modes than this, an integer search costs many times the rest of the day.
_MOST_SEARCHED = 25
_NO_LIMIT = Effort()
_SHORT_SEARCH = Effort(gap=1e-4, nodes=20)
_FULL_SEARCH = Effort(gap=1e-6, nodes=500)
_PROVED_EUR = 0.01


class Replanner:
    """Re-solves dispatch through one day. Each day has its own solver, so no result depends on earlier days.

    Modes, the integers that are not commitments, are relaxed. Where the result fits neither value, the mode is
    pinned to the last plan's and the day is solved again. If that loses anything, an integer search follows.

    A battery's modes would need that search at most steps, for little gain. Unless the plan must be `exact`, their
    pins stay until their period comes, and others are tried only if pinning costs a priority.

    Callers name the model's columns. Inside, all is in the fewer columns of its `ReducedProgram`.
    """

    def __init__(self, model: DispatchModel, first_period: int, *, approximate: bool, exact: bool = False) -> None:
        """With `approximate`, fixed binaries are kept from one day to the next. That is faster, and not optimal."""
        self._approximate, self._exact = approximate, exact
        self.has_unproved_modes = self.has_stopped_search = self.has_solved_in_groups = False
        self._model, self._structure = model, model.structure
        self._first_period = first_period
        self._full_gain, self._priority_unit = np.zeros(len(model.planned)), 1.0
        self._accepted_miss = 0.0
        self._relaxation = Relaxation.GOALS
        self._stale = True
        self._pinned, self._fixed = np.zeros(0, dtype=bool), np.zeros(0)
        self._load(model.structure.reduced, model.as_planned, model.planned)

    @property
    def last_plan(self) -> Floats:
        return self._reduced.columns.expand(self._plan)

    @property
    def has_relaxed_rules(self) -> bool:
        return self._relaxation is not Relaxation.GOALS

    @property
    def objective(self) -> float:
        return float(self._full_gain @ self.last_plan + self._structure.program.constant)

    def planned(self, columns: Indices) -> Floats:
        """Return the last plan's values of some columns that can be fixed."""
        return self._plan[self._reduced.columns.position[columns]]

    def fixed(self, columns: Indices) -> Floats:
        return self._fixed[self._reduced.columns.position[columns]]

    def fix(self, columns: Indices, values: Floats) -> None:
        positions = self._reduced.columns.position[columns]
        # A column that is fixed where the plan has it leaves the plan the best.
        self._stale = self._stale or _any(np.abs(self._plan[positions] - values) > 1e-9)
        self._fixed[positions] = values

    def release(self, columns: Indices) -> None:
        """Give fixed columns their own bounds back."""
        positions = self._reduced.columns.position[columns]
        self._stale = self._stale or not np.isnan(self._fixed[positions]).all()
        self._fixed[positions] = np.nan

    def set_gains(self, gain: Floats, priority_unit: float) -> None:
        if (self._full_gain[: len(gain)] != gain).any():
            self._full_gain[: len(gain)], self._priority_unit = gain, priority_unit
            self._take_gains()
            self._stale = True

    def replan(self, end_period: int) -> None:
        """Find the best plan for the rest of the day. Modes up to `end_period` will be final, so are chosen anew."""
        if not self._stale:
            return
        if not self._approximate and _any(self._pinned):
            self._unpin(self._pinned & (self._is_searched | (self._reduced.mode_periods < end_period)))
        plan = self._best_plan()
        while plan is None and self._relaxation < max(Relaxation):
            self._relax_next()
            plan = self._best_plan()
        if plan is None:
            raise SolveError(
                f"Dispatch on {self._model.day.date} has no solution even with every rule relaxed. "
                "Check the bounds of the assets' variables."
            )
        self._plan, self._stale = plan, False

    def freeze(self, end_period: int) -> None:
        """Settle the plan for good, up to this period."""
        reduced = self._reduced
        now = reduced.columns_of(self._first_period, end_period)
        self._fixed[now] = fill_missing(self._fixed[now], self._plan[now])
        self._is_final[now] = ~reduced.is_factor[now]
        self._pinned &= reduced.mode_periods >= end_period
        self._first_period = end_period
        if self._lp is not None:
            self._lp.make_constant(self._is_final)

    def _best_plan(self) -> Floats | None:
        is_free, relaxed = not _any(self._pinned), self._solve()
        plan = self._pin_until_whole(relaxed)
        if plan is not None and self._approximate:
            return plan
        if plan is not None and is_free and (plan is relaxed or self._gain @ (relaxed - plan) <= _PROVED_EUR):
            self._accepted_miss = self._miss(plan)
            return plan
        if _any(self._pinned & self._is_searched) and relaxed is not None:
            self._unpin(self._pinned)
            return self._search_modes(plan, _FULL_SEARCH)
        if plan is None or self._miss(plan) > self._accepted_miss + _TOLERANCE:
            plan = self._least_miss(plan)
        self.has_unproved_modes |= _any(self._pinned)
        return plan

    def _least_miss(self, plan: Floats | None) -> Floats | None:
        """Pinning cost a priority, so try other pins, and on a small model a short search."""
        relaxed = plan
        if plan is None or self._pinned.any():
            self._unpin(self._pinned)
            relaxed = self._solve()
        if relaxed is None:
            return None
        least = self._miss(relaxed) + _TOLERANCE
        best = plan, self._pinned, self._fixed
        for towards_plan in (True, False):
            if best[0] is None or self._miss(best[0]) > least:
                self._fixed = self._fixed.copy()
                self._unpin(self._pinned)
                found = self._pin_until_whole(relaxed, towards_plan=towards_plan)
                if found is not None and (best[0] is None or self._miss(found) < self._miss(best[0]) + _TOLERANCE):
                    best = found, self._pinned, self._fixed
        plan, self._pinned, self._fixed = best
        is_small = len(self._reduced.modes) <= _MOST_SEARCHED
        if plan is None or (is_small and self._miss(plan) > least):
            self._unpin(self._pinned)
            plan = self._search_modes(plan, _SHORT_SEARCH)
        if plan is not None:
            self._accepted_miss = self._miss(plan)
        return plan

    def _pin_until_whole(self, y: Floats | None, *, towards_plan: bool = True) -> Floats | None:
        """Pin the modes that fit no value: all to the last plan's, or the surest half to their nearest."""
        modes = self._reduced.modes
        while y is not None:
            whole, misfits = self._rounded(y)
            if not _any(misfits):
                return whole
            if not towards_plan:
                doubt = np.abs(y[modes] - y[modes].round())
                misfits &= doubt <= np.median(doubt[misfits])
            self._pinned = self._pinned | misfits
            self._fixed[modes[misfits]] = (self._plan if towards_plan else y)[modes[misfits]].round()
            y = self._solve()
        return None

    def _rounded(self, y: Floats) -> tuple[Floats, np.ndarray]:
        """`y` with whole modes, keeping the last plan's where it fits, and the modes that fit no value."""
        reduced, modes = self._reduced, self._reduced.modes
        values = y[modes]
        fractional = (np.abs(values - np.rint(values)) > 1e-9) & np.isnan(self._fixed[modes])
        if not _any(fractional):
            return y, fractional
        down, up = np.floor(values), np.ceil(values)
        preferred = np.minimum(np.maximum(self._plan[modes], down), up)
        whole = y.copy()
        whole[modes] = np.where(fractional, preferred, values)
        if _any(breaks := fractional & reduced.breaks_a_row(whole)):
            chosen = np.where(reduced.breaks_a_row(y, preferred - values), down + up - preferred, preferred)
            whole[modes] = np.where(fractional, chosen, values)
            breaks = reduced.breaks_a_row(whole)
        return whole, fractional & (breaks | self._has_effect)

    def _search_modes(self, start: Floats | None, effort: Effort) -> Floats | None:
        found = Highs(self._current_program(), relax=False).solve(_NO_LIMIT if start is None else effort, start)
        if effort is _FULL_SEARCH and (found.x is not None or start is not None):
            allowed_eur = _PROVED_EUR + effort.gap * abs(found.objective)
            self.has_stopped_search |= found.x is None or found.bound - found.objective > allowed_eur
        if found.x is None:
            return start
        open_modes = np.isnan(self._fixed[self._reduced.modes])
        self._pinned |= open_modes
        self._fixed[self._reduced.modes[open_modes]] = found.x[self._reduced.modes[open_modes]].round()
        polished = self._solve()
        return found.x if polished is None else polished

    def _relax_next(self) -> None:
        """Relax the next kind of rule."""
        reduced, weights, relaxations = self._structure.elastic
        self._unpin(self._pinned)
        if self._relaxation is Relaxation.GOALS:
            period_of, plan = self._structure.period_of, self.last_plan
            fixed = np.where(
                (period_of >= self._structure.first_period) & (period_of < self._first_period), plan, np.nan
            )
            held = ~np.isnan(self._fixed)
            fixed[self._reduced.columns.kept[held]] = self._fixed[held]
            self._full_gain = np.concatenate([self._full_gain, -self._priority_unit * weights])
            self._load(reduced, *(np.pad(values, (0, len(weights))) for values in (plan, fixed)))
        self._relaxation = Relaxation(self._relaxation + 1)
        self._fixed[len(self._structure.priority) + np.flatnonzero(relaxations == self._relaxation)] = np.nan

    def _load(self, reduced: ReducedProgram, plan: Floats, fixed: Floats) -> None:
        self._reduced = reduced
        self._plan, self._fixed = plan[reduced.columns.kept], fixed[reduced.columns.kept]
        # What no caller sets, such as the inputs of periods that were past when the model was made.
        program = reduced.columns.program
        self._fixed = np.where(np.isnan(self._fixed) & (program.lower == program.upper), program.lower, self._fixed)
        self._is_final = (reduced.last_period < self._first_period) & ~np.isnan(self._fixed) & ~reduced.is_factor
        self._take_gains()
        self._pinned = np.zeros(len(reduced.modes), dtype=bool)
        is_quick = self._structure.is_battery_mode[reduced.columns.kept[reduced.modes]] & (not self._exact)
        self._is_searched: np.ndarray = ~is_quick & (not self._approximate)
        self._lp: ShrinkingLp | None = None

    def _take_gains(self) -> None:
        reduced = self._reduced
        self._gain = reduced.columns.gains(self._full_gain)
        self._has_effect = (np.abs(self._gain[reduced.modes]) > 2 * MODE_LEAN_EUR) | reduced.is_factor[reduced.modes]

    def _current_program(self) -> Program:
        program, products = self._reduced.columns.program.copy(), self._reduced.products
        program.gain = self._gain
        products.tie(program, self._fixed[products.inputs])
        held = np.flatnonzero(~np.isnan(self._fixed))
        program.fix(held, self._fixed[held])
        return program

    def _solve(self) -> Floats | None:
        model, reduced, products = self._model, self._reduced, self._reduced.products
        if self._lp is None:
            basis, guess = None if self.has_relaxed_rules else model.basis, None if self._exact else self._plan
            self._lp = ShrinkingLp(reduced.remainder, basis, reduced.fleet, guess)
            self.has_solved_in_groups |= self._lp.is_in_groups
            self._factors = np.ones(len(products.inputs))
        if len(products.inputs):
            factors = self._fixed[products.inputs]
            changed = np.flatnonzero(factors != self._factors)
            self._lp.set_coefficients(reduced.product_rows[changed], products.variables[changed], -factors[changed])
            self._factors = factors
        found = self._lp.solve(self._fixed, self._gain)
        if self._approximate and model.basis is None and not self.has_relaxed_rules and found is not None:
            model.basis = self._lp.basis
        return found

    def _unpin(self, modes: np.ndarray) -> None:
        self._fixed[self._reduced.modes[modes]] = np.nan
        self._pinned = self._pinned & ~modes

    def _miss(self, y: Floats) -> float:
        """How much of the priorities a plan misses, in MWh of a goal or their weight in reserve."""
        return float(self._reduced.priority @ y) + self._reduced.priority_offset


def _any(flags: np.ndarray) -> bool:
    """Several times as quick as the array's own method, and each step asks often."""
    return bool(np.count_nonzero(flags))
