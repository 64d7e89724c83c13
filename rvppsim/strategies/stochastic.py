"""A two-stage bid over scenarios, with the cost of imbalance in each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from rvppsim.days import Columns, Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.limits import MAX_SCENARIOS
from rvppsim.markets.money import Flows
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solving.search import Hints
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.formulation import Formulation, Operating
from rvppsim.strategies.problem import BidProblem
from rvppsim.uncertainty.sample_source import ACTIVATION_PRICES, IMBALANCE_PRICES

_MOST_ROWS_BOUNDED = 25_000
_UNBOUNDED = (
    "it kept the integer decisions that suit its scenarios' mean, with only a loose bound on what that loses. "
    "A run of one day gives a close one."
)
# Columns, and what each earns in one scenario.
_Profit = tuple[Indices, Floats]


class Stochastic(Strategy):
    """Maximises (1 − w) × mean profit + w × CVaR over scenarios made from the latest days' errors.

    The volumes, every integer decision and the opening state are chosen first. In each scenario the
    assets then hold the reserve that was sold, deliver that scenario's calls, and settle any imbalance
    at its expected prices.
    """

    scenarios: int = Field(12, ge=1, le=MAX_SCENARIOS)
    cvar_weight: float = Field(0.0, ge=0, le=1)
    cvar_share: float = Field(0.1, gt=0, le=1)

    def bid(self, problem: BidProblem) -> Bid:
        return self.bid_on(problem, self.draw(problem))

    def draw(self, problem: BidProblem) -> list[Columns]:
        """The days to bid on."""
        return recent_scenarios(problem, self.scenarios)

    def bid_on(self, problem: BidProblem, scenarios: Sequence[Columns]) -> Bid:
        day, markets = problem.day, problem.markets
        # An operator plans on the imbalance prices that it expects, and never on recorded ones.
        days = [{name: one[name] for name in one if name not in IMBALANCE_PRICES} for one in scenarios]
        means = {name: _mean(days, name) for name in problem.bands}
        bid = Formulation(problem, days)
        program, model = bid.program, bid.model
        # The markets add their rules once. Their money comes from each scenario instead.
        first_stage, at_means = Flows(program, bid.volumes, day), bid.expecting(means)
        markets.add_to_bid(program, first_stage, at_means, day)
        first_stage.pay(markets.payments(at_means, day), -1.0)
        profits = [_add_scenario(bid, copy) for copy in bid.copies]
        copies = [copy.columns for copy in bid.copies]
        openings = [columns[0] for one in model.assets for columns in one.openings.values()]
        shared = np.concatenate([np.flatnonzero(model.program.integer), openings]).astype(np.intp)
        for columns in copies[1:] if len(shared) else ():
            program.add_rows([(columns[shared], 1.0), (copies[0][shared], -1.0)], lower=0, upper=0)
        revenue = bid.revenue()
        if self.cvar_weight:
            self._add_cvar(program, profits)

        on_mean = replace(problem, solver=problem.solver.replace(solve="fast")).solve(means)
        guess = problem.guess_from(on_mean, len(program.gain), copies)
        # Bounding a large program takes as long as solving it, which is too dear on every day of a long run.
        keeps_guess = problem.standing.is_one_of_many_days and len(program.row_lower) > _MOST_ROWS_BOUNDED
        try:
            found = bid.search(Hints(guess=guess, keeps_guess=keeps_guess, revenue=revenue))
        except SolveError as error:
            raise SolveError(
                f"{error}\nThe scenarios' mean has a bid, but every scenario must keep the rules."
            ) from None
        assert found.x is not None
        mean_eur = program.constant + float(np.mean([earnings @ found.x[columns] for columns, earnings in profits]))
        profit_eur = found.objective + bid.penalty_eur(found.x)
        made = bid.read_bid(found, profit_eur, max(mean_eur - profit_eur, 0.0) if self.cvar_weight else 0.0)
        return (
            replace(made, caveat=made.caveat or _UNBOUNDED)
            if keeps_guess and len(shared) > len(openings) and problem.solver.solve == "fast"
            else made
        )

    def _add_cvar(self, program: Program, profits: Sequence[_Profit]) -> None:
        """Trade a share of the mean for the mean of the worst scenarios (Rockafellar and Uryasev's form)."""
        weight, count = self.cvar_weight, len(profits)
        edge = program.add_variables(1, lower=-np.inf, gain=weight)
        below = program.add_variables(count, gain=-weight / (self.cvar_share * count))
        for shortfall, (columns, earnings) in zip(below, profits, strict=True):
            np.subtract.at(program.gain, columns, weight * earnings / count)
            program.add_entries(program.add_rows([(shortfall, 1.0), (edge, -1.0)], lower=0), columns, earnings)


def recent_scenarios(problem: BidProblem, count: int) -> list[Columns]:
    """A few days' mean error is mostly noise, so the latest days' scenarios are moved to the whole window's mean."""
    days = problem.scenarios(count)
    if len(days) > 1:
        window = problem.scenarios(MAX_SCENARIOS)
        for series in problem.source.series:
            shift = _mean(window, series.name) - _mean(days, series.name)
            for values in days:
                values[series.name] = series.clip(values[series.name] + shift)
                if series.name == "dam_price":
                    values |= {name: values[name] + shift for name in ACTIVATION_PRICES if name in values}
    return days


def _add_scenario(bid: Formulation, copy: Operating) -> _Profit:
    flows, payments = bid.serve(copy, pays_imbalance=True), bid.markets.payments(copy.values, bid.day)
    flows.pay(payments, bid.chance)
    parts = [(copy.columns, copy.own_gain), *flows.earnings(payments)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _mean(days: Sequence[Columns], name: str) -> Floats:
    return np.mean([values[name] for values in days], axis=0)
