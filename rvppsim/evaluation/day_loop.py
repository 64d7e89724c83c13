"""The loop over days that `evaluate`, `backtest` and the comparisons share.

Each strategy's paths are chains of days. The days go in chunks: while workers run one, the next is
calibrated. Tasks are cut the same way for any number of workers, so their results are the same too.
"""

import datetime as dt
import functools
import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from rvppsim.days import Columns
from rvppsim.errors import MissingDataError, warn
from rvppsim.evaluation.forecasting import make_forecasts
from rvppsim.evaluation.progress import progress_bar
from rvppsim.evaluation.stretches import Stretches, most_stretches
from rvppsim.evaluation.workers import Runner, Task, one_blas_thread, worker_count, workers
from rvppsim.notes import Severity
from rvppsim.optimization.solvers.solver import Solver
from rvppsim.released import setting
from rvppsim.results.tables.ledger import TRACED_PATHS, Ledger
from rvppsim.simulation.day_inputs import DayInputs
from rvppsim.simulation.handover import Handover
from rvppsim.simulation.paths import PathsTask, first_bid
from rvppsim.simulation.realization import Realization
from rvppsim.simulation.setup import Setup
from rvppsim.simulation.trading_day import TradingDay
from rvppsim.simulation.widening import widened
from rvppsim.strategies.base import Strategy
from rvppsim.study.study import Study
from rvppsim.uncertainty.outages import ForcedOutages
from rvppsim.uncertainty.sample_source import SampleSource
from rvppsim.uncertainty.samplers import GaussianCopula
from rvppsim.uncertainty.stress import Stress

CHUNK_DAYS = 7
PATHS_PER_TASK = 10


@dataclass(frozen=True)
class Plan:
    """The strategies, days and samples of a run.

    Without `samples`, bids are settled against `actual` or else the recorded days.
    """

    study: Study
    strategies: Sequence[Strategy]
    dates: Sequence[dt.date]
    samples: int | None = None
    seed: int = 0
    actual: Columns | None = None
    stress: Stress | None = None

    @property
    def outages(self) -> tuple[ForcedOutages, ...]:
        """These are the outages that are drawn, which is on sampled paths only."""
        return outages_of(self.study) if self.samples else ()

    @property
    def solver(self) -> Solver:
        return self.setup_on(self.dates[0]).solver

    def sampled(self, inputs: DayInputs) -> Realization:
        """Return the way to draw a day. Widening only ties days together, so a single day needs none."""
        realization = inputs.sampled(self.seed)
        return widened(realization, self.study) if len(self.dates) > 1 else realization

    def setup_on(self, date: dt.date) -> Setup:
        rules = tuple(id(self.study.rules.on(date + dt.timedelta(offset))) for offset in (0, 1))
        if rules not in self._setups:
            self._setups[rules] = Setup.of(self.study, "fast", len(self.dates), date, self.dates[0])
        return self._setups[rules]

    @functools.cached_property
    def _setups(self) -> dict[tuple[int, ...], Setup]:
        """By the rules of a day and of the next."""
        return {}


def outages_of(study: Study) -> tuple[ForcedOutages, ...]:
    failing = (asset for asset in study.assets if setting(asset, "forced_outage_share"))
    return tuple(ForcedOutages(unit.name, unit.forced_outage_share, setting(unit, "repair_hours")) for unit in failing)


class Parts(Protocol):
    """This is where finished tasks are kept, such as a result folder."""

    def load_part(self, name: str) -> Any: ...

    def save_part(self, name: str, result: Any) -> None: ...


@dataclass(frozen=True)
class _Job:
    """`resume` takes what is saved under the name, and returns the work that is left, if any."""

    name: str
    strategy: Strategy
    weight: float
    resume: Callable[[Any], Task | None]
    finish: Callable[[Any, Any], Any]


def run_days(plan: Plan, folder: Parts | None, *, jobs: int, scheduler: str | None, progress: bool) -> Ledger:
    return _DayLoop(plan, folder).run(jobs, scheduler, progress)


def prepare(plan: Plan, date: dt.date, ledger: Ledger | None = None) -> dict[str, TradingDay]:
    """Return a day for each strategy, by name, with its bands and what its bids will meet."""
    inputs = DayInputs(plan.study, date)
    with one_blas_thread():
        sources = inputs.sources_for(plan.strategies)
    realization = None
    try:
        realization = plan.sampled(inputs) if plan.samples else inputs.happened(plan.actual)
        realization = replace(realization, outages=plan.outages, stress=plan.stress, series=plan.study.series)
    except MissingDataError as error:
        if ledger is None:
            warn(f"{date} is skipped. {error}", "days_skipped", Severity.INCOMPLETE)
        else:
            ledger.skip(date.isoformat(), None, str(error))
    if ledger is not None:
        ledger.add_day(inputs, sources, realization)
    setup = plan.setup_on(date)
    return {
        strategy.name: TradingDay(setup, inputs.day, sources.get(strategy.name), realization)
        for strategy in plan.strategies
    }


