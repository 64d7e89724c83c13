"""The command that writes a study to start from."""

from pathlib import Path
from typing import Annotated

import typer

import rvppsim
from rvppsim.cli.data import Cache, Source, downloading
from rvppsim.cli.options import option


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    market: Annotated[
        str | None, option(metavar="spain|germany|nordic", help="Use this market's gates and rules.")
    ] = None,
    download: Annotated[
        str | None, option(metavar="ZONE", help="Use real data of a zone, such as DE-LU or DK1.")
    ] = None,
    first: Annotated[str | None, option("--from", metavar="DATE", help="The first day to backtest on it.")] = None,
    last: Annotated[str | None, option("--to", metavar="DATE", help="The last day, which is included.")] = None,
    source: Source = None,
    cache: Cache = None,
) -> None:
    """Write an editable study, with a synthetic history or a downloaded one."""
    if download is not None and first and last:
        from rvppsim.study.downloaded import download_study

        with downloading():
            how = {"market": market, "source": source}
            study, *days = download_study(folder, download, first, last, cache=cache, progress=True, **how)
        first, last = map(str, days)
        print(f"Wrote {study} and history.csv beside it. {rvppsim.load_study(study).data.note}\n\nTry:\n")
    elif download is not None or first or last or source or cache:
        raise rvppsim.InputError(
            "Real data needs a zone and its days, such as --download DE-LU --from 2025-10-01 --to 2025-10-31."
        )
    else:
        study, first, last = rvppsim.write_example(folder, market), "2025-10-01", "2025-10-07"
        print(f"Wrote {study} and a synthetic history.csv beside it. Try:\n")
    path = f'"{study}"' if " " in str(study) else study
    print(f"  rvppsim backtest {path} --from {first} --to {last}")


COMMANDS = (init,)
