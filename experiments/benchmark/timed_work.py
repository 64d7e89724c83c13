"""Work that the last release can do too: `python timed_work.py NAME CASES` prints its processor seconds.

It uses only the public API, and runs with whichever rvppsim comes first on the path.
"""

import datetime as dt
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import rvppsim as rv

_BID_DAYS = 6


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def copula_sample(study: rv.Study, first: dt.date) -> float:
    """What one more sample costs, so the bid does not count."""
    study = study.replace(sampler=rv.GaussianCopula(), strategies=[rv.MBRO(name="mbro", preset="balanced")])
    _, few, many = (_seconds(lambda n=count: rv.evaluate(study, first, samples=n)) for count in (1, 20, 80))
    return (many - few) / 60


def _strategy_day(study: rv.Study, first: dt.date, days: int, strategies: list[str] | None = None) -> float:
    last = first + dt.timedelta(days - 1)
    with tempfile.TemporaryDirectory() as folder:
        seconds = _seconds(lambda: rv.backtest(study, first, last, strategies=strategies, out=folder))
    return seconds / days / len(strategies or study.strategies)


def _bids(study: rv.Study, first: dt.date) -> float:
    study = study.replace(solver=rv.Solver(solve="fast"))
    rv.bid(study, first)
    return _seconds(lambda: [rv.bid(study, first + dt.timedelta(day)) for day in range(1, _BID_DAYS + 1)]) / _BID_DAYS


# By name: the reference case, its first day, and the work.
WORK: dict[str, tuple[str, str, Callable[[rv.Study, dt.date], float]]] = {
    "a day of five gates": ("germany_2024", "2024-12-01", lambda study, first: _strategy_day(study, first, 31)),
    "a day with calls": ("denmark_battery", "2026-04-01", lambda study, first: _strategy_day(study, first, 7)),
    "a deterministic day with calls": (
        "denmark_battery",
        "2026-04-01",
        lambda study, first: _strategy_day(study, first, 14, ["deterministic"]),
    ),
    "a day of the paper's": ("spain_2025", "2025-11-01", lambda study, first: _strategy_day(study, first, 7)),
    "a copula sample": ("spain_2025", "2025-11-01", copula_sample),
    "a bid with automatic budgets": (
        "spain_2025",
        "2025-11-01",
        lambda study, first: _bids(
            study.replace(uncertainty=rv.ForecastErrors(), strategies=[rv.MBRO(name="auto", budgets="auto")]), first
        ),
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", rv.RvppsimWarning)
    case, day, work = WORK[sys.argv[1]]
    print(work(rv.load_study(Path(sys.argv[2], case)), dt.date.fromisoformat(day)))
