"""The commands that compare variants of a strategy or of a study."""

import re
import tomllib
from typing import Annotated, Any

import typer

import rvppsim
from rvppsim.cli.options import (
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
from rvppsim.errors import InputError

_SET_HELP = "Repeatable. Such as assets.battery.energy_mwh=10,20,40, or assets.battery=on,off to leave an asset out."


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
    run_and_print(rvppsim.tune, out, "tune", load(study, solve, solver), first, last, objective=objective, **how)


def sweep(
    study: StudyPath,
    settings: Annotated[list[str], option("--set", metavar="KEY=VALUES", help=_SET_HELP)],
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
    """Backtest variants of a study on the same days, and compare them."""
    given = [_setting(text) for text in settings]
    given += [(f"solver.{key}", [str(value)]) for key, value in (("solve", solve), ("name", solver)) if value]
    vary: dict[str, list[Any]] = {}
    for key, values in given:
        vary.setdefault(key, []).extend(values)
    how = {"strategies": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    run_and_print(rvppsim.sweep, out, "sweep", study, first, last, vary, samples=samples, seed=seed, **how)


def _setting(text: str) -> tuple[str, list[Any]]:
    """`KEY=A,B` from the command line. Values are TOML, and words need no quotes."""
    key, equals, values = text.partition("=")
    if not (key.strip() and equals and values.strip()):
        raise InputError(f"--set {text} is not KEY=VALUES. Write it as --set assets.battery.energy_mwh=10,20,40.")
    pieces, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", values):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return key.strip(), [_value(piece.strip(), text) for piece in pieces]


def _value(piece: str, text: str) -> Any:
    try:
        return tomllib.loads(f"value = {piece}")["value"]
    except ValueError:
        if not piece or piece[0] in "[{\"'":
            raise InputError(f"--set {text} has a value that is empty, or is not closed. Check its commas.") from None
        return piece


COMMANDS = (tune, sweep)
