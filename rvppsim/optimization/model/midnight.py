"""What a day's plan knows of the days after it: the worth of each state at midnight."""

from collections.abc import Iterator

import numpy as np

from rvppsim.days import Day, Floats, Indices
from rvppsim.optimization.model.compiled import CompiledAsset, CompiledPortfolio
from rvppsim.optimization.programs.program import Program

# By asset and state: a row of rising levels, and a row of what the later days earn from each, in EUR.
MidnightValues = dict[str, dict[str, Floats]]


def chained_states(model: CompiledPortfolio, day: Day) -> Iterator[tuple[CompiledAsset, str, float, float]]:
    """Return the states that pass on as the last value of a bounded variable, each with its bounds."""
    highest = np.where(np.isfinite(model.program.upper), model.program.upper, 0.0)
    openings = {one.asset.name: {name: state.initial for name, state in one.states.items()} for one in model.assets}
    closing = model.closing_states(highest, openings, day)
    for one in model.assets:
        for name in (name for name in one.states if len(one.variables.get(name, ())) == len(day)):
            low, high = (float(side[one.variables[name][-1]]) for side in (model.program.lower, model.program.upper))
            if -np.inf < low < high < np.inf and np.isclose(closing[one.asset.name][name] or 0.0, high):
                yield one, name, low, high


def add_midnight_values(
    program: Program, model: CompiledPortfolio, columns: Indices, values: MidnightValues
) -> list[tuple[Indices, Floats]]:
    """Add columns for the stretches of each state's range, and return what a unit of each earns.

    The best fills first.
    """
    stretches = []
    for one in model.assets:
        for name, (levels, eur) in values.get(one.asset.name, {}).items():
            own = program.add_variables(len(levels) - 1, upper=np.diff(levels))
            row = program.add_rows([(columns[one.variables[name][-1]], 1.0)], lower=levels[0], upper=levels[0])
            program.add_entries(row, own, -1.0)
            stretches.append((own, np.diff(eur) / np.diff(levels)))
    return stretches


def drop_closing_goals(program: Program, model: CompiledPortfolio, values: MidnightValues) -> None:
    """Drop the closing levels, which move to the horizon's end.

    A goal that involves anything else, such as a daily amount, holds each day.

    `program` starts with the portfolio's own rows.
    """
    if not values:
        return
    is_other = np.ones(len(model.period_of))
    for one in model.assets:
        for name in values.get(one.asset.name, ()):
            is_other[one.variables[name][-1]] = is_other[one.openings[name]] = 0
    has_others = (model.program.matrix != 0) @ is_other > 0
    for rows in (group.rows[~has_others[group.rows]] for group in model.program.rules if group.rule.is_goal):
        program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
