"""The commands that bring data in, and take results out."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import rvppsim
from rvppsim.cli.options import (
    First,
    Last,
    advice_as_flags,
    option,
)

Source = Annotated[
    str | None,
    option(
        metavar="NAME", help="energy-charts, energinet or entsoe. The last is the default if ENTSOE_API_KEY is set."
    ),
]
Cache = Annotated[Path | None, option(metavar="DIR", help="Where answers are kept for next time.")]


@contextmanager
def downloading() -> Iterator[None]:
    try:
        with advice_as_flags(["reserve_unit", "source"]):
            yield
    except KeyboardInterrupt:
        print("Interrupted. What was downloaded is kept: run the same command again to resume.", file=sys.stderr)
        raise


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    column: Annotated[str | None, option(help="Which series, if the file has several.")] = None,
    timezone: Annotated[str | None, option(help="Such as Europe/Madrid.")] = None,
    area: Annotated[str | None, option(help="Which bidding zone, if the file has several.")] = None,
    auction: Annotated[str | None, option(help="Which auction, if several cover the same times.")] = None,
    unit: Annotated[str | None, option(help="The unit of the file's numbers.")] = None,
    scale: Annotated[float, option(help="A factor applied last.")] = 1.0,
    encoding: Annotated[str | None, option(help="The code page, such as cp1250.")] = None,
    decimal: Annotated[str | None, option(help="The decimal mark.")] = None,
    date_order: Annotated[str | None, option(help="dmy, mdy or ymd.")] = None,
    time_column: Annotated[str | None, option(help="The column that holds the times.")] = None,
    time_marks: Annotated[str | None, option(help="Whether times are each period's start or end.")] = None,
    sheet: Annotated[str | None, option(help="The sheet of a workbook.")] = None,
    where: Annotated[
        list[str] | None, option(metavar="COLUMN=VALUE", help="Picks among stacked rows. Repeatable.")
    ] = None,
    time_format: Annotated[str | None, option(help="The spelling of the times, such as '%d.%m.%Y %H:%M'.")] = None,
    period_column: Annotated[str | None, option(help="Beside dates, the column of periods within the day.")] = None,
    cumulative: Annotated[bool | None, option(help="Whether the values are a meter's totals.")] = None,
    blank_values: Annotated[list[str] | None, option(help="Stands for no value. Repeatable. [] for none.")] = None,
) -> None:
    """Print one series of a file as it is understood: time,value in the product's units."""
    options = {name: value for name, value in locals().items() if name != "file" and value != []}
    with advice_as_flags(options):
        series = rvppsim.read_series(file, **options)
    print(series.attrs["description"], file=sys.stderr)
    series.index = [time.isoformat() for time in series.index]
    series.to_csv(sys.stdout, index_label="time", header=["value"], lineterminator="\n")


def download(
    zone: Annotated[str, typer.Argument(metavar="ZONE", help="A bidding zone, such as DE-LU, ES or DK1.")],
    first: First,
    last: Last,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The history to write.")] = Path("history.csv"),
    overwrite: Annotated[bool, option("--overwrite", help="Replace the file if it exists.")] = False,
    period_minutes: Annotated[int, typer.Option(help="The length of its periods.")] = 15,
    reserve_unit: Annotated[str | None, option(help="If ENTSO-E's reserve prices are not per period.")] = None,
    cache: Cache = None,
    source: Source = None,
) -> None:
    """Build a zone's history from Energy-Charts or Energinet, which need no account, or from ENTSO-E."""
    from rvppsim.writing import csv_text, write_atomically

    if out.exists() and not overwrite:
        raise rvppsim.InputError(f"{out} exists already. Choose another --out, or add --overwrite.")
    with downloading():
        history = rvppsim.download_history(
            zone,
            first,
            last,
            period_minutes=period_minutes,
            cache=cache,
            reserve_unit=reserve_unit,
            source=source,
            progress=True,
        )
    write_atomically(out, csv_text(history.reset_index()), make_folder=True)
    print(f"Wrote {out}: {len(history):,} periods of {', '.join(history.columns)}.")
    print(history.attrs["credit"], *history.attrs["caveats"], sep="\n")


def export(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The folder that a command wrote.")],
    to: Annotated[Path, option("--to", metavar="FILE", help="Ends in .xlsx, .tex, .pdf or .svg.")],
    figure: Annotated[str | None, option(metavar="NAME", help="Which figure, or 'all'. By default the first.")] = None,
    overwrite: Annotated[bool, option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a result as a workbook, as LaTeX tables, or as figures in PDF or SVG."""
    from rvppsim.api.exporting import export_result

    result = rvppsim.load_result(results)
    with advice_as_flags(["figure", "overwrite"]):
        written = export_result(result, to, figure=figure, overwrite=overwrite)
    print(f"Wrote {', '.join(map(str, written))}.")
    if figure is None and to.suffix.lower() in (".pdf", ".svg"):
        first, *others = rvppsim.figures(result)
        print(f"It shows '{first}'. --figure also takes: {', '.join([*others, 'all'])}.")


COMMANDS = (read, download, export)
