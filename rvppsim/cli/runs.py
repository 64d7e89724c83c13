"""The commands that run a study."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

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
    Solve,
    SolverName,
    StudyPath,
    option,
)

_DEMO_DAY = "2025-10-15"
_DEMO_SAMPLES = 40


def demo(out: Out = None, overwrite: Overwrite = False, jobs: Jobs = -1) -> None:
    """Compare the strategies on sampled days of a synthetic example."""
    how = {"samples": _DEMO_SAMPLES, "overwrite": overwrite, "jobs": jobs}
    run_and_print(rvppsim.evaluate, out, "demo", rvppsim.example_study(), _DEMO_DAY, **how)
    print("Next: `rvppsim init my-study` writes this example as files that you can edit.")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    market: Annotated[
        str | None, option(metavar="spain|germany|nordic", help="Use this market's gates and rules.")
    ] = None,
) -> None:
    """Write an editable study, with the example history."""
    study = rvppsim.write_example(folder, market)
    print(f"Wrote {study} and a synthetic history.csv beside it. Try:\n")
    print(f"  rvppsim backtest {study} --from 2025-10-01 --to 2025-10-07")


def bid(
    study: StudyPath,
    day: DayText = None,
    gate: Annotated[str | None, option(metavar="NAME", help="The auction to bid in. By default, the first.")] = None,
    accepted: Annotated[Path | None, option(metavar="FILE", help="The volumes that earlier gates accepted.")] = None,
    state: Annotated[
        list[str] | None, option(metavar="ASSET.STATE=VALUE", help="A state as measured at the gate. Repeatable.")
    ] = None,
    strategy: Names = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Bid one day with each strategy."""
    how = {"strategies": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    run_and_print(
        rvppsim.bid,
        out,
        "bid",
        _load(study, solve, solver),
        day,
        gate=gate,
        accepted=accepted,
        state=_states(state or []),
        **how,
    )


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
    loaded = _load(study, solve, solver)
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
        _load(study, solve, solver),
        first,
        last,
        samples=samples,
        seed=seed,
        **how,
    )


def tune(
    study: StudyPath,
    first: First,
    last: Last,
    objective: Annotated[str, typer.Option(metavar="mean|cvar", help="What to make largest.")] = "mean",
    strategy: Annotated[str | None, option(metavar="NAME", help="By default, the study's first MBRO.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Search budgets and band levels, and score the choice on days that it did not see."""
    how = {"strategy": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    run_and_print(rvppsim.tune, out, "tune", _load(study, solve, solver), first, last, objective=objective, **how)


def _states(texts: list[str]) -> dict[str, float]:
    states = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        try:
            states[name.strip()] = float(value)
        except ValueError:
            name = ""
        if not name:
            raise rvppsim.InputError(f"--state {text}: write a name and a number, as in battery.stored_mwh=12.5.")
    return states


def _load(path: Path, solve: Solve | None, solver: str | None) -> Any:
    study = rvppsim.load_study(path)
    changes = {key: str(value) for key, value in (("solve", solve), ("name", solver)) if value is not None}
    return study.replace(solver=study.solver.replace(**changes)) if changes else study


def run_and_print(command: Callable[..., Any], out: Path | None, label: str, *arguments: Any, **options: Any) -> None:
    from rvppsim.cli.terminal import print_result

    def folder(run: dict[str, Any]) -> Path:
        """The default name comes from the run itself, so the same command finds its folder again."""
        return out or Path("results", f"{label}-{run['arguments']['first_day']}-{run['fingerprint'][:8]}")

    try:
        result = command(*arguments, out=folder, progress=True, **options)
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        raise
    print_result(result)
    print(f"\nTables and report: {folder(result.run) / 'report.html'}")
