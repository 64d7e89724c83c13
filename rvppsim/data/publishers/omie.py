"""OMIE's day-ahead results: `marginalpdbc` and `INT_PBC` files."""

import re

import numpy as np
import pandas as pd

from rvppsim.data.tables.clock import Times, numbered_periods
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.grid import Grid
from rvppsim.data.tables.header_units import read_header
from rvppsim.data.tables.names import excerpt, fold
from rvppsim.errors import InputError

ZONE = "Europe/Madrid"
SPAIN, PORTUGAL = ("España", "3"), ("Portugal", "1")
FIRST_QUARTER_HOUR_DAY = pd.Timestamp("2025-10-01")
PRICE = "Precio marginal"
TITLE_ROWS = 10


def read(grid: Grid) -> list[Column] | None:
    for row, cell in enumerate(grid.cells[0].head(TITLE_ROWS)):
        if fold(cell) in ("marginalpdbc", "marginalpdbcpt"):
            return _marginal(_rows(grid, row + 1), grid.where, grid.source)
        if re.match("om(ie|el)mercadodeelectricidad", fold(cell)):
            return _report(_rows(grid, row), grid.where, grid.source)
    return None


def _rows(grid: Grid, first: int) -> dict[int, list[object]]:
    cells = grid.cells.iloc[first:]
    rows = cells.to_numpy(dtype=object, na_value="")
    return {
        line: [cell.strip() if isinstance(cell, str) else cell for cell in row]
        for line, row in zip(cells.index, rows, strict=True)
    }


def _marginal(rows: dict[int, list[object]], where: str, source: str) -> list[Column]:
    """Lines of year;month;day;period;Portugal;Spain, closed by an asterisk."""
    closed = any(row[0] == "*" for row in rows.values())
    rows = {line: row for line, row in rows.items() if not re.fullmatch(r"\*|marginalpdbc\w*", str(row[0]), re.I)}
    if not rows:
        raise InputError(f"{source} has no prices. They may not be published yet: download it again.")
    for line, row in rows.items():
        text = ";".join(map(str, row))
        if not re.fullmatch(r"\d{4}(;\d\d?){2};\d{1,3}(;[^;]*){2};*", text):
            raise InputError(
                f"{where} {line}: {excerpt(text)} is not year;month;day;period;price;price. Download the file again."
            )
    lines = list(rows)
    days = pd.to_datetime(["{}-{}-{}".format(*row) for row in rows.values()], format="%Y-%m-%d", errors="coerce")
    numbers = np.array([int(str(row[3])) for row in rows.values()])
    # By its count alone, a file cut off after 24 quarter-hours would pass for hours.
    quarters = days.isin(days[numbers > 25]) | ((days >= FIRST_QUARTER_HOUR_DAY) & (not closed))
    times = _whole_days(days, numbers, np.where(quarters, 15, 60), lines, where)
    return [
        Column("OMIE marginalpdbc", where, PRICE, times, prices, ".", "EUR/MWh", ("price",), area, main=True)
        for area, position in ((SPAIN, 5), (PORTUGAL, 4))
        for prices in [pd.Series([row[position] for row in rows.values()], index=lines)]
    ]


def _report(rows: dict[int, list[object]], where: str, source: str) -> list[Column]:
    """A title with the delivery day, a row of periods, and a row for each series."""
    (title_line, title), *rest = rows.items()
    dates = [str(cell) for cell in title if re.fullmatch(r"\d\d?/\d\d?/\d{4}|\d{4}-\d\d-\d\d.*", str(cell))]
    if not dates or len(rest) < 2:
        raise InputError(f"{where} {title_line}: this OMIE report has no day or no prices. Download it again.")
    day = pd.to_datetime(dates[0], dayfirst="/" in dates[0], errors="coerce")
    (header_line, header), *series = rest
    labels = [str(cell).upper() for cell in header[1:] if cell != ""]
    periods = [re.fullmatch(r"H?(\d{1,3})(?:Q([1-4]))?", label) for label in labels]
    if not labels or not all(periods):
        raise InputError(
            f"{where} {header_line}: this OMIE report does not have one column for each period. "
            "Use the daily prices: marginalpdbc or INT_PBC_EV_H."
        )
    numbers = np.array([int(p[1]) * 4 - 4 + int(p[2]) if p[2] else int(p[1]) for p in periods if p])
    minutes = np.full(len(numbers), 15 if "Q" in labels[0] or len(labels) > 25 else 60)
    days = pd.DatetimeIndex([day] * len(numbers))
    times = _whole_days(days, numbers, minutes, [header_line] * len(numbers), where)
    columns = []
    for line, (label, *cells) in series:
        if any(cell != "" for cell in cells[len(labels) :]):
            raise InputError(f"{where} {line} has more values than there are periods. Download the file again.")
        values = pd.Series(cells[: len(labels)], index=[f"{line}, period {name}" for name in labels])
        name = str(label)
        bare, unit = read_header(name).name, read_header(name).unit
        if fold(name).startswith(fold(PRICE)):
            area = PORTUGAL if "portugu" in fold(name) else SPAIN
            # The whole label, which names an area, is offered as well as the price of either area.
            columns.append(Column("OMIE INT_PBC", where, PRICE, times, values, ",", unit, ("price",), area, main=True))
            if fold(bare) != fold(PRICE):
                columns.append(Column("OMIE INT_PBC", where, name, times, values, ",", unit, (bare,), area))
        else:
            columns.append(Column("OMIE INT_PBC", where, name, times, values, ",", unit, (bare,)))
    return columns


def _whole_days(
    days: pd.DatetimeIndex, numbers: np.ndarray, minutes: np.ndarray, lines: list[int], where: str
) -> Times:
    """The periods' times. A day with too few or too many would be read at the wrong step or hour."""
    if days.hasnans:
        raise InputError(f"{where} {lines[days.isna().argmax()]}: that is not a date. Download the file again.")
    times = numbered_periods(days, numbers, minutes, ZONE)
    for day in days.unique():
        rows = np.flatnonzero(days == day)
        length = (day + pd.Timedelta(days=1)).tz_localize(ZONE) - day.tz_localize(ZONE)
        expected = length // pd.Timedelta(minutes=int(minutes[rows[0]]))
        last = rows[numbers[rows].argmax()]
        if numbers[last] != expected or numbers[rows].min() < 1:
            raise InputError(
                f"{where} {lines[last]}: {day:%Y-%m-%d} has periods 1 to {expected}, but the file has "
                f"{numbers[rows].min()} to {numbers[last]}. It is cut short or edited: download it again."
            )
    return times
