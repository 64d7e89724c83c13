"""The commands that settle bids against real or sampled days."""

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
    loaded = load(study, solve, solver)
    run_and_print(rvppsim.evaluate, out, "evaluate", loaded, day, samples=samples, seed=seed, actual=actual, **how)


def backtest(
    study: StudyPath,
    first: First,
    last: Last,
    samples: Annotated[int | None, option(help="Settle against this many sampled paths, not real days.")] = None,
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
    run_and_print(
        rvppsim.backtest,
        out,
        "backtest",
        load(study, solve, solver),
        first,
        last,
        samples=samples,
        seed=seed,
        **how,
    )


COMMANDS = (evaluate, backtest)
