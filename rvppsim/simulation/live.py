"""One real gate: the user's accepted volumes and measured state stand in for the clock's own."""

import datetime as dt
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rvppsim.days import MINUTES_PER_DAY, Columns, Day, Floats
from rvppsim.errors import InputError, suggest
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.model.portfolio import Portfolio, States
from rvppsim.optimization.solving.search import Hints
from rvppsim.simulation.day_inputs import DayInputs
from rvppsim.simulation.handover import opening_from
from rvppsim.simulation.setup import Setup
from rvppsim.strategies.base import Strategy, setting_of
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.formulation import Formulation
from rvppsim.strategies.problem import BidProblem
from rvppsim.strategies.standing import Elapsed, Standing
from rvppsim.study.columns import later_forecast
from rvppsim.study.study import Study
from rvppsim.uncertainty.later_gates import at_later_gate
from rvppsim.uncertainty.sample_source import SampleSource

Measured = dict[str, dict[str, float]]


def measured_states(portfolio: Portfolio, given: Mapping[str, float]) -> Measured:
    """From names such as "battery.stored_mwh". An asset with one state needs only its own name."""
    known = {
        f"{asset.name}.{name}": (asset.name, name, state)
        for asset in portfolio.assets
        for name, state in asset.states().items()
    }
    short = {entry[0]: entry for entry in known.values() if sum(other[0] == entry[0] for other in known.values()) == 1}
    measured: Measured = {}
    for key, value in given.items():
        if key not in known and key not in short:
            raise InputError(f"A state was given for '{key}', which no asset has. {suggest(key, known)}")
        asset, name, state = known.get(key) or short[key]
        if not isinstance(value, numbers.Real):
            raise InputError(f"The state '{key}' is {value!r}. Give a number.")
        if not state.minimum <= value <= state.maximum:
            raise InputError(
                f"The state '{key}' is {value:g}, outside its limits of {state.minimum:g} to {state.maximum:g}. "
                "Check its unit, and the asset's settings."
            )
        measured.setdefault(asset, {})[name] = float(value)
    return measured


@dataclass(frozen=True)
class LiveGate:
    """Everything that is known at one gate, and is the same for every strategy."""

    position: int
    opening: States
    planned: States
    accepted: Columns
    cleared: Columns
    forecasts: Columns
    elapsed: Elapsed | None
    assumption: str

    def bid(self, setup: Setup, strategy: Strategy, source: SampleSource) -> Bid:
        standing = Standing(planned=self.planned)
        if not self.position:
            return setup.bid(strategy, source, self.opening, standing)
        # Automatic budgets, and any state that the first bid chooses, come from the first gate.
        first = setup.bid(
            strategy.replace(price_steps=None) if setting_of(strategy, "price_steps") else strategy,
            source,
            self.opening,
            standing,
        )
        if not strategy.is_yardstick:
            source = at_later_gate(source, self.cleared, self.forecasts, self.elapsed.periods if self.elapsed else 0)
        standing = Standing(self.position, first.planned_opening, self.accepted, first, self.elapsed)
        return setup.bid(strategy, source, first.opening, standing)


def live_gate(
    study: Study,
    setup: Setup,
    date: dt.date,
    position: int,
    accepted: pd.DataFrame | None,
    measured: Measured,
    source_name: str,
) -> LiveGate:
    gate, day = study.markets.gates[position], Day(date, study.timezone, study.period_minutes)
    planned = opening = study.portfolio.initial_states()
    known = _Known(study, accepted, source_name)
    volumes, cleared, forecasts = known.on(day, position, brings=position + 1)
    elapsed, assumption = None, ""
    if gate.minute >= 0:
        plan = _carried_forward(study, setup, day, known.on(day, position, brings=position), measured, gate.minute)
        is_traded = np.any([auction.most_mw(day) > 0 for auction in gate.auctions.values()], axis=0)
        elapsed = Elapsed(int(is_traded.argmax()) if is_traded.any() else len(day), plan)
        if not day.minutes_until(gate.minute) // day.period_minutes:
            opening = {asset: own | measured.get(asset, {}) for asset, own in planned.items()}
        assumption = "The day so far is taken to have followed the plan that best serves the accepted volumes"
        assumption += ", up to the states that were given." if measured else ", since no measured state was given."
    elif measured and known.has(eve := Day(date - dt.timedelta(1), study.timezone, study.period_minutes)):
        minute = MINUTES_PER_DAY + gate.minute
        closed = sum(earlier.minute <= minute for earlier in study.markets.gates)
        plan = _carried_forward(study, setup, eve, known.on(eve, closed, brings=closed), measured, minute)
        closing = compiled(study.portfolio, eve).closing_states(plan, planned, eve)
        planned = _with_followed(study.portfolio, planned, closing)
        opening = opening_from(study.portfolio, planned, closing)
        assumption = (
            f"The measured state is carried to midnight by the plan that best serves {eve.date}'s accepted volumes."
        )
    elif measured:
        opening = {asset: own | measured.get(asset, {}) for asset, own in planned.items()}
        planned = _with_followed(study.portfolio, planned, opening)
        assumption = (
            "The given state is taken as the one at midnight, since no accepted volumes of the day before were given."
        )
    elif any(planned.values()):
        assumption = "The day opens at the assets' initial states, since no measured state was given."
    return LiveGate(position, opening, planned, volumes, cleared, forecasts, elapsed, assumption)


