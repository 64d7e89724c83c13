"""Work that the first release can do too: `python timed_work.py NAME STUDY FIRST_DAY` prints its processor seconds.

It uses only the public API, and runs with whichever rvppsim comes first on the path.
"""

import datetime as dt
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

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


def _backtest(study: rv.Study, first: dt.date, days: int, samples: int | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return _seconds(lambda: rv.backtest(study, first, first + dt.timedelta(days - 1), samples=samples, out=folder))


def _bids(study: rv.Study, first: dt.date) -> float:
    study = study.replace(solver=rv.Solver(solve="fast"))
    rv.bid(study, first)
    return _seconds(lambda: [rv.bid(study, first + dt.timedelta(day)) for day in range(1, _BID_DAYS + 1)]) / _BID_DAYS


WORK: dict[str, Callable[[rv.Study, dt.date], float]] = {
    "a copula sample": copula_sample,
    "a month of seven strategies": lambda study, first: _backtest(study, first, 30),
    "a week of them on 20 sampled paths": lambda study, first: _backtest(study, first, 7, 20),
    "a bid with automatic budgets": lambda study, first: _bids(
        study.replace(uncertainty=rv.ForecastErrors(), strategies=[rv.MBRO(name="auto", budgets="auto")]), first
    ),
    "a bid with reserve blocks": lambda study, first: _bids(
        study.replace(
            reserve=study.reserve.replace(block_hours=4), strategies=[rv.MBRO(name="mbro", preset="balanced")]
        ),
        first,
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", rv.RvppsimWarning)
    name, path, day = sys.argv[1:]
    print(WORK[name](rv.load_study(path), dt.date.fromisoformat(day)))
