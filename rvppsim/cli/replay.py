"""The command that shows one path's day."""

from pathlib import Path
from typing import Annotated

import typer

import rvppsim
from rvppsim.cli.options import StudyPath, option


def replay(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that backtest or evaluate wrote.")],
    study: StudyPath,
    strategy: Annotated[str, option(metavar="NAME", help="The strategy.")],
    day: Annotated[str, option(metavar="DATE", help="The day.")],
    sample: Annotated[int, typer.Option(help="The path's number, as in results.csv.")] = 0,
    out: Annotated[Path | None, option(metavar="DIR", help="Where to write. By default, under results/.")] = None,
) -> None:
    """Write one day of one path, period by period, as dispatch.csv and periods.csv."""
    from rvppsim.writing import csv_text, write_atomically

    replayed = rvppsim.replay_path(folder, study, strategy=strategy, day=day, sample=sample)
    out = out or Path("results", f"replay-{replayed.periods['day'].iloc[0]}-{sample}")
    texts = {out / "dispatch.csv": csv_text(replayed.dispatch), out / "periods.csv": csv_text(replayed.periods)}
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path in (path for path, text in texts.items() if path.exists() and path.read_bytes() != text.encode()):
            raise rvppsim.InputError(f"{path} exists already, and is left as it is. Choose another --out.")
    except OSError as error:
        raise rvppsim.InputError(f"{out} cannot be written: {error.strerror}. Choose another --out.") from None
    for path, text in texts.items():
        write_atomically(path, text)
    print(f"The day's profit was {replayed.profit_eur:,.2f}, as stored. Wrote {' and '.join(map(str, texts))}.")


COMMANDS = (replay,)
