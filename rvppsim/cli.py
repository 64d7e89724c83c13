"""The `rvppsim` command. Imports wait until a command runs, so `--help` loads no solver."""

import os
import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import rvppsim
from rvppsim.errors import RvppsimError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_DEMO_DAY = "2025-10-15"
_DEMO_SAMPLES = 40


class Solve(StrEnum):
    fast = "fast"
    exact = "exact"


def _option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML file.")]
DayText = Annotated[str | None, _option("--day", metavar="DATE", help="By default, the last day of the data.")]
First = Annotated[str, _option("--from", metavar="DATE", help="The first day, such as 2025-11-01.")]
Last = Annotated[str, _option("--to", metavar="DATE", help="The last day, which is included.")]
Out = Annotated[Path | None, _option(metavar="DIR", help="The result folder. By default, one under results/.")]
Overwrite = Annotated[bool, _option("--overwrite", help="Replace the results that the folder holds.")]
Names = Annotated[list[str] | None, _option("--strategy", metavar="NAME", help="Repeatable. All by default.")]
Jobs = Annotated[int, _option(help="Worker processes. By default, one on each core.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same samples.")]
Mode = Annotated[Solve | None, _option("--solve", help="Exact is the default for bid, and fast for the rest.")]
SolverName = Annotated[str | None, _option("--solver", metavar="NAME", help="highs, mosek or a Pyomo solver.")]
Scheduler = Annotated[str | None, _option(metavar="ADDRESS", help="Run on this Dask scheduler: tcp://host:8786.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rvppsim {rvppsim.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Bid a renewable virtual power plant under uncertainty, and backtest the bids."""


@app.command()
def demo(out: Out = None, overwrite: Overwrite = False, jobs: Jobs = -1) -> None:
    """Compare the strategies on sampled days of a synthetic example."""
    how = {"samples": _DEMO_SAMPLES, "overwrite": overwrite, "jobs": jobs}
    _run(rvppsim.evaluate, out, "demo", rvppsim.example_study(), _DEMO_DAY, **how)
    print("Next: `rvppsim init my-study` writes this example as files that you can edit.")


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write an editable study, with the example history."""
    study = rvppsim.write_example(folder)
    print(f"Wrote {study} and a synthetic history.csv beside it. Try:\n")
    print(f"  rvppsim backtest {study} --from 2025-10-01 --to 2025-10-07")


@app.command()
def bid(
    study: StudyPath,
    day: DayText = None,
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
    _run(rvppsim.bid, out, "bid", _load(study, solve, solver), day, **how)


@app.command()
def evaluate(
    study: StudyPath,
    day: DayText = None,
    samples: Annotated[int | None, _option(help="How many days to draw. 200 by default.")] = None,
    seed: Seed = 0,
    actual: Annotated[Path | None, _option(metavar="FILE", help="Settle against this day, not samples.")] = None,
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
    _run(rvppsim.evaluate, out, "evaluate", loaded, day, samples=samples, seed=seed, actual=actual, **how)


@app.command()
def backtest(
    study: StudyPath,
    first: First,
    last: Last,
    samples: Annotated[int | None, _option(help="Settle against this many sampled paths, not real days.")] = None,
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
    _run(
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


@app.command()
def tune(
    study: StudyPath,
    first: First,
    last: Last,
    objective: Annotated[str, typer.Option(metavar="mean|cvar", help="What to make largest.")] = "mean",
    strategy: Annotated[str | None, _option(metavar="NAME", help="By default, the study's first MBRO.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = -1,
    solve: Mode = None,
    solver: SolverName = None,
    scheduler: Scheduler = None,
) -> None:
    """Search budgets and band levels, and score the choice on days that it did not see."""
    how = {"strategy": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    _run(rvppsim.tune, out, "tune", _load(study, solve, solver), first, last, objective=objective, **how)


@app.command()
def read(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    column: Annotated[str | None, _option(help="Which series, if the file has several.")] = None,
    timezone: Annotated[str | None, _option(help="Such as Europe/Madrid.")] = None,
    area: Annotated[str | None, _option(help="Which bidding zone, if the file has several.")] = None,
    auction: Annotated[str | None, _option(help="Which auction, if several cover the same times.")] = None,
    unit: Annotated[str | None, _option(help="The unit of the file's numbers.")] = None,
    scale: Annotated[float, _option(help="A factor applied last.")] = 1.0,
    encoding: Annotated[str | None, _option(help="The code page, such as cp1250.")] = None,
    decimal: Annotated[str | None, _option(help="The decimal mark.")] = None,
    date_order: Annotated[str | None, _option(help="dmy, mdy or ymd.")] = None,
    time_column: Annotated[str | None, _option(help="The column that holds the times.")] = None,
    time_marks: Annotated[str | None, _option(help="Whether times are each period's start or end.")] = None,
    sheet: Annotated[str | None, _option(help="The sheet of a workbook.")] = None,
) -> None:
    """Print one series of a file as it is understood: time,value in the product's units."""
    options = {name: value for name, value in locals().items() if name != "file"}
    series = rvppsim.read_series(file, **options)
    print(series.attrs["description"], file=sys.stderr)
    series.index = [time.isoformat() for time in series.index]
    series.to_csv(sys.stdout, index_label="time", header=["value"], lineterminator="\n")


@app.command()
def download(
    zone: Annotated[str, typer.Argument(metavar="ZONE", help="A bidding zone, such as ES or DK_1.")],
    first: First,
    last: Last,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The history to write.")] = Path("history.csv"),
    overwrite: Annotated[bool, _option("--overwrite", help="Replace the file if it exists.")] = False,
    period_minutes: Annotated[int, typer.Option(help="The length of its periods.")] = 15,
    reserve_unit: Annotated[str | None, _option(help="If reserve prices are not in EUR/MW per period.")] = None,
    cache: Annotated[Path | None, _option(metavar="DIR", help="Where answers are kept for next time.")] = None,
) -> None:
    """Build a history from ENTSO-E, with the token in ENTSOE_API_KEY."""
    from rvppsim.evaluation.folder import write_atomically
    from rvppsim.evaluation.results import csv_text

    if out.exists() and not overwrite:
        raise rvppsim.InputError(f"{out} exists already. Choose another --out, or add --overwrite.")
    history = rvppsim.download_history(
        zone, first, last, period_minutes=period_minutes, cache=cache, reserve_unit=reserve_unit
    )
    write_atomically(out, csv_text(history.reset_index()))
    print(f"Wrote {out}: {len(history):,} periods of {', '.join(history.columns)}.")


def _load(path: Path, solve: Solve | None, solver: str | None) -> Any:
    study = rvppsim.load_study(path)
    changes = {key: str(value) for key, value in (("solve", solve), ("name", solver)) if value is not None}
    return study.replace(solver=study.solver.replace(**changes)) if changes else study


def _run(command: Callable[..., Any], out: Path | None, label: str, *arguments: Any, **options: Any) -> None:
    from rvppsim.terminal import print_result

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


def main() -> None:
    # Workers already fill the cores, and threads inside numpy would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    shown = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show_warning
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except RvppsimError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
