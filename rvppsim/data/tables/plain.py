"""Any ordinary table: a time in each row and a series in each column. Publishers' tables build on it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvppsim.data.sources import FileOptions, known_timezone
from rvppsim.data.tables.clock import Times, numbered_periods, zone_in_header
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.names import excerpt, fold, listing, tidy
from rvppsim.data.tables.numbers import TEXT, as_text, holds_numbers, matches
from rvppsim.data.tables.table import TIME_NAME, Table
from rvppsim.data.tables.times import looks_like_time, parse_times
from rvppsim.data.tables.units import split_unit
from rvppsim.days import MINUTES_PER_DAY
from rvppsim.errors import InputError

END_NAME = (
    r"(end|to|until|end(time|date)|(time|hour|period|interval|delivery)end(ing)?|ende|bis|datumbis)"
    r"(utc|cet|local)?"
)
ZONE_NAME = r"timezone|tz|utcoffset|zonahoraria|zeitzone"
HOUR_NAME = r"hour|hora|stunde|heure|ora|time|period|periodo"
AREA_NAME = r"area|zone|biddingzone|pricearea"
TIME_OF_DAY = r"\d\d?:\d\d.*"
SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """What the columns of a table mean. Those that it does not name hold series.

    Attributes:
        format: The name of the layout.
        time: The column of times, of intervals, or of dates if there is a `clock`.
        clock: The column of times of day, or of numbered hours.
        end: The column with the end of each period.
        zone: The zone that the publisher's times are in.
        decimal: The publisher's decimal mark.
        area: The column that names each row's bidding zone.
        auction: The column that names each row's auction.
        kind: The column that names each row's series, if they are stacked.
        ignored: Other columns that hold no series.
    """

    format: str
    time: str
    clock: str | None = None
    end: str | None = None
    zone: str | None = None
    decimal: str | None = None
    area: str | None = None
    auction: str | None = None
    kind: str | None = None
    ignored: Collection[str | None] = ()


def read(table: Table, options: FileOptions) -> list[Column]:
    time = _time_column(table, options.time_column)
    clock = _clock_column(table, time)
    end = table.find(END_NAME)
    if end is not None and (end == time or not (_holds_times(table[end]) or _holds_clocks(table[end]))):
        end = None
    if options.time_marks is None and table.find(END_NAME) == time:
        options = options.replace(time_marks="end")
    area = table.find(AREA_NAME)
    zone = zone_in_header(f"{time} {table.units.get(time, '')}") or zone_in_header(clock or "")
    area = None if area is None or holds_numbers(table[area]) else area
    return columns(table, Layout(table.format, time, clock, end, zone or _stated_zone(table), area=area), options)


def columns(table: Table, layout: Layout, options: FileOptions) -> list[Column]:
    labels = (layout.area, layout.auction, layout.kind)
    taken = {layout.time, layout.clock, layout.end, *labels, *layout.ignored}
    positions = [i for i, name in enumerate(table.cells.columns) if name not in taken]
    if not positions:
        raise InputError(f"{table.source} has times but no column of values. Check what separates its cells.")
    found = []
    for (area, auction, kind), rows in _groups(table, labels):
        times = _times(table, rows, layout, options)
        for position in positions:
            header = table.cells.columns[position]
            bare, unit = split_unit(header)
            name = f"{kind} - {header}" if kind and len(positions) > 1 else kind or header
            found.append(
                Column(
                    layout.format,
                    table.where,
                    name,
                    times,
                    table.cells.iloc[rows, position],
                    table.decimal or layout.decimal,
                    unit or table.units.get(header),
                    (header, kind) if kind else (bare,),
                    (area,) if area else (),
                    auction,
                )
            )
    return found


def _groups(table: Table, labels: tuple[str | None, ...]) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """The rows of each area, auction and kind, whose times are read apart since they repeat."""
    if not any(labels):
        yield ("",) * len(labels), np.arange(len(table.cells))
        return
    keys = {i: table[name].astype(TEXT).fillna("").map(tidy) if name else "" for i, name in enumerate(labels)}
    yield from pd.DataFrame(keys).groupby(list(keys), sort=False).indices.items()


def _times(table: Table, rows: np.ndarray, layout: Layout, options: FileOptions) -> Times:
    cells = table[layout.time].iloc[rows]
    if layout.clock:
        # A workbook gives a date the time 00:00.
        dates = as_text(cells).str.replace(r"[t ]0?0:00(:00)?$", "", regex=True)
        clocks = as_text(table[layout.clock].iloc[rows])
        if not _holds_clocks(clocks):
            return _numbered(dates, clocks, table.where, options, layout.zone)
        clocks = clocks.str.replace(r"^(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)$", r"\1 - \2", regex=True)
        if (blank := clocks == "").any():
            raise InputError(f"{table.where} {blank.idxmax()}: '{layout.clock}' is blank. Fill it in.")
        cells = (dates + " " + clocks).rename(layout.time)
    ends = table[layout.end].iloc[rows] if layout.end else None
    return parse_times(cells, ends, table.where, options, layout.zone)


def _numbered(dates: pd.Series, text: pd.Series, where: str, options: FileOptions, zone: str | None) -> Times:
    """Dates with hours of the clock from 0, or with periods counted from 1."""
    if (wrong := ~matches(text, r"(\d\d?|100)(\.0)?")).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{where} {text.index[row]}, column '{text.name}': {excerpt(text.iloc[row])} is not an hour or a "
            "period's number. Correct it."
        )
    numbers = text.astype(float).to_numpy(dtype=np.int64)
    if numbers.min() == 0:
        clocks = pd.Series([f" {hour}:00" for hour in numbers], index=dates.index, dtype=TEXT)
        return parse_times((dates + clocks).rename(dates.name), None, where, options, zone)
    days = parse_times(dates, None, where, options, zone).stamps
    # The step may change between days, and a day may lack its last rows.
    last = pd.Series(numbers).groupby(days).transform("max").to_numpy()
    minutes = np.select([np.isin(last, range(23, 26)), np.isin(last, (46, 48, 50)), last > 50], [60, 30, 15], 0)
    if not minutes.any():
        raise InputError(
            f"{where} {text.index[0]}: '{text.name}' covers no whole day, so the length of its periods is "
            "unknown. Write times of day, such as 13:15."
        )
    minutes = pd.Series(minutes).replace(0, np.nan).ffill().bfill().to_numpy(dtype=np.int64)
    times = numbered_periods(days.tz_localize(None), numbers, minutes, str(days.tz))
    # A 25-hour day with 24 hours is numbered by the clock, or has lost its last hour.
    if (unclear := (numbers * minutes == MINUTES_PER_DAY) & (numbers == last) & (times.stamps.hour == 22)).any():
        raise InputError(
            f"{where} {text.index[unclear.argmax()]}: that day has 25 hours, but '{text.name}' counts "
            "only 24. Add the repeated hour and count on from midnight, or write times of day."
        )
    return times


def _time_column(table: Table, stated: str | None) -> str:
    names = list(table.cells.columns)
    if stated is not None:
        for name in names:
            if fold(name) == fold(stated):
                return name
        raise InputError(f"{table.source} has no column '{stated}'. Set `time_column` to one of {listing(names)}.")
    if "time" in names and _holds_times(table["time"]) and not _holds_dates(table["time"]):
        return "time"
    timed = [name for name, cells in table.cells.items() if _holds_times(cells)]
    # Beside a full time, a column of dates and one of ends are no rivals.
    full = [name for name in timed if not _holds_dates(table[name])] or timed
    starts = [name for name in full if name != table.find(END_NAME)] or full
    named = [name for name in starts if TIME_NAME.fullmatch(fold(name))]
    for choices in (
        [name for name in named if fold(name) == "time"],
        [name for name in starts if zone_in_header(name) == "UTC" and len(named) != 1],
        named,
        starts,
        [name for name in names if TIME_NAME.fullmatch(fold(name))][:1],
    ):
        if len(choices) == 1:
            return choices[0]
    problem = "several columns" if timed else "no column"
    raise InputError(
        f"{table.source} has {problem} of times. Name the one that starts each period 'time', or set "
        f"`time_column` to one of {listing(timed or names)}."
    )


def _stated_zone(table: Table) -> str | None:
    """The zone that a column of its own names."""
    if (name := table.find(ZONE_NAME)) is None:
        return None
    cells = [tidy(cell) for cell in table[name].dropna().unique() if tidy(cell)]
    try:
        zones = {zone_in_header(cell) or known_timezone(cell) for cell in cells}
    except InputError:
        zones = set()
    if cells and len(zones) != 1:
        raise InputError(
            f"{table.source}: column '{name}' does not name one time zone, but {listing(cells)}. "
            "Put the UTC offsets in the times, or set `timezone`, and remove that column."
        )
    return next(iter(zones), None)


def _clock_column(table: Table, time: str) -> str | None:
    """The column that gives the time of day, beside one of bare dates."""
    if not _holds_dates(table[time]):
        return None
    clocks = [name for name, cells in table.cells.items() if _holds_clocks(cells)]
    return clocks[0] if clocks else table.find(HOUR_NAME if fold(time) != "time" else "hour|period")


def _holds_times(cells: pd.Series) -> bool:
    sample = cells.head(SAMPLE_ROWS)
    return cells.dtype.kind == "M" or (cells.dtype.kind != "f" and looks_like_time(sample).mean() > 0.5)


def _holds_dates(cells: pd.Series) -> bool:
    text = as_text(cells.head(SAMPLE_ROWS))
    return bool(_holds_times(cells) and matches(text, r"[^:]*?([t ]0?0:00(:00)?)?").all())


def _holds_clocks(cells: pd.Series) -> bool:
    return bool(matches(as_text(cells.head(SAMPLE_ROWS)), TIME_OF_DAY).mean() > 0.5)