def part_name(strategy: str, first_date: dt.date, first_sample: int, *, one_day: bool) -> str:
    """Return the name under which a task's result is saved.

    It stays the same when strategies or later days are added.
    """
    digest = hashlib.sha256(strategy.encode()).hexdigest()[:16]
    return f"{'day' if one_day else 'days'}-{digest}-{first_date}-{first_sample}"


class _DayLoop:
    def __init__(self, plan: Plan, folder: Parts | None) -> None:
        self.plan, self.folder = plan, folder
        self.ledger = Ledger(plan.study, plan.strategies, plan.dates)
        self.identity = uuid.uuid4().hex
        self.one_day = len(plan.dates) == 1
        self.chunks = [plan.dates[first : first + CHUNK_DAYS] for first in range(0, len(plan.dates), CHUNK_DAYS)]
        self.stretches = Stretches(len(self.chunks), self._days_of, self._task)
        # The chunks whose days are at hand, and those whose bands the ledger has seen.
        self._prepared: dict[int, list[dict[str, TradingDay]]] = {}
        self._in_ledger: set[int] = set()
        # The chunk that the run is at, and the function that takes the result of each task under way.
        self._front, self._takers = 0, dict[str, Callable[[Any], None]]()
        self._runner: Runner

    def run(self, jobs: int, scheduler: str | None, progress: bool) -> Ledger:
        plan, count = self.plan, worker_count(jobs, scheduler)
        first = self._days_of(0)[0] if plan.samples else None
        self.equal_samples = self.ledger.equal_samples = (
            {0: [0]} if first is None else self._distinct_samples(first[plan.strategies[0].name])
        )
        start = Handover.first(plan.study.portfolio.initial_states())
        self.handovers = {strategy.name: dict.fromkeys(self.equal_samples, start) for strategy in plan.strategies}
        tasks = len(plan.strategies) * -(-len(self.equal_samples) // PATHS_PER_TASK)
        total = len(plan.dates) * len(plan.strategies) * len(self.equal_samples)
        # With one task at a time, a second process still lets this one calibrate meanwhile.
        most = max(tasks * (1 if plan.samples else most_stretches(len(self.chunks))), min(len(self.chunks), 2))
        with workers(jobs, scheduler, most) as runner, progress_bar(total, shown=progress) as advance:
            if count > 1 and len(self.chunks) > 2:
                make_forecasts(plan.study, plan.strategies, plan.dates, runner, count)
            self._runner = runner
            self._run_jobs(self._first_bids(self._days_of(0)[0]), advance)
            for chunk in range(len(self.chunks)):
                self._front = chunk
                while self.stretches.is_busy_with(chunk):
                    self._take_a_result()
                self._run_jobs(self._path_jobs(chunk), advance, 1 if plan.samples else count)
        return self.ledger

    def _days_of(self, chunk: int) -> list[dict[str, TradingDay]]:
        if chunk not in self._prepared:
            is_new = chunk not in self._in_ledger
            ledger = self.ledger if is_new else Ledger(self.plan.study, self.plan.strategies, self.plan.dates)
            self._prepared[chunk] = [prepare(self.plan, date, ledger) for date in self.chunks[chunk]]
            self._in_ledger.add(chunk)
        return self._prepared[chunk]

    def _run_jobs(self, jobs: Iterable[_Job], advance: Callable[[float, bool], None], workers: int = 1) -> None:
        """Hand the workers what is neither saved nor run ahead, and wait for it. Stretches keep their own pace."""

        def take(job: _Job, saved: Any, result: Any) -> None:
            whole = job.finish(saved, result)
            if self.folder is not None:
                self.folder.save_part(job.name, whole)
            advance(job.weight, False)

        pending: dict[str, tuple[Task, Callable[[Any], None]]] = {}
        running = []
        for job in jobs:
            saved = None if self.folder is None else self.folder.load_part(job.name)
            name = job.strategy.name
            if (ahead := self.stretches.confirmed(name, self._front, self.handovers[name][0])) is not None:
                take(job, None, ahead)
            elif (task := job.resume(saved)) is None:
                job.finish(saved, None)
                advance(job.weight, True)
            else:
                pending[job.name] = task, functools.partial(take, job, saved)
                running.append(job.strategy)
        if running and workers > 1:
            self.stretches.plan(self._front, running, workers)
        self._start(pending | self.stretches.tasks(self._front))
        self._prepare_upcoming()
        while pending:
            pending.pop(self._take_a_result(), None)

    def _start(self, tasks: dict[str, tuple[Task, Callable[[Any], None]]]) -> None:
        if tasks:
            self._takers |= {name: taker for name, (_, taker) in tasks.items()}
            self._results = self._runner([(name, task) for name, (task, _) in tasks.items()])

    def _take_a_result(self) -> str:
        """Wait for any task, and return its name. A stretch gets its next task at once."""
        name, result = next(self._results)
        self._takers.pop(name)(result)
        if ahead := self.stretches.tasks(self._front):
            self._start(ahead)
            self._prepare_upcoming()
        return name

    def _prepare_upcoming(self) -> None:
        """Calibrate the next days while the workers are busy, and let go of the others."""
        upcoming = [number for number in (self._front + 1, *self.stretches.next_chunks) if number < len(self.chunks)]
        self._prepared = {number: days for number, days in self._prepared.items() if number in (self._front, *upcoming)}
        for number in (number for number in upcoming if number not in self._in_ledger):
            self._days_of(number)

    def _distinct_samples(self, first: TradingDay) -> dict[int, list[int]]:
        """On a single day, a bootstrap draws the same few days again and again. Each is run once."""
        numbers = range(self.plan.samples or 1)
        if not self.one_day or first.realization is None or type(first.realization.sampler) is GaussianCopula:
            return {number: [number] for number in numbers}
        groups: dict[bytes, list[int]] = {}
        for number in numbers:
            values = first.realization.sample(number)[0]
            digest = hashlib.sha256(b"".join(values[name].tobytes() for name in sorted(values))).digest()
            groups.setdefault(digest, []).append(number)
        return {group[0]: group for group in groups.values()}

    def _first_bids(self, first: dict[str, TradingDay]) -> Iterator[_Job]:
        """All paths reach the very first gate alike, so it is bid once, and not by each worker."""
        for strategy in self.plan.strategies if len(self.equal_samples) > PATHS_PER_TASK else ():
            if isinstance((today := first[strategy.name]).source, SampleSource):
                task = functools.partial(first_bid, replace(today, realization=None), strategy)

                def resume(saved: Any, task: Task = task) -> Task | None:
                    return None if saved else task

                def finish(saved: Any, new: Any, name: str = strategy.name) -> Any:
                    bid = saved or new
                    first[name] = (
                        replace(first[name], source=bid)
                        if isinstance(bid, str)
                        else replace(first[name], made={0: bid})
                    )
                    return bid

                yield _Job(
                    "first-" + part_name(strategy.name, today.day.date, 0, one_day=False), strategy, 0, resume, finish
                )

    def _path_jobs(self, chunk: int) -> Iterator[_Job]:
        samples, dates = list(self.equal_samples), self.chunks[chunk]
        # Yardsticks go first, because they bid for every path, and long tasks must not be left for last.
        for strategy in sorted(self.plan.strategies, key=lambda strategy: not strategy.is_yardstick):
            for first in range(0, len(samples), PATHS_PER_TASK):
                batch = samples[first : first + PATHS_PER_TASK]
                name = part_name(strategy.name, dates[0], first, one_day=self.one_day)
                # Which samples are alike, and so run once, changes with their number.
                name += f"-of-{self.plan.samples}" * (len(samples) < (self.plan.samples or 1))
                resume = functools.partial(self._rest_of_chunk, strategy, chunk, batch)
                finish = functools.partial(self._take, strategy, batch)
                yield _Job(name, strategy, len(dates) * len(batch), resume, finish)

    def _rest_of_chunk(self, strategy: Strategy, chunk: int, batch: Sequence[int], saved: Any) -> Task | None:
        """A saved chunk is short if an earlier run ended inside it."""
        done = len(saved["records"]) if saved else 0
        if done == len(self.chunks[chunk]):
            return None
        states = saved["handovers"] if saved else [self.handovers[strategy.name][sample] for sample in batch]
        days = [day[strategy.name] for day in self._days_of(chunk)[done:]]
        return self._task(strategy, days, dict(zip(batch, states, strict=True)))

    def _task(self, strategy: Strategy, days: Sequence[TradingDay], handovers: dict[int, Handover]) -> PathsTask:
        weights = {sample: len(self.equal_samples[sample]) for sample in handovers}
        return PathsTask(strategy, days, handovers, weights, range(TRACED_PATHS), self.identity, self.one_day)

    def _take(self, strategy: Strategy, batch: Sequence[int], saved: Any, new: Any) -> Any:
        whole = {
            "records": [record for part in (saved, new) if part for record in part["records"]],
            "handovers": (new or saved)["handovers"],
        }
        self.handovers[strategy.name].update(zip(batch, whole["handovers"], strict=True))
        self.ledger.add_records(strategy.name, batch[0], whole["records"])
        return whole
