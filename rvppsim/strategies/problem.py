"""The problem that a strategy is handed, and the robust bid that solves it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError, SolveError, suggest
from rvppsim.markets.markets import Markets
from rvppsim.optimization import big_m
from rvppsim.optimization.backend import Solution, Status
from rvppsim.optimization.compiled import compiled
from rvppsim.optimization.diagnosis import explain_no_solution
from rvppsim.optimization.portfolio import Grid, Portfolio, States
from rvppsim.optimization.program import Program
from rvppsim.optimization.risk import add_price_risk
from rvppsim.optimization.search import Hints, search
from rvppsim.optimization.solver import Solver
from rvppsim.strategies.bid import Bid
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.budgets import fit_to_day
from rvppsim.uncertainty.sample_source import SampleSource
from rvppsim.uncertainty.samplers import WithinBands
from rvppsim.uncertainty.worst_case import worst_energy, worst_price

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
        in_solve = [one for one in self.portfolio.series if one.name in budgets and self.solver.formulation == "big_m"]
        for series in in_solve:
            big_m.choose_in_solve(program, model, series, bands[series.name], budgets[series.name])
        stored_value = model.stored_energy_change() * dam_price.mean()
        program.gain[: len(stored_value)] += stored_value
        asset_rows = len(program.row_lower)
        self.markets.add_to_bid(program, model.volumes, {name: one.reference for name, one in bands.items()}, day)
        # Without a grid limit or market blocks, only the price risk ties one asset to another.
        apart = len(program.row_lower) == asset_rows and self.portfolio.grid == Grid()
        first_risk_column = len(program.gain)
        thresholds = [
            add_price_risk(program, model.volumes[volume], bands[price.name], budgets[price.name], day.period_hours)
            for volume, price in self.markets.prices.items()
            if price.name in budgets
        ]
        committed = [one.variables[name] for one in model.assets for name in sorted(one.committed)]
        bystanders = [own for one in model.assets if apart and not one.committed for own in one.variables.values()]
        guess = None if like is None else self.guess_from(like, len(program.gain), [np.arange(len(stored_value))])
        found = self.search(program, Hints(_joined(thresholds), _joined(committed), _joined(bystanders), guess))
        assert found.x is not None
        worst |= {one.name: big_m.as_solved(found.x, model, one, bands[one.name]) for one in in_solve}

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
        return replace(bid, budgets=dict(budgets), worst_cases=worst)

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


def _joined(columns: Sequence[Indices]) -> Indices:
    return np.concatenate([np.empty(0, dtype=np.intp), *columns])


def _tidy(values_mw: Floats) -> Floats:
    return np.where(np.abs(values_mw) < 1e-9, 0.0, values_mw)
