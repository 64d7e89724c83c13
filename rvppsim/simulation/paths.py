"""The unit of work that a worker runs: some paths of one strategy, through some days. It carries all its data."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from rvppsim.days import Columns, Day, Floats, resample
from rvppsim.errors import InputError, MissingDataError, SolveError, explain_fault
from rvppsim.simulation.book import Book
from rvppsim.simulation.clock import run_day
from rvppsim.simulation.dispatch_model import DispatchModels
from rvppsim.simulation.handover import Handover, Outlook, opening_from, planned_closing
from rvppsim.simulation.operator import Operator
from rvppsim.simulation.outcome import Outcome
from rvppsim.simulation.reality import Reality
from rvppsim.simulation.setup import HINDSIGHT, Setup, foreseen
from rvppsim.simulation.trader import SharedBids, Trader
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid, Curve
from rvppsim.uncertainty.sample_source import SampleSource

_CENT = 0.01
T = TypeVar("T")


@dataclass(frozen=True)
class TaskDay:
    """`source` is what the strategy's first gate knew, or why it has nothing. Without a `reality` it is only bid."""

    setup: Setup
    day: Day
    source: SampleSource | str | None
    reality: Reality | None
    first_bid: Bid | str | None = None


@dataclass(frozen=True)
class Trace:
    """One path's day, period by period."""

    sample: int
    assets: dict[str, Columns]
    portfolio: Columns


@dataclass
class DayRecord:
    """What a task's paths made of one day. `offers`, `curve` and `bid` are those of the run's first path."""

    day: Day
    samples: list[int] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)
    assets: list[Floats] = field(default_factory=list)
    imbalance_by_hour_mwh: Floats = field(default_factory=lambda: np.zeros(48))
    traces: list[Trace] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    time_limit_gaps_eur: list[float] = field(default_factory=list)
    offers: Columns | None = None
    curve: Curve | None = None
    bid: Bid | None = None


@functools.lru_cache(maxsize=2)
def _shared(walk: str, strategy: str) -> tuple[SharedBids, DispatchModels]:
    """Kept by the worker, so that its later tasks need not bid or build again."""
    return SharedBids(), DispatchModels()


