"""A task is what a worker runs: some paths of one strategy, through some days. It carries all its data."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rvppsim.days import Columns, Day, Floats, resample, resample_all
from rvppsim.dispatch.model import DispatchModels
from rvppsim.errors import InputError, MissingDataError, SolveError, explain_fault
from rvppsim.notes import Note, Severity
from rvppsim.simulation.bidder import SharedBids
from rvppsim.simulation.clock import Clock, DayEnd
from rvppsim.simulation.day_run import DayRun, Settlement, Trader
from rvppsim.simulation.handover import Handover
from rvppsim.simulation.trades import MarketTrades, trades_of
from rvppsim.simulation.trading_day import TradingDay
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid, Curve

# Columns of the results that hold a strategy's own figures start with this.
REPORTED = "reported_"


@dataclass(frozen=True)
class Trace:
    """One path's day, period by period."""

    sample: int
    assets: dict[str, Columns]
    portfolio: Columns


@dataclass
class DayRecord:
    """One day's results on a task's paths. Its offers, bid and trades are those of the first path."""

    day: Day
    samples: list[int] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)
    asset_columns: list[str] = field(default_factory=list)
    assets: list[Floats] = field(default_factory=list)
    imbalance_by_hour_mwh: Floats = field(default_factory=lambda: np.zeros(48))
    traces: list[Trace] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    unpaid_goals: list[list[str]] = field(default_factory=list)
    breaches: list[str] = field(default_factory=list)
    time_limit_gaps_eur: list[float] = field(default_factory=list)
    # For each bid on a traced path: its sample, gate, seconds, gap, promise, and whether it hit the time limit.
    solves: list[list[Any]] = field(default_factory=list)
    offers: Columns | None = None
    curve: Curve | None = None
    bid: Bid | None = None
    trades: MarketTrades = field(default_factory=dict)


@functools.lru_cache(maxsize=2)
def _shared(run_id: str, strategy: str, is_sampled: bool) -> tuple[SharedBids, DispatchModels]:
    """Return the caches that this worker keeps, so that its later tasks need not bid or build again."""
    return SharedBids(), DispatchModels(for_many_paths=is_sampled)


