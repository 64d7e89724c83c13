"""The walk through the days that `evaluate`, `backtest` and `tune` share.

Bids form a chain for each strategy, and dispatch a chain for each strategy and sample. The days go in
chunks: while one chunk is bid, the one before is settled and the next is calibrated. Tasks are cut
the same way for any number of workers, so their results are the same too.
"""

import datetime as dt
import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rvppsim.days import Columns
from rvppsim.errors import MissingDataError
from rvppsim.evaluation.progress import progress_bar
from rvppsim.evaluation.workers import Runner, Task, workers
from rvppsim.results.folder import ResultFolder
from rvppsim.results.ledger import Ledger
from rvppsim.simulation.gate import Gate, Reality
from rvppsim.simulation.tasks import BidTask, Desk, SamplePath, SettleTask
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.study.study import Study
from rvppsim.uncertainty.sample_source import SampleSource

_CHUNK_DAYS = 7
_PATHS_PER_TASK = 10
# A bid takes about as long as this many dispatches. It only shapes the estimate of time left.
_BID_WEIGHT = 6


@dataclass(frozen=True)
class Plan:
    """What to run. Without `samples`, bids are settled against `actual` or else the recorded days."""

    study: Study
    desk: Desk
    strategies: Sequence[Strategy]
    dates: Sequence[dt.date]
    samples: int | None = None
    seed: int = 0
    actual: Columns | None = None


@dataclass
class _Day:
    date: dt.date
    sources: dict[str, SampleSource | str]
    reality: Reality | None
    bids: dict[str, Bid] = field(default_factory=dict)


@dataclass(frozen=True)
class _Job:
    name: str
    weight: float
    task: Task
    finish: Callable[[Any], None]


def walk(plan: Plan, folder: ResultFolder | None, *, jobs: int, scheduler: str | None, progress: bool) -> Ledger:
    return _Walk(plan, folder).run(jobs, scheduler, progress)


class _Walk:
    def __init__(self, plan: Plan, folder: ResultFolder | None) -> None:
        self.plan, self.folder = plan, folder
        self.ledger = Ledger(plan.study, plan.strategies, plan.dates)
        self.bidders = [strategy for strategy in plan.strategies if not strategy.is_yardstick]
        self.planned = {strategy.name: plan.desk.portfolio.initial_states() for strategy in self.bidders}

    def run(self, jobs: int, scheduler: str | None, progress: bool) -> Ledger:
        dates = self.plan.dates
        chunks = [dates[first : first + _CHUNK_DAYS] for first in range(0, len(dates), _CHUNK_DAYS)]
        to_bid: list[_Day] = self._prepare(chunks[0])
        to_settle: list[_Day] = []
        self.twins = self._distinct_samples(to_bid)
        initial = self.plan.desk.portfolio.initial_states()
        self.paths = {
            one.name: [SamplePath(number, initial, initial) for number in self.twins] for one in self.plan.strategies
        }
        total = len(dates) * (len(self.bidders) * _BID_WEIGHT + len(self.plan.strategies) * len(self.twins))
        with workers(jobs, scheduler) as runner, progress_bar(total, shown=progress) as advance:
            for upcoming in (*chunks[1:], (), ()):
                running = self._start([*self._bid_jobs(to_bid), *self._settle_jobs(to_settle)], runner, advance)
                prepared = self._prepare(upcoming)
                for job, result in running:
                    if self.folder is not None:
                        self.folder.save_part(job.name, result)
                    job.finish(result)
                    advance(job.weight, False)
                to_settle, to_bid = to_bid, prepared
        return self.ledger

    def _start(
        self, jobs: Iterable[_Job], runner: Runner, advance: Callable[[float, bool], None]
    ) -> Iterator[tuple[_Job, Any]]:
        pending = {}
        for job in jobs:
            saved = None if self.folder is None else self.folder.load_part(job.name)
            if saved is None:
                pending[job.name] = job
            else:
                job.finish(saved)
                advance(job.weight, True)
        results = runner([(name, job.task) for name, job in pending.items()]) if pending else iter(())
        return ((pending[name], result) for name, result in results)

    def _prepare(self, dates: Sequence[dt.date]) -> list[_Day]:
        """Bids are made even for a day that cannot be settled, since nobody knew that at the gate."""
        plan, days = self.plan, []
        for date in dates:
            gate = Gate(plan.study, date)
            sources = gate.sources_for(self.bidders)
            reality = None
            try:
                reality = gate.sampled(plan.seed) if plan.samples else gate.happened(plan.actual)
            except MissingDataError as error:
                self.ledger.skip(date.isoformat(), None, str(error))
            self.ledger.add_day(gate, sources, reality)
            days.append(_Day(date, sources, reality))
        return days

    def _distinct_samples(self, days: Sequence[_Day]) -> dict[int, list[int]]:
        """On a single day, a bootstrap draws the same few days again and again. Each is dispatched once."""
        numbers, reality = range(self.plan.samples or 1), days[0].reality
        if len(self.plan.dates) > 1 or reality is None:
            return {number: [number] for number in numbers}
        groups: dict[bytes, list[int]] = {}
        for number in numbers:
            values = reality.sample(number)[0]
            digest = hashlib.sha256(b"".join(values[name].tobytes() for name in sorted(values))).digest()
            groups.setdefault(digest, []).append(number)
        return {group[0]: group for group in groups.values()}

    def _bid_jobs(self, days: Sequence[_Day]) -> Iterator[_Job]:
        for position, strategy in enumerate(self.bidders if days else ()):

            def finish(result: dict[str, Any], name: str = strategy.name) -> None:
                self.planned[name] = result["closing"]
                for day, bid in zip(days, result["bids"], strict=True):
                    if isinstance(bid, str):
                        self.ledger.skip(day.date.isoformat(), name, bid)
                    else:
                        day.bids[name] = bid
                        self.ledger.add_bid(name, bid)

            sources = [day.sources[strategy.name] for day in days]
            task = BidTask(self.plan.desk, strategy, sources, self.planned[strategy.name])
            yield _Job(f"bid-{days[0].date}-{position}", len(days) * _BID_WEIGHT, task, finish)

    def _settle_jobs(self, days: Sequence[_Day]) -> Iterator[_Job]:
        # Yardsticks go first, because they also bid, and long tasks must not be left for last.
        ordered = sorted(enumerate(self.plan.strategies), key=lambda entry: not entry[1].is_yardstick)
        for position, strategy in ordered if days else ():
            ready = [
                (day.reality, day.bids.get(strategy.name))
                for day in days
                if day.reality is not None and (strategy.is_yardstick or strategy.name in day.bids)
            ]
            for first in range(0, len(self.twins), _PATHS_PER_TASK):
                batch = slice(first, first + _PATHS_PER_TASK)

                def finish(result: dict[str, Any], name: str = strategy.name, batch: slice = batch) -> None:
                    self.paths[name][batch] = result["paths"]
                    self.ledger.add_rows(name, result["rows"], self.twins)
                    for failure in result["failures"]:
                        self.ledger.skip(failure["day"], name, failure["reason"])

                paths = self.paths[strategy.name][batch]
                task = SettleTask(self.plan.desk, strategy, ready, paths)
                yield _Job(f"settle-{days[0].date}-{position}-{first}", len(days) * len(paths), task, finish)
