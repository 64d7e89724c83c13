"""The operator: it runs the assets against what the book holds, and re-plans as the day unfolds."""

import numpy as np

from rvppsim.days import Columns, Floats
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.markets import CANCELLED_SUFFIX, Gate
from rvppsim.optimization.model.compiled import off_plan
from rvppsim.optimization.model.portfolio import Portfolio, States
from rvppsim.simulation.book import Book
from rvppsim.simulation.dispatch_model import DispatchModel, DispatchModels
from rvppsim.simulation.handover import opening_from
from rvppsim.simulation.outcome import Outcome
from rvppsim.simulation.replanner import Replanner
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.standing import Elapsed
from rvppsim.study.study import Dispatch
from rvppsim.uncertainty.sample_source import ACTIVATION_SHARES


class Operator:
    """It knows what has been measured to the end of its last step, and beyond that what the book expects.

    Every request brings its plan up to date with the book. `rough` is for estimates of whole days in
    hindsight: each day goes on from the solver of the one before, so ties depend on their order.
    With a `rehearsal`, a day that is the same for all paths, a bid that they may share is first planned on that
    day. Each path then starts from that plan's basis, which saves it most of a cold solve.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        dispatch: Dispatch,
        book: Book,
        models: DispatchModels | None = None,
        *,
        rough: bool = False,
        rehearsal: Columns | None = None,
    ) -> None:
        self.step_periods = dispatch.step_periods(book.day)
        self._dispatch, self._rehearsal = dispatch, rehearsal
        self._portfolio, self._book, self._day = portfolio, book, book.day
        self._models, self._keeps_schedule, self._rough = models or DispatchModels(), not dispatch.replan, rough
        self._followed: Bid | None = None
        self._gates_seen = 0
        # The periods that have been run, and those that each continuous market has traded.
        self._done = 0
        self._traded = {market.name: 0 for market in book.markets.continuous}
        self._real: States | None = None

    @property
    def bid(self) -> Bid:
        assert self._book.plan is not None
        return self._book.plan

    def run(self, periods: slice, opening: States) -> None:
        """Measure these periods, plan the rest of the day, and settle them for good."""
        self._plan(opening, measured=periods.stop)
        if not self._rough:
            self._replanner.freeze(periods.stop)
        self._done = periods.stop

    def expected_closing(self, opening: States) -> States:
        """The state at midnight if the present plan comes true."""
        # Unless a new bid has come, the plan of the last step stands.
        if not self._done or self._followed is not self._book.plan:
            self._plan(opening, measured=self._done)
        return self._model.assets.closing_states(self._replanner.last_plan, self._opening, self._day)

    def before_delivery(self, gate: Gate, opening: States) -> Elapsed:
        """For a gate within the day: the plan for all periods before the first that it trades."""
        self._plan(opening, measured=self._done)
        is_traded = np.any([auction.most_mw(self._day) > 0 for auction in gate.auctions.values()], axis=0)
        first = int(is_traded.argmax()) if is_traded.any() else len(self._day)
        return Elapsed(first, self._replanner.last_plan[: len(self._model.assets.period_of)])

    def best_trade(self, market: IntradayMarket, periods: slice, opening: States) -> Floats:
        """What to trade for these periods, which then close."""
        self._plan(opening, measured=self._done)
        self._traded[market.name] = periods.stop
        return self._replanner.planned(self._model.trades[market.name][periods]).round(9) + 0.0

    def settle(self) -> Outcome:
        replanner = self._replanner
        return Outcome(
            self._book, self._model, replanner.last_plan, self._opening, replanner.violation, replanner.objective
        )

    def _plan(self, opening: States, measured: int) -> None:
        book = self._book
        is_new = self._followed is not book.plan
        if is_new:
            self._follow()
        is_opened = is_new or opening is not self._real
        if is_opened:
            self._open(opening)
        has_traded = self._gates_seen != len(book.bids) or bool(self._traded)
        if is_new or has_traded:
            self._take_positions()
        known = {
            name: np.concatenate([book.actual[name][:measured], book.expected[name][measured:]])
            for name in self._model.measured_columns
        }
        for name in self._model.read_prices:
            is_known = (np.arange(len(self._day)) < measured) & ~np.isnan(book.actual[name])
            known[name] = np.where(is_known, book.actual[name], book.expected[name])
        self._take_measurements(book.expected | known, everything=is_opened or has_traded)
        self._replanner.replan(measured)

    def _follow(self) -> None:
        """Take up the book's latest bid, from where the day stands."""
        book, elapsed = self._book, None
        if self._done:
            elapsed = Elapsed(self._done, self._replanner.last_plan[: len(self._model.assets.period_of)])
        shares = tuple(name for name in ACTIVATION_SHARES if name in book.actual and book.markets.reserve)
        book.expected |= {name: np.zeros(len(self._day)) for name in shares if name not in book.expected}
        quantities = frozenset(payment.quantity for payment in book.markets.payments(book.expected, self._day))
        self._model: DispatchModel = self._models.of(
            self._portfolio, book.markets, self._day, self.bid, shares, quantities, self._keeps_schedule, elapsed
        )
        self._rehearse()
        used = self._models.rough.get(self._model) if self._rough else None
        self._replanner: Replanner = (
            Replanner(self._model, self._done, rough=self._rough) if used is None or used.is_relieved else used
        )
        if self._rough and not self._model.is_rehearsed:
            self._models.rough[self._model] = self._replanner
        self._followed = book.plan

    def _rehearse(self) -> None:
        markets, bid = self._book.markets, self.bid
        may_be_shared = len(markets.gates) == 1 and not markets.continuous and bid.opening == bid.planned_opening
        if self._rehearsal is not None and may_be_shared and not self._model.is_rehearsed:
            self._model.is_rehearsed = True
            book = Book(markets, self._portfolio, self._day, self._rehearsal, self._rehearsal)
            book.clear(markets.gates[0], bid)
            Operator(self._portfolio, self._dispatch, book, self._models, rough=True).expected_closing(bid.opening)

    def _open(self, real: States) -> None:
        planned = self.bid.planned_opening or self.bid.opening
        self._real, self._opening = real, opening_from(self._portfolio, planned, real, exact=True)
        # A gate within the day before may have changed its commitments after this day's last gate had closed.
        may_have_switched = self._book.markets.gates[-1].minute >= 0
        for one in self._model.assets.assets:
            for name, columns in one.openings.items():
                if may_have_switched and real[one.asset.name][name] is not None:
                    self._opening[one.asset.name][name] = real[one.asset.name][name]
                value, aim = (states[one.asset.name][name] or 0.0 for states in (self._opening, planned))
                self._replanner.fix(columns[1:], off_plan(value, aim)[1:])

    def _take_positions(self) -> None:
        """What was accepted, the continuous market that is next for each period, and the prices."""
        book, model, replanner = self._book, self._model, self._replanner
        self._gates_seen = len(book.bids)
        for kind, columns in model.sold.items():
            closed = (book.accepted[name] for name in book.markets.volumes_of(kind) if name not in model.traded_volumes)
            total_mw = sum(closed, np.zeros(len(self._day)))
            replanner.fix(columns, total_mw if kind == "energy" else np.maximum(total_mw, 0))
        open_periods: Columns = {}
        taken = np.zeros(len(self._day), dtype=bool)
        for market in book.markets.continuous:
            columns, (volume,) = model.trades[market.name], market.prices()
            is_open = (np.arange(len(taken)) >= self._traded[market.name]) & model.is_tradable[market.name] & ~taken
            is_open &= book.expected.get(volume + CANCELLED_SUFFIX, 0) == 0
            replanner.fix(columns[~is_open], book.accepted[volume][~is_open])
            replanner.release(columns[is_open])
            open_periods[market.name], taken = is_open, taken | is_open
        replanner.set_gains(*model.gains(book.expected, book.latest_energy_price(), open_periods))

    def _take_measurements(self, values: Columns, *, everything: bool) -> None:
        model, ahead = self._model, slice(self._done, None)
        columns, given = [np.empty(0, dtype=np.intp)], [np.empty(0)]
        for one in model.assets.assets:
            if one.inputs and (everything or one.columns):
                inputs = one.input_values(values, self._opening[one.asset.name], self._day)
                columns += [own[ahead] for own in one.inputs.values()]
                given += [inputs[name][ahead] for name in one.inputs]
        if model.calls:
            calls_mw = self._book.markets.calls_mw(self._book.accepted, values)
            columns += model.calls.values()
            given += [calls_mw[way] for way in model.calls]
        self._replanner.fix(np.concatenate(columns), np.concatenate(given))