@dataclass(frozen=True)
class PathsTask:
    """Calling a task runs its paths through its days, and returns their records and last handovers.

    `handovers` is by sample. `weights` says how many samples each path stands for, and `traced` names those to keep
    period by period.
    """

    strategy: Strategy
    days: Sequence[TradingDay]
    handovers: Mapping[int, Handover]
    weights: Mapping[int, int]
    traced: Sequence[int]
    run_id: str
    keeps_bid: bool = False

    def __call__(self) -> dict[str, Any]:
        is_sampled = any(today.realization and today.realization.actual is None for today in self.days)
        bids, models = _shared(self.run_id, self.strategy.name, is_sampled)
        paths = {
            sample: _day_ends(Trader(self.strategy, sample, bids, models), self.days, handover)
            for sample, handover in self.handovers.items()
        }
        handovers, records = dict(self.handovers), [DayRecord(today.day) for today in self.days]
        # Day by day, so that paths which share a bid find it and its model in the caches.
        for record, (sample, path) in itertools.product(records, paths.items()):
            end = next(path)
            handovers[sample] = end.handover
            if end.error is not None:
                record.failures += [_reason(end.error)] * (_reason(end.error) not in record.failures)
            if end.run is not None:
                self._note_bids(record, sample, end.run)
            if end.run is not None and end.run.settlement is not None:
                self._note_settlement(record, sample, end.run, end.run.settlement)
        return {"records": records, "handovers": list(handovers.values())}

    def _note_bids(self, record: DayRecord, sample: int, run: DayRun) -> None:
        view = run.view
        record.caveats += [bid.caveat for bid in view.bids if bid.caveat and bid.caveat not in record.caveats]
        record.time_limit_gaps_eur += [bid.bound_eur - bid.profit_eur for bid in view.bids if bid.hit_time_limit]
        for gate, bid in zip(view.markets.gates, view.bids if sample in self.traced else (), strict=False):
            figures = bid.solve_seconds, bid.bound_eur - bid.profit_eur, bid.profit_eur, bid.hit_time_limit
            record.solves.append([sample, next(iter(gate.auctions)), *figures])
        if sample == 0 and view.bids:
            record.offers = resample_all(view.offers, len(record.day))
            record.curve = next((bid.curve for bid in view.bids if bid.curve is not None), None)
            record.trades = trades_of(view, run.settlement.outcome.delivery if run.settlement else None)
            record.bid = view.bids[0] if self.keeps_bid and not self.strategy.is_yardstick else None

    def _note_settlement(self, record: DayRecord, sample: int, run: DayRun, settlement: Settlement) -> None:
        outcome, tables, assets = settlement.outcome, settlement.tables, settlement.asset_rows
        bids, day = outcome.view.bids, outcome.day
        record.breaches += settlement.breaches[:1] * (not record.breaches)
        row = {
            "profit_eur": outcome.profit_eur,
            "promised_profit_eur": bids[0].profit_eur,
            "profit_bound_eur": bids[0].bound_eur,
            **outcome.items,
            **outcome.volumes,
            "hit_time_limit": any(bid.hit_time_limit for bid in bids),
            **{REPORTED + name: value for name, value in bids[0].reported.items()},
        }
        if sample in self.traced:
            forecasts = {
                f"{name}_forecast": resample(reference, len(day))
                for name, reference in run.bidder.source.references().items()
            }
            record.traces.append(
                Trace(
                    sample,
                    {name: asset_tables.periods for name, asset_tables in tables.assets.items()},
                    tables.periods | forecasts,
                )
            )
        # A user's market may name an item only on the days that have it.
        record.columns += [name for name in row if name not in record.columns]
        record.samples.append(sample)
        record.rows.append(np.array([row.get(name, 0.0) for name in record.columns], dtype=float))
        record.asset_columns += [name for name in assets[0] if name not in record.asset_columns]
        record.assets.append(np.array([[asset.get(name, 0.0) for name in record.asset_columns] for asset in assets]))
        hours = day.slots * day.period_minutes // 60
        sides = (outcome.delivery.quantity_mw(side) * day.period_hours for side in ("long_mw", "short_mw"))
        record.imbalance_by_hour_mwh += self.weights[sample] * np.concatenate(
            [np.bincount(hours, mwh, 24) for mwh in sides]
        )
        record.unpaid_goals += [goal for goal in outcome.unpaid_goals() if goal not in record.unpaid_goals]
        unseen = [
            Note(
                f"bids and dispatch did not see '{item}', which a market adds in settle(). State it in payments().",
                "settlement_item_unseen",
                Severity.WARNING,
            )
            for item in outcome.markets.unseen_items(outcome.delivery)
        ]
        record.caveats += [
            caveat for caveat in dict.fromkeys([*unseen, *run.dispatcher.caveats]) if caveat not in record.caveats
        ]


def first_bid(today: TradingDay, strategy: Strategy) -> Bid | str:
    """Return a run's very first bid, or the reason why there is none."""
    start = Handover.first(today.setup.portfolio.initial_states())
    end = next(_day_ends(Trader(strategy), [replace(today, realization=None)], start))
    return _reason(end.error) if end.error or not end.run else end.run.view.bids[0]


def _day_ends(trader: Trader, days: Sequence[TradingDay], handover: Handover) -> Iterator[DayEnd]:
    return (event for event in Clock(trader, _skips).run(days, handover) if isinstance(event, DayEnd))


def _skips(error: Exception, is_first: bool) -> bool:
    """A mistake in the study stops a run on its first day."""
    return not (is_first and isinstance(error, InputError)) or isinstance(error, MissingDataError | SolveError)


def _reason(error: Exception | None) -> str:
    return str(error) if error is None or isinstance(error, InputError | SolveError) else explain_fault(error)
