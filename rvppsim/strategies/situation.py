"""What a bid is made from, as data. Formulations read it, and read their solutions back as bids."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rvppsim.assets.delays import kept_by_delays
from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import SolveError
from rvppsim.markets.markets import STANDARD_VOLUMES, Markets
from rvppsim.notes import Note, Severity
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.model.midnight import MidnightValues, SwitchCosts
from rvppsim.optimization.model.portfolio import TOTALS, Portfolio, States
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Solution, Status
from rvppsim.optimization.solvers.solver import Solver
from rvppsim.optimization.solving.diagnosis import explain_no_solution
from rvppsim.optimization.solving.search import Hints, search
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.gate_context import GateContext
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.sample_source import SampleSource

_FAR_OFF = Note(
    "the fast search may have missed 1 % of revenue or more. --solve exact finds the best bid.",
    "search_far_off",
    Severity.WARNING,
)


@dataclass(frozen=True)
class Situation:
    """The input data of a bid: the assets, the markets, and what one gate knows."""

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    source: SampleSource
    opening: States
    simulate: Callable[[Bid, Sequence[Columns]], Floats]
    # This name is released, so it stays.
    standing: GateContext = field(default_factory=GateContext)
    midnight_values: MidnightValues = field(default_factory=dict)
    switch_costs: SwitchCosts = field(default_factory=dict)
    energy_prices: Columns = field(default_factory=dict)

    @property
    def day(self) -> Day:
        return self.source.day

    @property
    def bands(self) -> Mapping[str, Bands]:
        return self.source.bands

    @property
    def auctions(self) -> tuple[str, ...]:
        """These are the names of the auctions that close at this gate."""
        return tuple(self.markets.gates[self.standing.gate].auctions)

    @property
    def accepted(self) -> Columns:
        """These are the volumes that the day's earlier gates accepted."""
        return self.standing.accepted

    def search(self, program: Program, hints: Hints) -> Solution:
        """Solve a program, or raise an error that says why it has no solution."""
        found = search(program, self.solver, hints)
        if found.x is None:
            raise self.explain(found, program)
        return found

    def explain(self, failed: Solution, program: Program) -> SolveError:
        """Say why a search found no solution."""
        if failed.status is Status.TIME_LIMIT:
            return SolveError(
                f"No bid was found for {self.day.date} in {self.solver.time_limit_seconds:g} seconds. "
                "Raise time_limit_seconds under [solver]."
            )
        return SolveError(f"No bid exists for {self.day.date}. {explain_no_solution(program, self.day)}")

    def guess_from(self, bid: Bid, size: int, copies: Sequence[Indices]) -> Floats:
        """Make a first guess from a bid, by setting its integers in each copy of the portfolio's columns."""
        guess = np.zeros(size)
        for asset in compiled(self.portfolio, self.day).assets:
            for name, values in bid.integers[asset.name].items():
                for columns in copies:
                    guess[columns[asset.variables[name]]] = values
        return guess

    def read_bid(
        self, found: Solution, x: Floats, profit_eur: float, robust_cost_eur: float, stored_energy_eur: float
    ) -> Bid:
        """Return the bid that the solution `x` describes. `x` starts with the portfolio's own columns."""
        model = compiled(self.portfolio, self.day)
        schedule, integers = {}, {}
        opening: States = {}
        planned: States = {}
        for asset in model.assets:
            name = asset.name
            reserves = {flow: _tidy(x[asset.flows[flow]]) for flow in ("reserve_up_mw", "reserve_down_mw")}
            schedule[name] = {"power_mw": _tidy(asset.power_mw.at(x)), **reserves}
            integers[name] = {
                group: x[columns].round() + 0.0
                for group, columns in asset.variables.items()
                if model.program.integer[columns].any()
            }
            opening[name] = {state: asset.opening(x, state) for state in asset.openings} | kept_by_delays(
                self.opening[name]
            )
            planned[name] = {state: float(x[columns[0]]) for state, columns in asset.openings.items()}
        usual, in_merit_order = self.source.usual_calls | self.source.known, self.markets.in_merit_order
        return Bid(
            day=self.day,
            volumes={name: _tidy(x[model.totals[total]]) for name, total in zip(STANDARD_VOLUMES, TOTALS, strict=True)},
            schedule=schedule,
            integers=integers,
            opening=opening,
            closing=model.closing_states(x, opening, self.day),
            profit_eur=float(profit_eur),
            operating_cost_eur=model.operating_cost_eur(x),
            robust_cost_eur=float(robust_cost_eur),
            stored_energy_eur=float(stored_energy_eur),
            bound_eur=float(max(found.bound, profit_eur)),
            hit_time_limit=found.status is Status.TIME_LIMIT,
            planned_opening=planned,
            midnight_values=self.midnight_values,
            switch_costs=self.switch_costs,
            energy_prices=self.energy_prices,
            _expected_shares={
                reserve.calls: usual[reserve.calls] for reserve in in_merit_order if reserve.calls in usual
            },
            _fleet_plan=model.fleet_plan(x),
            caveat=_FAR_OFF if found.may_be_far_off else "",
        )


def _tidy(values_mw: Floats) -> Floats:
    return np.where(np.abs(values_mw) < 1e-9, 0.0, values_mw)
