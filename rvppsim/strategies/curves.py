"""A day-ahead volume becomes a rising step curve."""

from dataclasses import replace

import numpy as np

from rvppsim.days import Columns, Floats, Indices
from rvppsim.optimization.model.priorities import Relief
from rvppsim.optimization.programs.reduction import reduce
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.highs import Highs
from rvppsim.optimization.solving.search import Hints
from rvppsim.strategies.bid import Bid, Curve
from rvppsim.strategies.formulation import Formulation
from rvppsim.strategies.offer_prices import planned_values
from rvppsim.strategies.problem import BidProblem
from rvppsim.strategies.stochastic import recent_scenarios

_SCENARIOS = 24
# In MW². A step that explains less than this of the best volumes is noise.
_LEAST_GAIN = 1e-6


def with_curve(problem: BidProblem, bid: Bid, steps: int) -> Bid:
    """The curve that earns most over price scenarios, paying imbalance for what the assets cannot follow.

    The bid keeps its commitments, its reserve, the output that it plans on, and its promise.
    """
    market, day = problem.markets.day_ahead, problem.day
    problem = replace(problem, opening=bid.opening, standing=replace(problem.standing, planned=bid.planned_opening))
    planned = planned_values(problem, bid)
    days = [planned | {"dam_price": one["dam_price"]} for one in recent_scenarios(problem, _SCENARIOS)]
    prices = np.array([market.block_means(values["dam_price"], day) for values in days])
    best_mw = _best_volumes(problem, bid, days)
    price_from = np.column_stack([step_prices(prices[:, t], best_mw[:, t], steps) for t in range(len(day))])

    curve = _within(problem, bid, days)
    program = curve.program
    columns = np.tile(curve.volumes["dam_mw"], (steps, 1))
    for step in range(1, steps):
        used = np.isfinite(price_from[step])
        columns[step] = columns[step - 1]
        if used.any():
            columns[step, used] = program.add_variables(int(used.sum()), lower=-np.inf)
            program.add_rows([(columns[step, used], 1.0), (columns[step - 1, used], -1.0)], lower=0)
    for step_columns in columns:
        market.add_block_rules(program, {"dam_mw": step_columns}, day)
    for copy, price in zip(curve.copies, prices, strict=True):
        volumes = curve.volumes | {"dam_mw": Curve(price_from, columns).at(price)}
        flows = curve.serve(copy, pays_imbalance=True, volumes=volumes)
        flows.pay(problem.markets.payments(copy.values, day), curve.chance)
    found = curve.search(Hints())
    assert found.x is not None
    volume_mw = np.maximum.accumulate(found.x[columns].round(9) + 0.0)
    return replace(bid, curve=Curve(price_from, volume_mw))


def step_prices(prices: Floats, best_mw: Floats, steps: int) -> Floats:
    """Where one period's steps start: each split, in turn, is the one that best tells high volumes from low."""
    order = np.argsort(prices, kind="stable")
    prices, totals = prices[order], np.concatenate([[0.0], np.cumsum(best_mw[order])])
    cuts = np.array([0, len(prices)])
    possible: Indices = np.flatnonzero(np.diff(prices) > 0.02) + 1
    while len(cuts) <= steps and len(possible):
        after = np.searchsorted(cuts, possible)
        first, end = cuts[after - 1], cuts[after]
        rise = (totals[end] - totals[possible]) / (end - possible) - (totals[possible] - totals[first]) / (
            possible - first
        )
        gains = np.maximum(rise, 0) ** 2 * (possible - first) * (end - possible) / (end - first)
        best = int(np.argmax(gains.round(9)))
        if gains[best] < _LEAST_GAIN:
            break
        cuts, possible = np.sort(np.append(cuts, possible[best])), np.delete(possible, best)
    between = ((prices[cuts[1:-1] - 1] + prices[cuts[1:-1]]) / 2).round(2)
    return np.concatenate([[-np.inf], between, np.full(steps - 1 - len(between), np.inf)])


def _within(problem: BidProblem, bid: Bid, days: list[Columns]) -> Formulation:
    """The assets on these days with the bid's reserve and commitments. Their other integers are relaxed."""
    fixed = {name: mw for name, mw in bid.volumes.items() if name != "dam_mw"}
    within = Formulation(problem, days, fixed)
    within.program.integer[:] = False
    for copy in within.copies:
        for one in within.model.assets:
            # A stochastic bid's schedule is a mean, and its reserve stays free to move between assets.
            for flow in ("reserve_up_mw", "reserve_down_mw") if bid.worst_cases else ():
                within.program.fix(copy.columns[one.flows[flow]], bid.schedule[one.asset.name][flow])
            for name in one.committed & bid.integers[one.asset.name].keys():
                within.program.fix(copy.columns[one.variables[name]], bid.integers[one.asset.name][name])
    return within


def _best_volumes(problem: BidProblem, bid: Bid, days: list[Columns]) -> Floats:
    """Scenarios × periods: what the portfolio would sell if it knew the prices. This only places the steps."""
    one_day = _within(problem, bid, days[:1])
    copy, volume, program = one_day.copies[0], one_day.volumes["dam_mw"], one_day.program
    problem.markets.add_to_bid(program, one_day.serve(copy, pays_imbalance=False), copy.values, problem.day)
    one_day.soften(Relief.GOALS)
    smaller = reduce(program, keep=volume)
    solver, positions = Highs(smaller.program, relax=True), smaller.position[volume]
    found = []
    for values in days:
        moved = (values["dam_price"] - days[0]["dam_price"]) * problem.day.period_hours
        solver.set_gains(positions, smaller.program.gain[positions] + moved)
        x = solver.solve(Effort()).x
        found.append(values["dam_price"] if x is None else x[positions])
    return np.array([problem.markets.day_ahead.block_means(mw, problem.day) for mw in found])
