"""The commands that test bids and forecasts against real, sampled or stressed days."""

from pathlib import Path
from typing import Annotated

import rvppsim
from rvppsim.cli.options import (
    DayText,
    First,
    Jobs,
    Last,
    Mode,
    Names,
    Out,
    Overwrite,
    Paths,
    Precision,
    Scheduler,
    Seed,
    SolverName,
    StudyPath,
    option,
)
from rvppsim.cli.running import load, run_and_print


def evaluate(
    study: StudyPath,
    day: DayText = None,
    samples: Annotated[int | None, option(help="How many days to draw. 200 by default.")] = None,
    precision: Precision = None,
    seed: Seed = 0,
    actual: Annotated[Path | None, option(metavar="FILE", help="Settle against this day, not samples.")] = None,
    strategy: Names = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Bid one day, and settle the bids against sampled days or a given one."""
    how = {"strategies": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    what = {"samples": samples, "precision": precision, "seed": seed, "actual": actual}
    run_and_print(rvppsim.evaluate, out, "evaluate", load(study, solve, solver), day, **what, **how)


def backtest(
    study: StudyPath,
    first: First,
    last: Last,
    samples: Paths = None,
    precision: Precision = None,
    seed: Seed = 0,
    strategy: Names = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Walk through history day by day. The same command resumes an interrupted run."""
    how = {"strategies": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    what = {"samples": samples, "precision": precision, "seed": seed}
    run_and_print(rvppsim.backtest, out, "backtest", load(study, solve, solver), first, last, **what, **how)


COMMANDS = (evaluate, backtest)
