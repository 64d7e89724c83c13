"""The clock: one strategy lives through one day, on one path.

    D-1 09:00   D-1 12:00    D-1 15:00, 22:00   00:00 ... D 10:00 ... 24:00
    reserve     day-ahead    intraday           dispatch, intraday          settlement

The clock passes what the world shows to the view, and asks the two policies, which see only the view.
A day's gates fall into the day before. That day noted at each of those times which state it expected at
midnight, and hands these over. So days can run one after the other, and still see each other as on one timeline.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rvppsim.simulation.bidder import Bidder
from rvppsim.simulation.dispatcher import Dispatcher
from rvppsim.simulation.handover import ExpectedStates, Handover, planned_closing
from rvppsim.simulation.timeline import (
    GateCloses,
    Moment,
    StatesMeasured,
    StepEnds,
    TomorrowAsks,
    TradeCloses,
    timeline,
)
from rvppsim.simulation.view import View
from rvppsim.simulation.world import Measured, World
from rvppsim.strategies.standing import Elapsed


@dataclass
class Clock:
    """`for_tomorrow` gathers the states that the next day's gates should expect."""

    world: World
    view: View
    bidder: Bidder
    dispatcher: Dispatcher
    yesterday: Handover
    for_tomorrow: list[ExpectedStates] = field(default_factory=list)

    def moments(self) -> list[tuple[int, Moment]]:
        steps, next_gates = self.dispatcher.step_periods, self.bidder.setup.next_gates
        return timeline(self.world.day, self.view.markets, steps, next_gates, self.world.reported.states)

    def run(self, until_minute: float = np.inf) -> Iterator[tuple[int, Moment]]:
        """Yields each moment once its decision is made. A market answers only when the caller asks for the next."""
        world, view, dispatcher = self.world, self.view, self.dispatcher
        for minute, moment in self.moments():
            if minute > until_minute:
                return
            match moment:
                case GateCloses(position, clock_minute):
                    gate, states = view.markets.gates[position], self._states_at(clock_minute)
                    for name in gate.auctions:
                        view.learn_forecasts(world.forecasts(view.series, name))
                    elapsed = dispatcher.before_delivery(gate, states.expected) if clock_minute >= 0 else None
                    # At a gate, the day before has not been settled.
                    view.offer(
                        gate, self.bidder.bid(position, view, states, elapsed, self.yesterday.kept_promises[:-1])
                    )
                    yield minute, moment
                    self._clear(position, states, elapsed)
                    continue
                case TradeCloses(market, periods, clock_minute):
                    (volume,) = market.prices()
                    view.learn_forecasts(world.forecasts(view.series, market.name, periods))
                    view.offers[volume][periods] = dispatcher.best_trade(
                        market, periods, self._states_at(clock_minute).expected
                    )
                    view.learn_trade(volume, periods, world.as_reported(world.clear(market, view.offers))[volume])
                case StepEnds(periods):
                    self._dispatch_until(periods.stop)
                case StatesMeasured():
                    self._go_on_from(world.reported.states[minute], minute // world.day.period_minutes)
                case TomorrowAsks(clock_minute):
                    planned, expected = (
                        planned_closing(view.portfolio, dispatcher.bid),
                        dispatcher.expected_closing(self.yesterday.left),
                    )
                    self.for_tomorrow.append(ExpectedStates(clock_minute, planned, expected, dict(view.last_available)))
            yield minute, moment

    def _states_at(self, clock_minute: int) -> ExpectedStates:
        states = self.yesterday.at(clock_minute)
        if not self.dispatcher.done:
            self.view.learn_availability(states.available)
        return states

    def _clear(self, position: int, states: ExpectedStates, elapsed: Elapsed | None) -> None:
        """If the whole gate is cancelled, the plan before it stands."""
        world, view, bid = self.world, self.view, self.view.bids[-1]
        is_held = is_otherwise = False
        for auction in view.markets.gates[position].auctions.values():
            by_rules = world.clear(auction, view.offers, bid.curve)
            accepted = world.as_reported(by_rules)
            is_held |= view.learn_result(auction, accepted, world.prices(auction))
            is_otherwise |= any(np.abs(accepted[name] - by_rules[name]).max() > 1e-3 for name in accepted)
        if is_otherwise:
            bid, is_held = self.bidder.serving(position, view, states, elapsed), True
        view.plans.append(bid if is_held else view.plan or bid)

    def _dispatch_until(self, end_period: int) -> None:
        if end_period > self.dispatcher.done:
            self._states_at(0)
            self.view.learn_measurements(self.world.measure(self.dispatcher.measured_columns, end_period))
            self.dispatcher.run(end_period, self.yesterday.left)

    def _go_on_from(self, states: Measured, period: int) -> None:
        if not (self.dispatcher.done and self.dispatcher.is_at(states, period)):
            self._dispatch_until(period)
            self.dispatcher.go_on_from(states, self.yesterday.left)
