"""The problem that a strategy is handed, and the robust bid that solves it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError, SolveError, suggest
from rvppsim.markets.markets import Markets
from rvppsim.optimization.backend import Solution, Status
from rvppsim.optimization.compiled import CompiledPortfolio, compiled
from rvppsim.optimization.diagnosis import explain_no_solution
from rvppsim.optimization.portfolio import Portfolio, States
from rvppsim.optimization.program import Program
from rvppsim.optimization.risk import add_big_m_worst_case, add_price_risk
from rvppsim.optimization.search import Hints, search
from rvppsim.optimization.solver import Solver
from rvppsim.strategies.bid import Bid
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.budgets import fit_to_day
from rvppsim.uncertainty.sample_source import SampleSource
from rvppsim.uncertainty.samplers import WithinBands
from rvppsim.uncertainty.worst_case import WorstCase, deviations, worst_energy, worst_price

Budgets = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class BidProblem:
    """One day's bid, with only what was known at the gate.

    `simulate(bid, days)` gives the profit that a bid would realize on each of some possible days.
    """

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    source: SampleSource
    opening: States
    simulate: Callable[[Bid, Sequence[Columns]], Floats]

    @property
    def day(self) -> Day:
        return self.source.day

    @property
    def bands(self) -> Mapping[str, Bands]:
        return self.source.bands

    def scenarios(self, count: int) -> list[Columns]:
        """Today with the errors of up to `count` past days, latest first. With no history, draws from the bands."""
        if not self.source.errors:
            return [WithinBands().sample(self.source, 0, number) for number in range(count)]
        self.source.require_days()
        return [self.source.past_day(row) for row in range(len(self.source.dates))[::-1][:count]]

    def solve(self, values: Columns | None = None, budgets: Budgets | None = None, *, like: Bid | None = None) -> Bid:
        """The best bid against the worst case within `budgets`: periods for each band, by series.

        `values` replace the references of the series that they name. With `like`, the search keeps
        that bid's integer decisions if it can, which is many times quicker.
        """
        bands, budgets = self._bands_around(values or {}), self._checked(budgets or {})
        model, day = compiled(self.portfolio, self.day), self.day
        dam_price = bands["dam_price"].reference
        worst = {
            series.name: worst_energy(bands[series.name], series, budgets.get(series.name, ()), dam_price)
            for series in self.portfolio.series
        }
        program = model.for_bid({name: case.values for name, case in worst.items()}, self.opening, day)
        if self.solver.formulation == "big_m":
            self._choose_worst_periods_in_solve(program, model, bands, budgets)
        stored_value = model.stored_energy_change() * dam_price.mean()
        program.gain[: len(stored_value)] += stored_value
        self.markets.add_to_bid(program, model.volumes, {name: one.reference for name, one in bands.items()}, day)
        first_risk_column = len(program.gain)
        thresholds = [
            add_price_risk(program, model.volumes[volume], bands[price.name], budgets[price.name], day.period_hours)
            for volume, price in self.markets.prices.items()
            if price.name in budgets
        ]
        committed = [one.variables[name] for one in model.assets for name in sorted(one.committed)]
        guess = None if like is None else self.guess_from(like, len(program.gain), [np.arange(len(stored_value))])
        found = self.search(program, Hints(_joined(thresholds), _joined(committed), guess))
        assert found.x is not None

        # The assignment gives the price risk of these volumes exactly, even where the solver stopped early.
        robust_cost_eur = 0.0
        for volume, price in self.markets.prices.items():
            volume_mw, own = found.x[model.volumes[volume]], bands[price.name]
            worst[price.name] = worst_price(own, budgets.get(price.name, ()), volume_mw)
            robust_cost_eur += float((own.reference - worst[price.name].values) @ volume_mw) * day.period_hours
        nominal_eur = program.constant + float(program.gain[:first_risk_column] @ found.x[:first_risk_column])
        bid = self.read_bid(
            found,
            found.x,
            nominal_eur - robust_cost_eur,
            robust_cost_eur,
            stored_value @ found.x[: len(stored_value)],
        )
        return replace(bid, budgets=dict(budgets), worst_cases=self._as_solved(worst, model, bands, budgets, found.x))

    def search(self, program: Program, hints: Hints) -> Solution:
        """A solution, or an error that says why there is none."""
        found = search(program, self.solver, hints)
        if found.x is not None:
            return found
        if found.status is Status.TIME_LIMIT:
            raise SolveError(
                f"No bid was found for {self.day.date} in {self.solver.time_limit_seconds:g} seconds. "
                "Raise time_limit_seconds under [solver]."
            )
        raise SolveError(f"No bid exists for {self.day.date}. {explain_no_solution(program, self.day)}")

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
        for one in model.assets:
            name = one.asset.name
            reserves = {flow: _tidy(x[one.flows[flow]]) for flow in ("reserve_up_mw", "reserve_down_mw")}
            schedule[name] = {"power_mw": _tidy(one.power_mw(x)), **reserves}
            integers[name] = {
                group: x[columns].round() + 0.0
                for group, columns in one.variables.items()
                if model.program.integer[columns].any()
            }
            opening[name] = {state: float(x[columns[0]]) for state, columns in one.openings.items()}
        return Bid(
            day=self.day,
            volumes={name: _tidy(x[columns]) for name, columns in model.volumes.items()},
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
        )

    def _bands_around(self, values: Columns) -> dict[str, Bands]:
        """The bands, moved so that each given series has its values as the reference."""
        bands = dict(self.bands)
        for series in self.source.series:
            if series.name in values:
                own, wanted = bands[series.name], np.asarray(values[series.name], dtype=float)
                if wanted.shape != own.reference.shape or not np.isfinite(wanted).all():
                    raise InputError(f"The values for '{series.name}' are not {len(self.day)} finite numbers.")
                low, high = (side + wanted - own.reference if len(side) else side for side in (own.low, own.high))
                bands[series.name] = Bands(wanted, low, high).made_physical(series)
        for name in values.keys() - bands.keys() - self.source.errors.keys():
            raise InputError(f"Values were given for '{name}', which is no series. {suggest(name, bands)}")
        return bands

    def _checked(self, budgets: Budgets) -> dict[str, tuple[int, ...]]:
        for name, periods in budgets.items():
            if name not in self.bands:
                raise InputError(f"Budgets were given for '{name}', which is no series. {suggest(name, self.bands)}")
            if any(periods) and len(periods) != self.bands[name].count:
                raise InputError(f"'{name}' has {self.bands[name].count} bands, but {len(periods)} budgets.")
        return {name: fit_to_day(periods, self.day) for name, periods in budgets.items() if any(periods)}

    def _big_m_series(self, model: CompiledPortfolio, budgets: Budgets) -> dict[str, list[Indices]]:
        names = [series.name for series in self.portfolio.series if series.name in budgets]
        return {name: [one.inputs[name] for one in model.assets if name in one.inputs] for name in names}

    def _choose_worst_periods_in_solve(
        self, program: Program, model: CompiledPortfolio, bands: Mapping[str, Bands], budgets: Budgets
    ) -> None:
        series_by_name = {series.name: series for series in self.portfolio.series}
        for name, inputs in self._big_m_series(model, budgets).items():
            series, own = series_by_name[name], bands[name]
            if len(inputs) != 1:
                raise InputError(
                    f"The big_m formulation needs '{name}' to be the input of exactly one asset, under its own "
                    'name. Use formulation = "assignment".'
                )
            sign = -1.0 if series.hurts == "fall" else 1.0
            add_big_m_worst_case(program, inputs[0], own.reference, deviations(own, series), budgets[name], sign)

    def _as_solved(
        self,
        worst: dict[str, WorstCase],
        model: CompiledPortfolio,
        bands: Mapping[str, Bands],
        budgets: Budgets,
        x: Floats,
    ) -> dict[str, WorstCase]:
        """With big-M rows, the solver may have broken ties another way."""
        if self.solver.formulation == "big_m":
            sides = {series.name: series.sides[0] for series in self.portfolio.series}
            for name, (columns,) in self._big_m_series(model, budgets).items():
                levels = np.vstack([bands[name].reference, bands[name].levels(sides[name])])
                worst[name] = WorstCase(np.abs(levels - x[columns]).argmin(axis=0), x[columns])
        return worst


def _joined(columns: Sequence[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=np.intp), *columns])


def _tidy(values_mw: Floats) -> Floats:
    return np.where(np.abs(values_mw) < 1e-9, 0.0, values_mw)