@dataclass(frozen=True)
class PathsTask:
    """`handovers` is by sample. `weights` says how many samples each stands for, and `traced` which to keep whole."""

    strategy: Strategy
    days: Sequence[TaskDay]
    handovers: Mapping[int, Handover]
    weights: Mapping[int, int]
    traced: Sequence[int]
    walk: str
    keeps_bid: bool = False

    def __call__(self) -> dict[str, Any]:
        handovers, records = dict(self.handovers), []
        for today in self.days:
            record = DayRecord(today.day)
            for sample, yesterday in handovers.items():
                live = self._bid_only if today.reality is None else self._live
                lived = or_reason(functools.partial(live, today, sample, yesterday, record))
                if isinstance(lived, str):
                    record.failures += [lived] * (lived not in record.failures)
                    lived = yesterday.skipped(today.setup.portfolio)
                handovers[sample] = lived
            records.append(record)
        return {"records": records, "handovers": list(handovers.values())}

    def _trader(self, today: TaskDay) -> Trader:
        for known in (today.source, today.first_bid):
            if isinstance(known, str):
                raise MissingDataError(known)
        assert isinstance(today.source, SampleSource) and not isinstance(today.first_bid, str)
        return Trader(
            today.setup, self.strategy, today.source, _shared(self.walk, self.strategy.name)[0], today.first_bid
        )

    def _bid_only(self, today: TaskDay, sample: int, yesterday: Handover, record: DayRecord) -> Handover:
        """Nobody knew at the gate that the day could not be settled. Its first gate is bid, and no state moves."""
        if self.strategy.is_yardstick:
            return yesterday.skipped(today.setup.portfolio)
        markets = today.setup.markets
        book = Book.before_any_gate(markets, today.setup.portfolio, today.day)
        bid = self._trader(today).bid(
            0, book, yesterday.at(markets.gates[0].minute), None, yesterday.kept_promises[:-1]
        )
        book.offer(markets.gates[0], bid)
        self._note_bids(record, sample, book)
        return yesterday.skipped(today.setup.portfolio, planned_closing(today.setup.portfolio, bid))

    def _live(self, today: TaskDay, sample: int, yesterday: Handover, record: DayRecord) -> Handover:
        setup, reality = today.setup, today.reality
        assert reality is not None
        actual, forecast = reality.sample(sample)
        if self.strategy.is_yardstick:
            trader, dispatch = Trader(setup, self.strategy, setup.foresee(actual, reality.day)), HINDSIGHT
            forecast = foreseen(setup.markets, actual)
            # A later forecast has nothing to tell it.
            actual = {
                name: one for name, one in actual.items() if "_forecast_" not in name or name in setup.known_columns
            }
        else:
            trader, dispatch = self._trader(today), setup.dispatch
        book = Book(setup.markets, setup.portfolio, reality.day, actual, forecast)
        rehearsal = reality.forecast if reality.actual is None and not self.strategy.is_yardstick else None
        operator = Operator(
            setup.portfolio, dispatch, book, _shared(self.walk, self.strategy.name)[1], rehearsal=rehearsal
        )
        try:
            outcome, outlooks = run_day(trader, operator, book, yesterday)
        finally:
            self._note_bids(record, sample, book)
        self._note_outcome(record, sample, outcome, trader.source)
        kept = yesterday.kept_promises
        if reality.actual is not None:
            kept = (*kept, bool(outcome.profit_eur >= book.bids[0].profit_eur - _CENT))
        planned = planned_closing(setup.portfolio, outcome.model.bid)
        left = opening_from(setup.portfolio, planned, outcome.closing, exact=True)
        return Handover(left, (*outlooks, Outlook(0, planned, left)), kept)

    def _note_bids(self, record: DayRecord, sample: int, book: Book) -> None:
        record.caveats += [bid.caveat for bid in book.bids if bid.caveat and bid.caveat not in record.caveats]
        record.time_limit_gaps_eur += [bid.bound_eur - bid.profit_eur for bid in book.bids if bid.hit_time_limit]
        if sample == 0 and book.bids:
            record.offers = {name: resample(mw, len(record.day)) for name, mw in book.offers.items()}
            record.curve = next((bid.curve for bid in book.bids if bid.curve is not None), None)
            # Without its time, which would make two runs' files differ.
            record.bid = (
                replace(book.bids[0], solve_seconds=0.0) if self.keeps_bid and not self.strategy.is_yardstick else None
            )

    def _note_outcome(self, record: DayRecord, sample: int, outcome: Outcome, source: SampleSource) -> None:
        bids, day = outcome.book.bids, outcome.book.day
        row = {
            "profit_eur": outcome.profit_eur,
            "promised_profit_eur": bids[0].profit_eur,
            "profit_bound_eur": bids[0].bound_eur,
            **outcome.items,
            **outcome.volumes,
            "hit_time_limit": any(bid.hit_time_limit for bid in bids),
        }
        assets, unseen = (
            np.array(list(outcome.asset_rows().values())),
            outcome.book.markets.unseen_items(outcome.delivery),
        )
        if sample in self.traced:
            forecasts = {f"{name}_forecast": resample(one, len(day)) for name, one in source.references().items()}
            record.traces.append(Trace(sample, outcome.asset_periods(), outcome.portfolio_periods() | forecasts))
        # A user's market may name an item only on the days that have it.
        record.columns += [name for name in row if name not in record.columns]
        record.samples.append(sample)
        record.rows.append(np.array([row.get(name, 0.0) for name in record.columns], dtype=float))
        record.assets.append(assets)
        hours = day.slots * day.period_minutes // 60
        sides = (outcome.delivery.quantity_mw(side) * day.period_hours for side in ("long_mw", "short_mw"))
        record.imbalance_by_hour_mwh += self.weights[sample] * np.concatenate(
            [np.bincount(hours, mwh, 24) for mwh in sides]
        )
        for item in unseen:
            caveat = f"bids and dispatch did not see '{item}', which a market adds in settle(). State it in payments()."
            record.caveats += [caveat] * (caveat not in record.caveats)


def first_bid(setup: Setup, strategy: Strategy, source: SampleSource) -> Bid | str:
    """A run's very first bid, or why there is none."""
    return or_reason(lambda: replace(setup.bid(strategy, source, setup.portfolio.initial_states()), solve_seconds=0.0))


def or_reason(work: Callable[[], T]) -> T | str:
    """A failure of one day becomes its reason. A mistake in the study stops the run."""
    try:
        return work()
    except (MissingDataError, SolveError) as error:
        return str(error)
    except InputError:
        raise
    except Exception as error:
        return explain_fault(error)
