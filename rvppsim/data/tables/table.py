"""Finding the table in a grid: its header, its units and where its rows end."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rvppsim.data.tables.grid import Grid
from rvppsim.data.tables.names import excerpt, fold, tidy
from rvppsim.data.tables.numbers import BLANKS, NUMBER, as_text, matches, shown_decimal
from rvppsim.data.tables.times import looks_like_time
from rvppsim.errors import InputError, RvppsimWarning

TIME_NAME = re.compile(
    r"(time|datetime|timestamp|date|day|start|(start|delivery)(time|date)|(period|interval|delivery)start"
    r"|from|mtu|fecha|fechahora|dia|datum|zeit|zeitstempel|data|dato|tid)(utc|gmt|cet|cetcest|local)?"
)
SUMMARY = re.compile(r"(grand)?totals?|sum|summe|suma|gesamt|mean|average|media|promedio|min|max|count")
HEAD_ROWS = 100
SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Table:
    """Named columns of unread cells.

    Attributes:
        source: The file, as messages name it.
        format: What kind of file it is.
        where: What precedes a line's number in a message.
        cells: Indexed by line. Names may repeat.
        decimal: The decimal mark that the file shows or implies.
        units: The units from a row below the header.
    """

    source: str
    format: str
    where: str
    cells: pd.DataFrame
    decimal: str | None
    units: Mapping[str, str] = field(default_factory=dict)

    def find(self, pattern: str | re.Pattern[str]) -> str | None:
        """The first column whose folded name matches."""
        return next((name for name in self.cells.columns if re.fullmatch(pattern, fold(name))), None)

    def __getitem__(self, name: str) -> pd.Series:
        if list(self.cells.columns).count(name) > 1:
            raise InputError(f"{self.source} has two columns named '{name}'. Remove or rename one.")
        return self.cells[name]


def frame_table(frame: pd.DataFrame, source: str, format: str) -> Table:
    """A table from Parquet, JSON or Python, whose index may hold its times."""
    frame = frame.set_axis([tidy(name) for name in frame.columns], axis="columns")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.dtype.kind not in "iuf" or any(frame.index.names):
        names = [tidy(name or ("index" if level else "time")) for level, name in enumerate(frame.index.names)]
        frame = frame.reset_index(names=names, drop=names[0] in frame.columns, allow_duplicates=True)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    if frame.empty:
        raise InputError(f"{source} has no rows of data.")
    return Table(source, format, f"{source}, row", frame, _decimal(frame) or ".")


def grid_table(grid: Grid, time_column: str | None) -> Table:
    header_row, has_units = _find_header(grid, time_column)
    header = grid.cells.iloc[header_row].fillna("")
    names = [tidy(cell) for cell in header]
    body = grid.cells.iloc[header_row + 1 + has_units :]
    units = dict(zip(names, map(tidy, grid.cells.iloc[header_row + 1].fillna("")), strict=True)) if has_units else {}
    # Files that were joined end to end repeat their header.
    first_named = next(i for i, name in enumerate(names) if name)
    body = body[~body[first_named].isin([header[first_named]])]
    body = _without_footer(body, grid.where)
    if body.empty:
        raise InputError(f"{grid.source} has a header but no rows of data. Save or download it again.")
    width = max(i for i, name in enumerate(names) if name) + 1
    if grid.separator:
        _check_widths(body, width, int(grid.cells.iloc[header_row].count()), grid)
    body = body.iloc[:, :width]
    return Table(
        grid.source,
        grid.format,
        grid.where,
        body.set_axis([name or f"column {i}" for i, name in enumerate(names[:width], 1)], axis="columns"),
        _decimal(body) or ("." if grid.separator == "," and not _has_commas(body) else None),
        {name: unit for name, unit in units.items() if unit.strip("()[]").lower() not in (*BLANKS, "€", "eur")},
    )


def _decimal(cells: pd.DataFrame) -> str | None:
    return shown_decimal(cells.iloc[:: len(cells) // SAMPLE_ROWS + 1].to_numpy(dtype=object).ravel())


def _has_commas(cells: pd.DataFrame) -> bool:
    return any(matches(as_text(column), r"[-+]?\d+,\d+").any() for _, column in cells.items())


def _kinds(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row, how many of its cells are times, numbers and words."""
    text = as_text(pd.Series(rows.to_numpy(dtype=object).ravel()))
    times = looks_like_time(text)
    numbers = matches(text, NUMBER) & ~times
    words = ~times & ~numbers & (text != "").to_numpy(dtype=bool)
    return (
        times.reshape(rows.shape).sum(1),
        numbers.reshape(rows.shape).sum(1),
        words.reshape(rows.shape).sum(1),
    )


