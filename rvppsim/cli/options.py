"""Arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Solve(StrEnum):
    fast = "fast"
    exact = "exact"


def option(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML file.")]
DayText = Annotated[str | None, option("--day", metavar="DATE", help="By default, the last day of the data.")]
First = Annotated[str, option("--from", metavar="DATE", help="The first day, such as 2025-11-01.")]
Last = Annotated[str, option("--to", metavar="DATE", help="The last day, which is included.")]
Out = Annotated[Path | None, option(metavar="DIR", help="The result folder. By default, one under results/.")]
Overwrite = Annotated[bool, option("--overwrite", help="Replace the results that the folder holds.")]
Names = Annotated[list[str] | None, option("--strategy", metavar="NAME", help="Repeatable. All by default.")]
Jobs = Annotated[int, option(help="Worker processes. By default, one on each core.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same samples.")]
Mode = Annotated[Solve | None, option("--solve", help="Exact is the default for bid, and fast for the rest.")]
SolverName = Annotated[str | None, option("--solver", metavar="NAME", help="highs, mosek or a Pyomo solver.")]
Scheduler = Annotated[str | None, option(metavar="ADDRESS", help="Run on this Dask scheduler: tcp://host:8786.")]
