"""One delivery day of one path, from its first gate to its settlement."""

import functools
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rvppsim.audit.day import check_day
from rvppsim.audit.tables import DayTables
from rvppsim.data.columns import DAY_AHEAD_PRICE, FORECAST_SUFFIX
from rvppsim.days import Columns
from rvppsim.dispatch.model import DispatchModels
from rvppsim.dispatch.policy import HINDSIGHT
from rvppsim.errors import MissingDataError
from rvppsim.simulation.bidder import Bidder, SharedBids
from rvppsim.simulation.books import book_values, stored_costs
from rvppsim.simulation.day_tables import tables_of
from rvppsim.simulation.dispatcher import Dispatcher
from rvppsim.simulation.foresight import cancelled_periods, foreseen, source_of
from rvppsim.simulation.handover import ExpectedStates, Handover, opening_from, planned_closing, rounded
from rvppsim.simulation.outcome import Outcome
from rvppsim.simulation.realization import Realization
from rvppsim.simulation.requests import GateRequest, Request, StepRequest, TradeRequest
from rvppsim.simulation.setup import Setup
from rvppsim.simulation.single_bid import cleared_at_once
from rvppsim.simulation.timeline import (
    DaySettles,
    GateCloses,
    Moment,
    NextDayGate,
    StatesMeasured,
    StepEnds,
    TradeCloses,
    timeline,
)
from rvppsim.simulation.trading_day import TradingDay
from rvppsim.simulation.view import View
from rvppsim.simulation.world import World
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.gate_context import GateContext
from rvppsim.uncertainty.sample_source import SampleSource

_CENT = 0.01
# Yields requests, and is sent their answers.
Asking = Generator[Request, Any, None]


@dataclass(frozen=True)
class Trader:
    """Who trades which path, with the caches that paths share. With `sets_power`, steps may be answered in MW."""

    strategy: Strategy
    sample: int = 0
    bids: SharedBids | None = None
    models: DispatchModels = field(default_factory=DispatchModels)
    sets_power: bool = False


@dataclass(frozen=True)
class Settlement:
    """A day's outcome, its tables, the rows of its assets, what the self-check found in them, and its handover."""

    outcome: Outcome
    tables: DayTables
    asset_rows: list[dict[str, float]]
    breaches: list[str]
    handover: Handover


