"""The problem that a strategy is handed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError, SolveError, suggest
from rvppsim.markets.markets import STANDARD_VOLUMES, Markets
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.model.extension import Extend
from rvppsim.optimization.model.portfolio import TOTALS, Portfolio, States
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Solution, Status
from rvppsim.optimization.solvers.solver import Solver
from rvppsim.optimization.solving.diagnosis import explain_no_solution
from rvppsim.optimization.solving.search import Hints, search
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.robust_bid import robust_bid
from rvppsim.strategies.standing import Standing
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.budgets import fit_to_day
from rvppsim.uncertainty.sample_source import ACTIVATION_PRICES, ACTIVATION_SHARES, SampleSource
from rvppsim.uncertainty.samplers import WithinBands

Budgets = Mapping[str, Sequence[int]]
_FAR_OFF = "the fast search may have missed 1 % of revenue or more. --solve exact finds the best bid."


@dataclass(frozen=True)
class BidProblem:
    """One gate's bid, with only what was known at that gate.

    `opening` is the state that the operator expects at the start of the day. `simulate(bid, days)` gives
    the profit that a bid would realize on each of some possible days.
    """

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    source: SampleSource
    opening: States
    simulate: Callable[[Bid, Sequence[Columns]], Floats]
    standing: Standing = field(default_factory=Standing)

    @property
    def day(self) -> Day:
        return self.source.day

    @property
    def bands(self) -> Mapping[str, Bands]:
        return self.source.bands

    @property
    def auctions(self) -> tuple[str, ...]:
        """The names of the auctions that close at this gate."""
        return tuple(self.markets.gates[self.standing.gate].auctions)

    @property
    def accepted(self) -> Columns:
        """The volumes that the day's earlier gates accepted."""
        return self.standing.accepted

    def scenarios(self, count: int) -> list[Columns]:
        """Today with the errors of up to `count` past days, latest first. With no history, draws from the bands."""
        if not self.source.errors:
            return [WithinBands().sample(self.source, 0, number) for number in range(count)]
        self.source.require_days()
        return [self.source.past_day(row) for row in range(len(self.source.dates))[::-1][:count]]

    def solve(
        self,
        values: Columns | None = None,
        budgets: Budgets | None = None,
        *,
        like: Bid | None = None,
        volumes: Columns | None = None,
        extend: Extend | None = None,
    ) -> Bid:
        """The best bid against the worst case within `budgets`: periods for each band, by series.

        `values` replace the references of the series that they name. With `like`, the search keeps
        that bid's integer decisions if it can, which is many times quicker. `volumes` are offered as they
        are, and the plan serves them as best it can, paying imbalance for the rest. `extend(block, model)`
        may add Pyomo variables and constraints to `block`, and return a term in EUR for the objective.
        """
        values = {name: self._by_period(one, f"The values for '{name}'") for name, one in (values or {}).items()}
        calls = {name: values[name] for name in (*ACTIVATION_SHARES, *ACTIVATION_PRICES) if name in values}
        given = {name: self._by_period(mw, f"The volumes for '{name}'") for name, mw in (volumes or {}).items()}
        for name in given.keys() - set(self.markets.volumes):
            raise InputError(
                f"Volumes were given for '{name}', which no market trades. {suggest(name, self.markets.prices)}"
            )
        bands, checked = self._bands_around(values), self._checked(budgets or {})
        return robust_bid(self, bands, checked, calls, like=like, given=given, extend=extend)

    def search(self, program: Program, hints: Hints) -> Solution:
        """A solution, or an error that says why there is none."""
        found = search(program, self.solver, hints)
        if found.x is None:
            raise self.explain(found, program)
        return found

    def explain(self, failed: Solution, program: Program) -> SolveError:
        """Why a search found nothing."""
        if failed.status is Status.TIME_LIMIT:
            return SolveError(
                f"No bid was found for {self.day.date} in {self.solver.time_limit_seconds:g} seconds. "
                "Raise time_limit_seconds under [solver]."
            )
        return SolveError(f"No bid exists for {self.day.date}. {explain_no_solution(program, self.day)}")

    def guess_from(self, bid: Bid, size: int, copies: Sequence[Indices]) -> Floats:
        """A bid's integers, set in each copy of the portfolio's columns."""
        guess = np.zeros(size)
        for one in compiled(self.portfolio, self.day).assets:
            for name, values in bid.integers[one.asset.name].items():
                for columns in copies:
                    guess[columns[one.variables[name]]] = values
        return guess

    def read_bid(
        self, found: Solution, x: Floats, profit_eur: float, robust_cost_eur: float, stored_energy_eur: float
    ) -> Bid:
        """The bid that `x` describes, where `x` starts with the portfolio's own columns."""
        model = compiled(self.portfolio, self.day)
        schedule, integers = {}, {}
        opening: States = {}
        planned: States = {}
        for one in model.assets:
            name = one.asset.name
            reserves = {flow: _tidy(x[one.flows[flow]]) for flow in ("reserve_up_mw", "reserve_down_mw")}
            schedule[name] = {"power_mw": _tidy(one.power_mw.at(x)), **reserves}
            integers[name] = {
                group: x[columns].round() + 0.0
                for group, columns in one.variables.items()
                if model.program.integer[columns].any()
            }
            opening[name] = {state: one.opening(x, state) for state in one.openings}
            planned[name] = {state: float(x[columns[0]]) for state, columns in one.openings.items()}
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
            caveat=_FAR_OFF if found.may_be_far_off else "",
        )

    def _by_period(self, values: ArrayLike, what: str) -> Floats:
        array = np.asarray(values, dtype=float)
        if array.shape != (len(self.day),) or not np.isfinite(array).all():
            raise InputError(f"{what} are not {len(self.day)} finite numbers.")
        return array

    def _bands_around(self, values: Columns) -> dict[str, Bands]:
        """The bands, moved so that each given series has its values as the reference."""
        bands = dict(self.bands)
        for series in self.source.series:
            if series.name in values:
                bands[series.name] = bands[series.name].around(values[series.name]).made_physical(series)
        for name in values.keys() - {*bands, *self.source.errors, *self.source.known, *self.markets.recorded_columns}:
            raise InputError(f"Values were given for '{name}', which is no series. {suggest(name, bands)}")
        return bands

    def _checked(self, budgets: Budgets) -> dict[str, tuple[int, ...]]:
        for name, periods in budgets.items():
            if name not in self.bands:
                raise InputError(f"Budgets were given for '{name}', which is no series. {suggest(name, self.bands)}")
            if any(periods) and len(periods) != self.bands[name].count:
                raise InputError(f"'{name}' has {self.bands[name].count} bands, but {len(periods)} budgets.")
        return {name: fit_to_day(periods, self.day) for name, periods in budgets.items() if any(periods)}


def _tidy(values_mw: Floats) -> Floats:
    return np.where(np.abs(values_mw) < 1e-9, 0.0, values_mw)
