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

_Last = Annotated[str | None, option("--to", metavar="DATE", help="The last day. By default, the history's.")]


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


def stress(
    study: StudyPath,
    first: Annotated[str | None, option("--from", metavar="DATE", help="The first day. 7 days by default.")] = None,
    last: _Last = None,
    stresses: Annotated[
        list[str] | None, option("--stress", metavar="NAME", help="Repeatable. All by default.")
    ] = None,
    samples: Paths = None,
    seed: Seed = 0,
    strategy: Names = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Show what each of the study's stress cases costs each strategy."""
    what = {"stresses": stresses, "samples": samples, "seed": seed, "strategies": strategy}
    how = {"overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    run_and_print(rvppsim.stress, out, "stress", load(study, solve, solver), first, last, **what, **how)


def score(
    study: StudyPath,
    first: Annotated[str | None, option("--from", metavar="DATE", help="The first day. 60 days by default.")] = None,
    last: _Last = None,
    samples: Annotated[int | None, option(help="How many samples of each day. 128 by default.")] = None,
    seed: Seed = 0,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Score forecasts, bands and samplers against the real days."""
    run_and_print(rvppsim.score, out, "score", study, first, last, samples=samples, seed=seed, overwrite=overwrite)


COMMANDS = (evaluate, backtest, stress, score)