class DayRun:
    """Simulates one day. It reveals prices and output as they become known, and asks for each decision on those.

    The day's gates fall into the day before. So at each of the next day's gates it notes, in `for_tomorrow`, which
    states it expects at midnight.
    """

    def __init__(self, today: TradingDay, trader: Trader, yesterday: Handover) -> None:
        setup, realization, strategy = today.setup, today.realization, trader.strategy
        self.today, self.setup, self.for_tomorrow = today, setup, list[ExpectedStates]()
        self.settlement: Settlement | None = None
        source, dispatch, warm_up, shared = today.source, setup.dispatch, None, trader.bids
        actual, forecast = ({}, {}) if realization is None else realization.sample(trader.sample)
        actual = actual if realization is None else actual | _available(setup, actual, realization)
        spreads, cancelled = {} if realization is None else realization.spreads, {}
        if strategy.is_yardstick and realization is not None:
            forecast, spreads, cancelled = foreseen(setup, actual), {}, cancelled_periods(setup, actual)
            source = source_of(setup, actual, realization.day, realization.days_ahead)
            dispatch, shared = HINDSIGHT, None
            # A later forecast has nothing to tell it.
            actual = {name: actual[name] for name in actual if "_forecast_" not in name or name in setup.known_columns}
        elif realization is not None and realization.actual is None:
            warm_up = functools.partial(_warm_up, setup, realization, trader.models)
        if not isinstance(source, SampleSource):
            raise MissingDataError(source)
        day = today.day if realization is None else realization.day
        self.world = World(setup.markets, day, actual, today.reported)
        expected = source.availability if realization is None else forecast
        self.view = View(setup.markets, setup.portfolio, day, expected, spreads)
        self.view.cancelled = cancelled
        self.bidder = Bidder(setup, strategy, source, shared, today.made)
        options = {"exact": setup.solver.solve == "exact", "sets_power": trader.sets_power}
        self.dispatcher = Dispatcher(
            dispatch, self.view, self.world.call_shares, trader.models, warm_up=warm_up, **options
        )
        moments = timeline(
            day, setup.markets, self.dispatcher.step_periods, setup.next_gates, self.world.reported.states
        )
        first_gate = [entry for entry in moments if isinstance(entry[1], GateCloses)][:1]
        self.moments: deque[tuple[int, Moment]] = deque(first_gate if realization is None else moments)
        self.follow(yesterday)

    def follow(self, yesterday: Handover) -> None:
        """Go on from what the day before has handed over so far."""
        portfolio = self.setup.portfolio
        measured = yesterday.as_measured(portfolio, self.world.reported.opening)
        self.yesterday = measured.with_books_opened(portfolio, self.setup.usual_price)

    def handover(self) -> Handover:
        """Return what the next day starts from, once no moments are left. A day that was only bid moves no state."""
        if self.settlement is not None:
            return self.settlement.handover
        return self.yesterday.skipped(self.view.portfolio, planned_closing(self.view.portfolio, self.view.bids[0]))

    def handover_so_far(self) -> Handover:
        """Return what the next day's gates know while this day runs. No gate reads whether its promise will hold."""
        expected = tuple(self.for_tomorrow) or self.yesterday.expectations
        return Handover(expected[-1].expected, expected, (*self.yesterday.kept_promises, True))

    def decide(self, moment: Moment) -> Asking:
        """Take a moment up to its decision."""
        view, dispatcher = self.view, self.dispatcher
        match moment:
            case GateCloses():
                yield from self._offer(moment)
            case TradeCloses(market, periods, clock_minute):
                (volume,) = market.prices()
                view.learn_forecasts(self.world.forecasts(view.series, market.name, periods))
                best_mw = dispatcher.best_trade(market, periods, self._states_at(clock_minute).expected)
                answer = yield (request := TradeRequest(view, self.bidder, dispatcher, market, periods, best_mw))
                view.offers[volume][periods] = request.suggested if answer is None else answer
                accepted = self.world.as_reported(self.world.clear(market, view.offers))
                view.learn_trade(volume, periods, accepted[volume])
            case StepEnds(periods):
                yield from self._dispatch_until(periods.stop)
            case StatesMeasured(minute):
                states, period = self.world.reported.states[minute], minute // view.day.period_minutes
                if not (dispatcher.done and dispatcher.is_at(states, period)):
                    yield from self._dispatch_until(period)
                    dispatcher.go_on_from(states, self.yesterday.midnight)
            case NextDayGate(clock_minute):
                self._note_for_tomorrow(clock_minute)
            case DaySettles():
                self._settle()

    def clear(self) -> None:
        """Clear the gate that has just closed, and choose the plan to follow. A cancelled gate changes no plan."""
        world, view, request, bid = self.world, self.view, self._gate, self.view.bids[-1]
        if self.today.realization is None:
            return
        is_held = differs_from_report = False
        for auction in request.gate.auctions.values():
            by_rules = world.clear(auction, view.offers, bid.curve)
            accepted = world.as_reported(by_rules)
            is_held |= view.learn_result(auction, accepted, world.prices(auction))
            differs_from_report |= any(np.abs(accepted[name] - by_rules[name]).max() > 1e-3 for name in accepted)
        if differs_from_report:
            bid, is_held = self.bidder.serving(request.position, view, request.states, request.elapsed), True
        view.plans.append(bid if is_held else view.plan or bid)

    def _offer(self, closing: GateCloses) -> Asking:
        view, states = self.view, self._states_at(closing.minute)
        gate = view.markets.gates[closing.position]
        for name in gate.auctions:
            view.learn_forecasts(self.world.forecasts(view.series, name))
        elapsed = self.dispatcher.before_delivery(gate, states.expected) if closing.minute >= 0 else None
        # At a gate, the day before has not been settled.
        self._gate = GateRequest(
            view, self.bidder, closing.position, states, elapsed, self.yesterday.kept_promises[:-1]
        )
        answer = yield self._gate
        if isinstance(answer, dict):
            answer = self._gate.bid_of(self.bidder.offering(answer))
        view.offer(gate, answer or self._gate.suggested)

    def _states_at(self, clock_minute: int) -> ExpectedStates:
        states = self.yesterday.at(clock_minute)
        if not self.dispatcher.done:
            self.view.learn_availability(states.available)
        return states

    def _dispatch_until(self, end_period: int) -> Asking:
        dispatcher = self.dispatcher
        if end_period > dispatcher.done:
            if not dispatcher.done:
                self._states_at(0)
            traded = self.view.offers, self.view.accepted
            self.view.learn_measurements(self.world.measure(dispatcher.measured_columns, end_period, *traded))
            dispatcher.prepare(end_period, self.yesterday.midnight)
            dispatcher.run(end_period, (yield StepRequest(self.view, dispatcher, slice(dispatcher.done, end_period))))

    def _note_for_tomorrow(self, clock_minute: int) -> None:
        view, dispatcher = self.view, self.dispatcher
        planned = rounded(planned_closing(view.portfolio, dispatcher.bid))
        expected = rounded(dispatcher.expected_closing(self.yesterday.midnight))
        costs, price = self.yesterday.books.stored_costs, float(view.expected[DAY_AHEAD_PRICE].mean())
        costs = stored_costs(book_values(view.portfolio, dispatcher.opening, expected, costs, price, view.day))
        self.for_tomorrow.append(ExpectedStates(clock_minute, planned, expected, dict(view.last_available), costs))

    def _settle(self) -> None:
        view, today, yesterday = self.view, self.today, self.yesterday
        outcome = Outcome(self.world, view, self.dispatcher, yesterday.books)
        tables, rows = tables_of(outcome, self.setup.usual_price)
        # A real trader's measured states need not follow from the day's tables, and those may have gaps.
        breaches, audited = ([], {}) if today.reported else check_day(tables, yesterday.books.audited)
        books = replace(outcome.closing_books, audited=audited)
        kept = yesterday.kept_promises
        if today.realization is not None and today.realization.actual is not None and self.world.reported.is_complete:
            kept = (*kept, bool(outcome.profit_eur >= view.bids[0].profit_eur - _CENT))
        planned = rounded(planned_closing(view.portfolio, outcome.model.bid))
        midnight = opening_from(view.portfolio, planned, rounded(outcome.closing), exact=True)
        at_midnight = ExpectedStates(0, planned, midnight, view.last_available, books.stored_costs)
        handover = Handover(midnight, (*self.for_tomorrow, at_midnight), kept, books)
        self.settlement = Settlement(outcome, tables, rows, breaches, handover)


def _available(setup: Setup, actual: Columns, realization: Realization) -> Columns:
    """Return each asset's available share. A day without measurements has the announced outages, beside its own."""
    shares = {}
    for name in setup.portfolio.available_columns.values():
        announced = realization.forecast.get(name + FORECAST_SUFFIX, np.ones(len(realization.day)))
        announced = np.nan_to_num(announced, nan=1.0)
        is_measured = realization.actual is not None and name in realization.actual
        shares[name] = actual[name] if is_measured else np.minimum(actual.get(name, 1.0), announced)
    return shares


def _warm_up(setup: Setup, realization: Realization, models: DispatchModels, bid: Bid) -> None:
    world = World(setup.markets, realization.day, realization.forecast)
    view = View(setup.markets, setup.portfolio, realization.day, realization.forecast, realization.spreads)
    cleared_at_once(world, view, bid, GateContext())
    # Its basis must fit the paths' own solver, which takes a fleet whole if it is exact.
    exact = setup.solver.solve == "exact"
    Dispatcher(setup.dispatch, view, world.call_shares, models, approximate=True, exact=exact).expected_closing(
        bid.opening
    )