def _with_followed(portfolio: Portfolio, planned: States, real: States) -> States:
    """Goals refer to the study's own levels. A state such as being on has no goal, and is simply what it is."""
    return {
        asset.name: {
            name: (real if state.follows_plan else planned)[asset.name][name] for name, state in asset.states().items()
        }
        for asset in portfolio.assets
    }


class _Known:
    """Reads a day's accepted volumes, cleared prices and later forecasts: from the user's table, else the history."""

    def __init__(self, study: Study, accepted: pd.DataFrame | None, source_name: str) -> None:
        self._study, self._table, self._name = study, accepted, source_name

    def has(self, day: Day) -> bool:
        return "dam_mw" in self._columns(day)

    def on(self, day: Day, closed_gates: int, *, brings: int) -> tuple[Columns, Columns, Columns]:
        """After the first `closed_gates`, with the forecasts that the first `brings` gates bring."""
        markets, columns = self._study.markets, self._columns(day)
        volumes = {
            name: np.nan_to_num(columns[name]) for m in markets.continuous for name in m.prices() if name in columns
        }
        cleared = {}
        for name, auction in (entry for gate in markets.gates[:closed_gates] for entry in gate.auctions.items()):
            for volume, price in auction.prices().items():
                given = columns.get(volume, np.full(len(day), np.nan))
                if (np.isnan(given) & (auction.most_mw(day) > 0)).any():
                    raise InputError(
                        f"'{name}' has closed for {day.date}, but {self._name} lacks its '{volume}' for some or all "
                        "periods. Give what it accepted with --accepted, and 0 where that is nothing."
                    )
                volumes[volume], cleared[price.name] = (
                    np.nan_to_num(given),
                    price.clip(columns.get(price.name, given * np.nan)),
                )
                if price.name == "dam_price" and np.isnan(cleared[price.name]).any():
                    raise InputError(
                        f"The day-ahead auction has closed for {day.date}, but its 'dam_price' is not known for every "
                        "period. Add it to the history, or as a column of the accepted volumes."
                    )
        names = [name for gate in markets.gates[1:brings] for name in gate.auctions]
        later = [later_forecast(series.name, name) for name in names for series in self._study.series]
        return volumes, cleared, {column: columns[column] for column in later if column in columns}

    def _columns(self, day: Day) -> Columns:
        columns = {} if self._study.has_bands else self._study.recorded_for_bids.on(day.date)
        columns = {name: values for name, values in columns.items() if name in self._study.columns.wanted}
        if self._table is not None:
            own = self._table.reindex(day.times).dropna(axis=1, how="all")
            columns |= {name: own[name].to_numpy(float) for name in own}
        return columns


def _carried_forward(
    study: Study, setup: Setup, day: Day, known: tuple[Columns, Columns, Columns], measured: Measured, minute: int
) -> Floats:
    """The day's plan, which passes through the measured states at this minute. Nothing more is traded in it."""
    volumes, cleared, forecasts = known
    periods = day.minutes_until(minute) // day.period_minutes
    source = at_later_gate(DayInputs(study, day.date).source(), cleared, forecasts, 0)
    values = source.references()
    happened = {} if study.has_bands else study.recorded_for_bids.on(day.date)
    for name in happened.keys() & {series.name for series in study.portfolio.series}:
        values[name] = np.where(
            (np.arange(len(day)) < periods) & np.isfinite(happened[name]), happened[name], values[name]
        )
    initial = study.portfolio.initial_states()
    opening = {asset: own | measured.get(asset, {}) for asset, own in initial.items()} if not periods else initial
    standing = Standing(len(study.markets.gates), initial, volumes)
    problem = BidProblem(
        setup.portfolio,
        setup.markets,
        setup.solver.replace(solve="fast"),
        source,
        opening,
        lambda *_: np.empty(0),
        standing,
    )
    plan = _serving(problem, values)
    if not periods or not measured:
        return plan
    for one in compiled(study.portfolio, day).assets:
        for name, value in measured.get(one.asset.name, {}).items():
            if len(one.variables.get(name, ())) != len(day):
                raise InputError(
                    f"The state '{one.asset.name}.{name}' has no value by period, so it cannot be given within a day. "
                    "Leave it out, and it follows the plan."
                )
            plan[one.variables[name][periods - 1]] = value
    return _serving(replace(problem, standing=replace(standing, elapsed=Elapsed(periods, plan))), values)


def _serving(problem: BidProblem, values: Columns) -> Floats:
    plan = Formulation(problem, [values])
    copy = plan.copies[0]
    problem.markets.add_to_bid(plan.program, plan.serve(copy, pays_imbalance=True), copy.values, problem.day)
    x = plan.search(Hints()).x
    assert x is not None
    return x[copy.columns]
