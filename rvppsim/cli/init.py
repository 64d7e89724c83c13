"""The command that writes a study to start from."""

from pathlib import Path
from typing import Annotated

import typer

import rvppsim
from rvppsim.cli.options import (
    option,
)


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


COMMANDS = (init,)
