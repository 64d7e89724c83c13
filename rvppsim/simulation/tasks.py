"""The units of work that workers run. Each carries all its data, and depends on nothing else."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rvppsim.days import MINUTES_PER_DAY, Columns, Day, Floats, resample
from rvppsim.errors import InputError, MissingDataError, SolveError
from rvppsim.markets.markets import Markets
from rvppsim.optimization.portfolio import Portfolio, States
from rvppsim.optimization.solver import SolveMode, Solver
from rvppsim.simulation.dispatch import Operator, Outcome
from rvppsim.simulation.gate import Reality
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.problem import BidProblem
from rvppsim.study.study import Dispatch, Study
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.sample_source import SampleSource

_HINDSIGHT = Dispatch(step_minutes=MINUTES_PER_DAY)
T = TypeVar("T")


@dataclass(frozen=True)
class Desk:
    """The part of a study that workers need: everything but its data."""

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    dispatch: Dispatch
    period_minutes: int

    @classmethod
    def of(cls, study: Study, default_mode: SolveMode) -> "Desk":
        solver = study.solver.replace(solve=study.solver.solve or default_mode)
        return cls(study.portfolio, study.markets, solver, study.dispatch, study.period_minutes)

    def bid(self, strategy: Strategy, source: SampleSource, opening: States) -> Bid:
        started = time.perf_counter()
        try:
            bid = strategy.bid(BidProblem(self.portfolio, self.markets, self.solver, source, opening, self._simulate))
        except (InputError, SolveError) as error:
            raise type(error)(f"Strategy '{strategy.name}': {error}") from error.__cause__
        if not isinstance(bid, Bid):
            raise InputError(f"Strategy '{strategy.name}': bid() must return a Bid, such as problem.solve() gives.")
        return replace(bid, solve_seconds=time.perf_counter() - started)

    def foresee(self, actual: Columns, fine_day: Day) -> SampleSource:
        """What a yardstick is handed: the day itself as the reference."""
        day, series = (
            fine_day.at_step(self.period_minutes),
            (*self.markets.prices.values(), *self.portfolio.series),
        )
        # Measured demand above capacity is served, so only prices and shortfalls are cut to their limits.
        known = {one.name: actual[one.name] if one.hurts == "rise" else one.clip(actual[one.name]) for one in series}
        return SampleSource(day, series, {name: Bands(resample(values, len(day))) for name, values in known.items()})

    def _simulate(self, bid: Bid, days: Sequence[Columns]) -> Floats:
        """In hindsight, which is many times quicker than rolling dispatch and a little optimistic."""
        operator = Operator(
            self.portfolio, self.markets, _HINDSIGHT.replace(replan=self.dispatch.replan), bid, bid.day, rough=True
        )
        return np.array([operator.run(values, values).profit_eur for values in days])


def _or_reason(work: Callable[[], T]) -> T | str:
    """A failure of one day becomes its reason. A mistake in the study stops the run."""
    try:
        return work()
    except (MissingDataError, SolveError) as error:
        return str(error)
    except InputError:
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class BidTask:
    """One strategy's bids on consecutive days. Each opens as the plan before it closed."""

    desk: Desk
    strategy: Strategy
    sources: Sequence[SampleSource | str]
    opening: States

    def __call__(self) -> dict[str, Any]:
        bids: list[Bid | str] = []
        opening = self.opening
        for source in self.sources:
            bid = source if isinstance(source, str) else self._bid(source, opening)
            opening = opening if isinstance(bid, str) else bid.closing
            bids.append(bid)
        return {"bids": bids, "closing": opening}

    def _bid(self, source: SampleSource, opening: States) -> Bid | str:
        return _or_reason(lambda: self.desk.bid(self.strategy, source, opening))


@dataclass(frozen=True)
class SamplePath:
    """One sample's way through the days: the state that it really left, and the one that was planned."""

    sample: int
    left: States
    planned: States


@dataclass(frozen=True)
class SettleTask:
    """Some paths of one strategy through consecutive days. A yardstick has no bids: it makes one for each."""

    desk: Desk
    strategy: Strategy
    days: Sequence[tuple[Reality, Bid | None]]
    paths: Sequence[SamplePath]

    def __call__(self) -> dict[str, Any]:
        paths, rows, failures = list(self.paths), [], []
        for reality, bid in self.days:
            operator = None if bid is None else self._operator(self.desk.dispatch, bid, reality)
            for position, path in enumerate(paths):
                settled = self._settle(reality, bid, operator, path)
                if isinstance(settled, str):
                    failures.append({"day": reality.day.date.isoformat(), "reason": settled})
                    continue
                used, outcome = settled
                paths[position] = SamplePath(path.sample, outcome.closing, used.closing)
                rows.append(_row(reality.day, path.sample, used, outcome))
        return {"rows": rows, "failures": failures, "paths": paths}

    def _settle(
        self, reality: Reality, bid: Bid | None, operator: Operator | None, path: SamplePath
    ) -> tuple[Bid, Outcome] | str:
        def work() -> tuple[Bid, Outcome]:
            actual, forecast = reality.sample(path.sample)
            if bid is not None and operator is not None:
                return bid, operator.run(actual, forecast, path.left)
            own = self.desk.bid(self.strategy, self.desk.foresee(actual, reality.day), path.planned)
            return own, self._operator(_HINDSIGHT, own, reality).run(actual, actual, path.left)

        return _or_reason(work)

    def _operator(self, dispatch: Dispatch, bid: Bid, reality: Reality) -> Operator:
        return Operator(self.desk.portfolio, self.desk.markets, dispatch, bid, reality.day)


def _row(day: Day, sample: int, bid: Bid, outcome: Outcome) -> dict[str, Any]:
    hours = day.slots * day.period_minutes // 60
    long_and_short = (np.maximum(sign * outcome.imbalance_mw, 0) * day.period_hours for sign in (1, -1))
    return {
        "day": day.date.isoformat(),
        "sample": sample,
        "profit_eur": outcome.profit_eur,
        "promised_profit_eur": bid.profit_eur,
        "profit_bound_eur": bid.bound_eur,
        **outcome.items,
        **outcome.volumes,
        "hit_time_limit": bid.hit_time_limit,
        "imbalance_by_hour_mwh": np.concatenate([np.bincount(hours, mwh, minlength=24) for mwh in long_and_short]),
    }
