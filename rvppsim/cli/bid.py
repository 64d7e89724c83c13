"""The command that bids at one gate."""

from pathlib import Path
from typing import Annotated, Any

import rvppsim
from rvppsim.cli.options import (
    DayText,
    Jobs,
    Mode,
    Names,
    Out,
    Overwrite,
    Scheduler,
    SolverName,
    StudyPath,
    option,
)
from rvppsim.cli.running import load, run_and_print


def bid(
    study: StudyPath,
    day: DayText = None,
    gate: Annotated[str | None, option(metavar="NAME", help="The auction to bid in. By default, the first.")] = None,
    accepted: Annotated[Path | None, option(metavar="FILE", help="The volumes that earlier gates accepted.")] = None,
    state: Annotated[
        list[str] | None, option(metavar="ASSET.STATE=VALUE", help="A state as measured at the gate. Repeatable.")
    ] = None,
    after: Annotated[
        Path | None, option(metavar="DIR", help="Go on from this folder of earlier gates and days.")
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
    how: dict[str, Any] = {"strategies": strategy, "overwrite": overwrite, "jobs": jobs, "scheduler": scheduler}
    how |= {"gate": gate, "accepted": accepted, "state": _states(state or []), "after": after}
    loaded = load(study, solve, solver)
    if after is not None and out is None:
        from rvppsim.api.trading import folder_among

        out = folder_among(after, loaded, day, gate)
    run_and_print(rvppsim.bid, out, "bid", loaded, day, **how)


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


COMMANDS = (bid,)
