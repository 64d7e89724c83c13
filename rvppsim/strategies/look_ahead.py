"""A horizon: a chain of days, joined by their states.

The last day keeps the assets' closing goals. Solving it from several levels of each state gives what that state is
worth at the midnight before. The day before is solved with those values in place of its goals, and so on back to the
delivery day. So each day has its own daily limits, and bids and dispatch stay one day long.
"""

import datetime as dt
import heapq
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rvppsim.data.columns import AVAILABLE_SUFFIX, DAY_AHEAD_PRICE, is_call_share
from rvppsim.days import Columns, Day, Floats
from rvppsim.errors import SolveError
from rvppsim.markets.markets import CANCELLED_SUFFIX
from rvppsim.optimization.model.compiled import off_plan
from rvppsim.optimization.model.midnight import MidnightValues, chained_states
from rvppsim.optimization.model.priorities import GOAL_WEIGHT
from rvppsim.optimization.programs.reduction import reduce
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.highs import Highs
from rvppsim.strategies.bid import Request
from rvppsim.strategies.formulation import Formulation
from rvppsim.strategies.gate_context import GateContext
from rvppsim.strategies.situation import Situation
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.sample_source import SampleSource

_MOST_SOLVES = 12
# A curve is close enough when it is within this share of its whole rise.
_CLOSE_SHARE = 1e-3


def midnight_values(today: Situation) -> MidnightValues:
    """Return what each state is worth at midnight, from the forecasts in the source's `days_ahead`."""
    values: MidnightValues = {}
    planned = today.standing.planned or today.opening
    # A state such as being on is that of a unit at rest, until it is itself the one that is varied.
    opening = {
        asset.name: {
            name: state.initial if state.follows_plan else planned[asset.name][name]
            for name, state in asset.states().items()
        }
        for asset in today.portfolio.assets
    }
    context = GateContext(planned=opening, expects_calls=today.standing.expects_calls)
    for offset in range(len(today.source.days_ahead), 0, -1):
        later = replace(
            today, source=_source_on(today.source, offset), opening=opening, standing=context, midnight_values=values
        )
        values = _worth_of_openings(later)
    return values


def _source_on(source: SampleSource, offset: int) -> SampleSource:
    """What is usual or known in advance repeats, by the local clock."""
    day = Day(source.day.date + dt.timedelta(offset), source.day.timezone, source.day.period_minutes)
    same_time = np.abs(source.day.slots - day.slots[:, None]).argmin(axis=1)

    def moved(columns: Columns) -> Columns:
        return {name: values[..., same_time] for name, values in columns.items()}

    bands = {name: Bands(values) for name, values in moved(source.references() | source.days_ahead[offset - 1]).items()}
    known = {
        name: own
        for name, own in source.known.items()
        if not name.endswith((AVAILABLE_SUFFIX, CANCELLED_SUFFIX)) and not is_call_share(name)
    }
    return SampleSource(
        day,
        source.series,
        bands,
        source.dates,
        moved(source.errors),
        known=moved(known),
        usual_calls=moved(source.usual_calls),
    )


def _worth_of_openings(later: Situation) -> MidnightValues:
    """Each state is varied alone, with the others as planned. Integers are relaxed."""
    plan = Formulation(later, [later.source.references()])
    states = [
        entry
        for entry in chained_states(plan.model, later.day)
        if later.opening[entry[0].asset.name][entry[1]] is not None
    ]
    if not states:
        return {}
    program, copy = plan.program, plan.copies[0]
    plan.trade(Request(), pays_imbalance=False)
    ranges = {(one.asset.name, name): one.openings[name][1:] for one, name, *_ in states}
    varied = np.concatenate(list(ranges.values()))
    program.upper[varied], program.integer[:] = np.inf, False
    # From some levels a goal or a rule is out of reach. That makes the level dear, and must not end the search.
    for group in list(program.rules):
        if not group.rule.is_balance:
            program.soften(group.rows, GOAL_WEIGHT * plan.largest_price)
    if not later.midnight_values:
        # What is stored at the opening is what is being valued, so it is no cost here.
        program.gain[varied] -= plan.model.stored_value(float(copy.values[DAY_AHEAD_PRICE].mean()))[varied]
    smaller = reduce(program, keep=varied)
    solver = Highs(smaller.program, relax=True)
    solver.set_options(presolve="off")
    solver.set_bounds(smaller.position[varied], np.zeros(len(varied)), np.zeros(len(varied)))
    values: MidnightValues = {}
    for one, name, low, high in states:
        columns, aim = smaller.position[ranges[one.asset.name, name]], later.opening[one.asset.name][name] or 0.0

        def earnings(level: float, columns: np.ndarray = columns, aim: float = aim) -> tuple[float, float]:
            solver.set_bounds(columns, *[off_plan(level, aim)[1:]] * 2)
            found = solver.solve(Effort())
            if found.x is None:
                raise SolveError(
                    f"The look-ahead finds no plan for {later.day.date}. Check the bounds of the assets' variables."
                )
            return found.objective, float(solver.reduced_gains()[columns[1]])

        values.setdefault(one.asset.name, {})[name] = _concave_curve(earnings, low, high)
        solver.set_bounds(columns, np.zeros(2), np.zeros(2))
    return values


def _concave_curve(at: Callable[[float], tuple[float, float]], low: float, high: float) -> Floats:
    """Points on a function that gives its value and its slope. Each new one is where two tangents meet."""
    points = {level: at(level) for level in (low, high)}
    gaps: list[tuple[float, float, float, float]] = []

    def note(left: float, right: float) -> None:
        (first, rise), (last, fall) = points[left], points[right]
        if (
            rise - fall > 1e-9
            and left + 1e-6 < (corner := left + (last - first - fall * (right - left)) / (rise - fall)) < right - 1e-6
        ):
            heapq.heappush(gaps, (((last - first) / (right - left) - rise) * (corner - left), left, corner, right))

    note(low, high)
    close_eur = _CLOSE_SHARE * min(abs(slope) for _, slope in points.values()) * (high - low)
    while gaps and -gaps[0][0] > close_eur and len(points) < _MOST_SOLVES:
        _, left, corner, right = heapq.heappop(gaps)
        points[corner] = at(corner)
        note(left, corner)
        note(corner, right)
    levels = sorted(points)
    return np.array([levels, [points[level][0] - points[low][0] for level in levels]])
