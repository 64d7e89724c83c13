"""Why a program has no solution, in the words of the assets' own rules."""

import numpy as np

from rvppsim.days import Day, Indices
from rvppsim.optimization.backend import Effort
from rvppsim.optimization.highs import Highs
from rvppsim.optimization.program import NO_PERIOD, Program, Rule

_TOLERANCE = 1e-6
_MAX_RULES = 6
_MAX_SPANS = 3
_EFFORT = Effort(gap=1e-2, seconds=20)


def explain_no_solution(program: Program, day: Day) -> str:
    """Let every rule give way, and name those that had to, with those that they ran into."""
    elastic = program.copy()
    elastic.gain[:] = 0
    elastic.constant = 0.0
    rows = np.concatenate([np.empty(0, dtype=np.intp), *(group.rows for group in program.rules)])
    under, over = elastic.soften(rows, 1.0)
    nearest = Highs(elastic, relax=False).solve(_EFFORT)
    if nearest.x is None:
        return "A variable's lower bound lies above its upper bound. Check the bounds in each asset's build()."
    miss = np.zeros(len(program.row_lower))
    miss[rows] = nearest.x[under] + nearest.x[over]
    if miss.max(initial=0) <= _TOLERANCE:
        return "Its profit has no limit. Give every variable of every asset finite bounds."

    integers = np.flatnonzero(elastic.integer)
    elastic.fix(integers, nearest.x[integers].round())
    relaxation = Highs(elastic, relax=True)
    relaxation.solve(_EFFORT)
    involved = (np.abs(relaxation.row_duals()) > _TOLERANCE) | (miss > _TOLERANCE)
    periods_of: dict[Rule, list[Indices]] = {}
    worst_of: dict[Rule, float] = {}
    for group in program.rules:
        if involved[group.rows].any():
            periods_of.setdefault(group.rule, []).append(group.periods[involved[group.rows]])
            worst_of[group.rule] = max(worst_of.get(group.rule, 0.0), miss[group.rows].max())
    lines = ["These rules cannot all hold:"]
    for rule in sorted(worst_of, key=lambda rule: -worst_of[rule])[:_MAX_RULES]:
        missed = f", missed by up to {worst_of[rule]:.4g}" if worst_of[rule] > _TOLERANCE else ""
        when = _describe_times(np.unique(np.concatenate(periods_of[rule])), day)
        lines.append(f"- {rule.owner} {rule.text} ({when}{missed}). {rule.remedy}")
    return "\n".join(lines)


def _describe_times(periods: Indices, day: Day) -> str:
    if NO_PERIOD in periods:
        return f"over the {len(day) * day.period_hours:g} hours of the day"
    clock = [*day.times.strftime("%H:%M"), "24:00"]
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = [f"{clock[run[0]]}-{clock[run[-1] + 1]}" for run in runs]
    return ", ".join(spans[:_MAX_SPANS]) + (" and later" if len(spans) > _MAX_SPANS else "")
