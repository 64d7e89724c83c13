"""A two-stage bid over scenarios, with the cost of imbalance in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from rvppsim.days import Columns, Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.limits import MAX_SCENARIOS
from rvppsim.optimization.compiled import CompiledPortfolio, compiled
from rvppsim.optimization.program import Program
from rvppsim.optimization.search import Hints
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.problem import BidProblem

# Columns, and what each earns in one scenario.
_Profit = tuple[Indices, Floats]


class Stochastic(Strategy):
    """Maximises (1 − w) × mean profit + w × CVaR over scenarios made from the latest days' errors.

    The volumes, every integer decision and the opening state are chosen first. In each scenario the
    assets then hold the reserve that was sold, and settle any imbalance at its expected prices.
    """

    scenarios: int = Field(12, ge=1, le=MAX_SCENARIOS)
    cvar_weight: float = Field(0.0, ge=0, le=1)
    cvar_share: float = Field(0.1, gt=0, le=1)

    def bid(self, problem: BidProblem) -> Bid:
        return self.bid_on(problem, self.draw(problem))

    def draw(self, problem: BidProblem) -> list[Columns]:
        """A few days' mean error is mostly noise, so the scenarios are moved to the whole window's mean."""
        days = problem.scenarios(self.scenarios)
        if len(days) > 1:
            window = problem.scenarios(MAX_SCENARIOS)
            for series in problem.source.series:
                shift = _mean(window, series.name) - _mean(days, series.name)
                for values in days:
                    values[series.name] = series.clip(values[series.name] + shift)
        return days

    def bid_on(self, problem: BidProblem, scenarios: Sequence[Columns]) -> Bid:
        model, day = compiled(problem.portfolio, problem.day), problem.day
        means = {name: _mean(scenarios, name) for name in problem.bands}
        program = Program()
        volumes = {name: program.add_variables(len(day), lower=-np.inf) for name in model.volumes}
        problem.markets.add_to_bid(program, volumes, means, day)
        copies, profits = [], []
        for values in scenarios:
            columns, profit = _add_scenario(program, problem, model, volumes, values, 1 / len(scenarios))
            copies.append(columns)
            profits.append(profit)
        openings = [columns[0] for one in model.assets for columns in one.openings.values()]
        shared = np.concatenate([np.flatnonzero(model.program.integer), openings]).astype(np.intp)
        for columns in copies[1:] if len(shared) else ():
            program.add_rows([(columns[shared], 1.0), (copies[0][shared], -1.0)], lower=0, upper=0)
        mean_gain = program.gain.copy()
        if self.cvar_weight:
            self._add_cvar(program, profits)

        on_mean = replace(problem, solver=problem.solver.replace(solve="fast")).solve(means)
        try:
            found = problem.search(program, Hints(guess=problem.guess_from(on_mean, len(program.gain), copies)))
        except SolveError as error:
            raise SolveError(
                f"{error}\nThe scenarios' mean has a bid, but every scenario must keep the rules."
            ) from None
        assert found.x is not None
        # The integers are shared, so the mean of the scenarios' schedules is itself a schedule.
        plan = np.mean([found.x[columns] for columns in copies], axis=0)
        for name, columns in volumes.items():
            plan[model.volumes[name]] = found.x[columns]
        mean_eur = program.constant + float(mean_gain @ found.x[: len(mean_gain)])
        stored_eur = np.mean(
            [
                model.stored_energy_change() @ found.x[columns] * values["dam_price"].mean()
                for columns, values in zip(copies, scenarios, strict=True)
            ]
        )
        return problem.read_bid(found, plan, found.objective, max(mean_eur - found.objective, 0.0), float(stored_eur))

    def _add_cvar(self, program: Program, profits: Sequence[_Profit]) -> None:
        """Trade a share of the mean for the mean of the worst scenarios (Rockafellar and Uryasev's form)."""
        weight, count = self.cvar_weight, len(profits)
        edge = program.add_variables(1, lower=-np.inf, gain=weight)
        below = program.add_variables(count, gain=-weight / (self.cvar_share * count))
        for shortfall, (columns, earnings) in zip(below, profits, strict=True):
            program.gain[columns] -= weight * earnings / count
            program.add_entries(program.add_rows([(shortfall, 1.0), (edge, -1.0)], lower=0), columns, earnings)


def _add_scenario(
    program: Program,
    problem: BidProblem,
    model: CompiledPortfolio,
    volumes: dict[str, Indices],
    values: Columns,
    chance: float,
) -> tuple[Indices, _Profit]:
    day, hours = problem.day, problem.day.period_hours
    assets = model.for_bid(values, problem.opening, day)
    assets.gain += model.stored_energy_change() * values["dam_price"].mean()
    columns = program.include(assets, chance)
    long_price, short_price = _imbalance_prices(problem, values["dam_price"])
    long = program.add_variables(len(day), gain=chance * hours * long_price)
    short = program.add_variables(len(day), gain=-chance * hours * short_price)
    for name, offered in volumes.items():
        imbalance = [(long, -1.0), (short, 1.0)] if name == "dam_mw" else []
        program.add_rows([(columns[model.volumes[name]], 1.0), (offered, -1.0), *imbalance], lower=0, upper=0)
    parts = [(columns, assets.gain), (long, hours * long_price), (short, -hours * short_price)]
    parts += [(volumes[name], hours * values[price.name]) for name, price in problem.markets.prices.items()]
    return columns, (np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))


def _imbalance_prices(problem: BidProblem, dam_price: Floats) -> tuple[Floats, Floats]:
    long_price, short_price = problem.markets.imbalance.expected_prices(dam_price)
    # With no spread at all, any position would be as good as any other.
    return np.minimum(long_price, dam_price - 0.01), np.maximum(short_price, dam_price + 0.01)


def _mean(days: Sequence[Columns], name: str) -> Floats:
    return np.mean([values[name] for values in days], axis=0)
