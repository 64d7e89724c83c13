"""Later stretches of a run go ahead on idle workers, each from a guessed state.

A path's days depend on each other only through the handover, and a portfolio soon forgets where it began. So a stretch
starts a few days early from the initial states. Its results count only if the run really arrives with the very same
handover. Otherwise that chunk is run again, so no result depends on the guesses or on the number of workers.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rvppsim.evaluation.workers import Task
from rvppsim.simulation.handover import Handover
from rvppsim.simulation.paths import PathsTask
from rvppsim.simulation.trading_day import TradingDay
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.robust import RobustStrategy

_EARLY_DAYS = 3
# In chunks. A shorter stretch is not worth its early days, and a longer one would keep too much unsaved.
_LEAST_CHUNKS, _MOST_CHUNKS = 2, 20


def most_stretches(chunks: int) -> int:
    return max(chunks // _LEAST_CHUNKS, 1)


def can_go_ahead(strategy: Strategy) -> bool:
    """Automatic budgets remember every promise since the run began, and so may a user's strategy."""
    is_automatic = isinstance(strategy, RobustStrategy) and strategy.stated() is None
    return type(strategy).__module__.startswith("rvppsim.") and not is_automatic


@dataclass
class _Stretch:
    strategy: Strategy
    chunk: int
    end: int
    # None until its first chunk is done.
    handover: Handover | None = None
    is_busy: bool = False


class Stretches:
    """The stretches that run ahead, and their results until the run reaches them.

    Args:
        chunks: How many chunks of days the run has.
        days_of: Gives a chunk's days, each by strategy.
        task_of: Gives the task that runs a strategy through some days from its paths' handovers.
    """

    def __init__(
        self,
        chunks: int,
        days_of: Callable[[int], Sequence[dict[str, TradingDay]]],
        task_of: Callable[[Strategy, Sequence[TradingDay], dict[int, Handover]], PathsTask],
    ) -> None:
        self._chunks, self._days_of, self._task_of = chunks, days_of, task_of
        self._running: list[_Stretch] = []
        self._planned_until = 0
        self._results: dict[tuple[str, int], tuple[Handover, Any]] = {}

    @property
    def next_chunks(self) -> list[int]:
        """These are the chunks whose days the stretches will need next."""
        return [chunk for stretch in self._running if (chunk := stretch.chunk + stretch.is_busy) < stretch.end]

    def is_busy_with(self, chunk: int) -> bool:
        return any(stretch.is_busy and stretch.chunk == chunk for stretch in self._running)

    def plan(self, front: int, strategies: Sequence[Strategy], workers: int) -> None:
        """Share out the chunks after `front`, which the run is at, unless that has been done."""
        if front >= self._planned_until:
            count = min(workers // len(strategies), most_stretches(self._chunks - front))
            self._planned_until = min(front + max(count, 1) * _MOST_CHUNKS, self._chunks)
            seams = np.ceil(np.linspace(front, self._planned_until, max(count, 1) + 1)).astype(int).tolist()
            spans = itertools.product(itertools.pairwise(seams[1:]), filter(can_go_ahead, strategies))
            self._running = [_Stretch(strategy, *ends) for ends, strategy in spans]

    def tasks(self, front: int) -> dict[str, tuple[Task, Callable[[Any], None]]]:
        """Return, by name, the next task of each stretch that is idle and ahead, and the function for its result."""
        found: dict[str, tuple[Task, Callable[[Any], None]]] = {}
        for stretch in self._running:
            if stretch.is_busy or not front < stretch.chunk < stretch.end:
                continue
            name, start, stretch.is_busy = stretch.strategy.name, stretch.handover, True
            days = [day[name] for day in self._days_of(stretch.chunk)]
            early = () if start else [day[name] for day in self._days_of(stretch.chunk - 1)[-_EARLY_DAYS:]]
            # With a promise behind it, it is no first day, on which a mistake would stop the run.
            start = start or replace(Handover.first(days[0].setup.portfolio.initial_states()), kept_promises=(True,))
            task = functools.partial(_after_early_days, self._task_of(stretch.strategy, days, {0: start}), early)
            found[f"ahead-{stretch.chunk}-{name}"] = task, functools.partial(self._keep, stretch)
        return found

    def confirmed(self, strategy: str, chunk: int, real: Handover) -> Any:
        """Return a chunk's result if it was run ahead from this handover, and else None."""
        guessed, result = self._results.pop((strategy, chunk), (None, None))
        if guessed is None or result is None or _what_counts(guessed) != _what_counts(real):
            return None
        (last,) = result["handovers"]
        kept_promises = real.kept_promises + last.kept_promises[len(guessed.kept_promises) :]
        return result | {"handovers": [replace(last, kept_promises=kept_promises)]}

    def _keep(self, stretch: _Stretch, answer: tuple[Handover, Any]) -> None:
        self._results[stretch.strategy.name, stretch.chunk] = answer
        stretch.handover, stretch.chunk, stretch.is_busy = answer[1]["handovers"][0], stretch.chunk + 1, False


def _after_early_days(task: PathsTask, early: Sequence[TradingDay]) -> tuple[Handover, Any]:
    start = replace(task, days=early)()["handovers"][0]
    return start, replace(task, handovers={0: start})()


def _what_counts(handover: Handover) -> Handover:
    """The self-check's memory changes no figure, and these strategies do not read their promises."""
    return replace(handover, kept_promises=(), books=replace(handover.books, audited={}))