def _find_header(grid: Grid, time_column: str | None) -> tuple[int, bool]:
    """The header's row among titles and notes, and whether a row of units follows it."""
    head = grid.cells.head(HEAD_ROWS).fillna("")
    times, numbers, words = (np.r_[counts, 0, 0] for counts in _kinds(head))
    wordy = (times == 0) & (numbers == 0) & (words > 0)
    time_name = re.compile(re.escape(fold(time_column))) if time_column else TIME_NAME
    scores = {}
    for row in np.flatnonzero((times == 0) & (words > 0)):
        names_time = any(time_name.fullmatch(fold(cell)) for cell in head.iloc[row])
        above_data = times[row + 1] > 0 or (wordy[row + 1] and times[row + 2] > 0)
        if names_time or (wordy[row] and above_data):
            scores[int(row)] = (above_data, names_time, words[row])
    if not scores:
        raise InputError(
            f"{grid.source} has no header above rows of times and numbers, and is in no known publisher's "
            "format. Give it a header such as 'time,dam_price', and times such as 2025-12-31 23:45."
        )
    header = max(scores, key=scores.__getitem__)
    if ((times > 0) & (numbers > 0) & (times + numbers >= words[header]))[:header].any():
        raise InputError(f"{grid.where} {head.index[header]}: the header is below rows of data. Move it up.")
    return header, bool(wordy[header + 1])


def _without_footer(body: pd.DataFrame, where: str) -> pd.DataFrame:
    """Leave out totals and notes below the data."""
    tail = body.tail(HEAD_ROWS)
    times, numbers, _ = _kinds(tail)
    end = len(tail)
    while end and not times[end - 1]:
        if numbers[end - 1] and not any(SUMMARY.fullmatch(fold(cell)) for cell in tail.iloc[end - 1]):
            break
        end -= 1
    if end in (0, len(tail)):
        return body
    first_cell = next(cell for cell in tail.iloc[end] if str(cell).strip())
    message = f"{where} {tail.index[end]}: the table is taken to end above {excerpt(first_cell)}."
    warnings.warn(message, RvppsimWarning, stacklevel=2)
    return body.iloc[: end - len(tail)]


def _check_widths(body: pd.DataFrame, width: int, header_cells: int, grid: Grid) -> None:
    """A row of another width than the header may have its numbers under the wrong names."""
    for _, beyond in body.iloc[:, width:].items():
        # A note beside the table is harmless if the header has a blank cell above it.
        if header_cells in body and (extra := (as_text(beyond) != "") & body[header_cells].notna()).any():
            raise InputError(
                f"{grid.where} {extra.idxmax()} has more cells than the header's {width}. Name every column, "
                f"and put quotes around a cell that contains {grid.separator!r}."
            )
    # In ENTSO-E's old layout, no row has a cell under the last header.
    if (short := body[width - 1].isna()).any() and not short.all():
        warnings.warn(
            f"{grid.where} {short.idxmax()} has fewer cells than the header ({short.sum():,} such in all). "
            "The last ones are read as blank. Check that the file is not cut short.",
            RvppsimWarning,
            stacklevel=2,
        )
