"""What loosening each rule of a solved program would earn, with its integers held."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from rvppsim.days import Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.optimization.programs.names import NO_PERIOD, Name
from rvppsim.optimization.programs.program import Program, entries_of
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.highs import Highs, threads_released

# How far a rule is loosened to see which way its price goes. It is far above the solver's tolerance.
_STEP = 1e-4
_NOISE = 1e-7
# A rule's owner, its name and its period.
Place = tuple[str, str, int]


@threads_released()
def duals_at(program: Program, x: Floats) -> Floats:
    """Return what adding one to each row's bounds would earn, in one dual solution."""
    return _with_integers_held(program, x)[1].row_duals()


@threads_released()
def shadow_prices(program: Program, x: Floats) -> dict[Place, float]:
    """Return the price of each named rule in each period, and of each bound that has one. Scenarios add up.

    Where several rules bind together, the duals are not unique, and may promise what loosening one rule alone does
    not earn. So each rule is loosened a little in all its periods, and its duals are read there.
    """
    assert program.names is not None
    held, solver = _with_integers_held(program, x)
    row_duals, column_duals = solver.row_duals(), solver.reduced_gains()
    prices: dict[Place, float] = defaultdict(float)
    is_equation, periods = held.row_lower == held.row_upper, _row_periods(program)
    is_rule = np.isfinite(held.row_lower) | np.isfinite(held.row_upper)
    is_open = held.lower < held.upper

    def loosened(rows: Indices, columns: Indices, by: Floats) -> bool:
        """Solve with these rows a step looser, and these columns' upper or lower bounds moved `by` so much."""
        lower, upper = held.row_lower[rows], held.row_upper[rows]
        solver.set_row_bounds(rows, lower + np.where(is_equation[rows], _STEP, -_STEP), upper + _STEP)
        solver.set_bounds(columns, held.lower[columns] + np.minimum(by, 0), held.upper[columns] + np.maximum(by, 0))
        if is_solved := solver.solve(Effort()).x is not None:
            now[:] = solver.row_duals(), solver.reduced_gains()
        solver.set_row_bounds(rows, lower, upper)
        solver.set_bounds(columns, held.lower[columns], held.upper[columns])
        return is_solved

    now = [row_duals, column_duals]
    for (owner, group), rows in _groups(program.names.rows, is_rule):
        duals, (columns, by) = row_duals[rows], _repeating_bounds(held, rows[~is_equation[rows]])
        may_bind = is_equation[rows].any() or np.abs(np.append(duals, column_duals[columns])).max() > _NOISE
        if may_bind and loosened(rows, columns, by):
            duals = now[0][rows]
        for row, eur in zip(rows, np.where(is_equation[rows], duals, np.abs(duals)), strict=True):
            name, index = group, program.names.rows[row].path[-1][1]
            if periods[row] == NO_PERIOD and index is not None and not group.endswith("]"):
                name += f"[{','.join(map(str, index if isinstance(index, tuple) else [index]))}]"
            prices[owner, name, int(periods[row])] += float(eur)
    for side, sign in (("upper", 1), ("lower", -1)):
        for (owner, group), columns in _groups(program.names.columns, is_open):
            if (sign * column_duals[columns]).max() > _NOISE:
                loosened(columns[:0], columns, np.full(len(columns), sign * _STEP))
                for column in columns[sign * now[1][columns] > _NOISE]:
                    place = owner, f"{group} {side} bound", program.names.columns[column].period
                    prices[place] += float(sign * now[1][column])
    return {place: eur if abs(eur) > _NOISE else 0.0 for place, eur in prices.items()}


def _with_integers_held(program: Program, x: Floats) -> tuple[Program, Highs]:
    held, integers = program.copy(), np.flatnonzero(program.integer)
    held.fix(integers, x[integers].round())
    solver = Highs(held, relax=True)
    if solver.solve(Effort()).x is None:
        raise SolveError("The bid has no duals: with its integers held, HiGHS finds no plan. Check the inputs' scale.")
    return held, solver


def _groups(names: list[Name], is_wanted: np.ndarray) -> Iterator[tuple[tuple[str, str], Indices]]:
    groups = defaultdict(list)
    for position in np.flatnonzero(is_wanted).tolist():
        if not names[position].is_helper:
            groups[names[position].owner, names[position].group].append(position)
    return ((key, np.array(positions)) for key, positions in groups.items())


def _row_periods(program: Program) -> Indices:
    """A row of a list has no period of its own. It gets that of its variables, if they span at most two."""
    assert program.names is not None
    of_rows, of_columns = (
        np.array([name.period for name in names]) for names in (program.names.rows, program.names.columns)
    )
    row, column, _ = program.entries
    row, periods = row[of_columns[column] != NO_PERIOD], of_columns[column][of_columns[column] != NO_PERIOD]
    first, last = np.full(len(of_rows), program.names.period_count), np.full(len(of_rows), NO_PERIOD)
    np.minimum.at(first, row, periods)
    np.maximum.at(last, row, periods)
    is_indexed = np.array([name.path[-1][1] is not None for name in program.names.rows])
    return np.where((of_rows == NO_PERIOD) & is_indexed & (last - first <= 1), last, of_rows)


def _repeating_bounds(program: Program, rows: Indices) -> tuple[Indices, Floats]:
    """The bounds that only repeat one of these inequalities, as a capacity often does, and how far to move them."""
    row, column, value = entries_of(program.matrix[rows])
    is_ceiling = np.isfinite(program.row_upper[rows])
    limit = np.where(is_ceiling, program.row_upper[rows], -program.row_lower[rows])
    value = value * np.where(is_ceiling, 1, -1)[row]
    least, most = np.sort([value * np.clip(side[column], -1e12, 1e12) for side in (program.lower, program.upper)], 0)
    at_bound = np.bincount(row, least, len(rows))[row] - least + most
    repeats = (np.abs(at_bound - limit[row]) < _NOISE) & (least < most)
    columns, first = np.unique(column[repeats], return_index=True)
    return columns, 2 * _STEP / value[repeats][first]
