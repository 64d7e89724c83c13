"""Tables with a day in each row or in each column. They become tables with a period in each row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rvppsim.data.tables.grid import Grid
from rvppsim.data.tables.header_units import read_header
from rvppsim.data.tables.headers import mentions_period, only_about_time
from rvppsim.data.tables.names import tidy
from rvppsim.data.tables.numbers import BLANKS, as_text
from rvppsim.data.tables.periods import NUMBERED, is_clock
from rvppsim.data.tables.stamps import looks_like_time

FEWEST_NUMBERS, FEWEST_CLOCKS = 23, 4
HEAD_ROWS = 30
VALUE = "value"


def period_headers(headers: Sequence[str], any_word: bool = False) -> dict[int, str]:
    """Return by position, the headers that are the periods of a day, as lower-case labels.

    'Hour 7' is one and 'Turbine 7' is not, unless `any_word`.
    """
    if len(headers) < FEWEST_CLOCKS:
        return {}
    clocks: dict[int, str] = {}
    by_word: dict[str, dict[int, str]] = {}
    for position, header in enumerate(headers):
        if not re.search(r"\d", header):
            continue
        label = read_header(header).name.lower()
        if is_clock(clock := re.sub(r"^[^\W\d]+[ _]", "", label)):
            clocks[position] = clock
        elif numbered := NUMBERED.fullmatch(label):
            by_word.setdefault(numbered["word"] or "", {})[position] = label
    if len(clocks) >= FEWEST_CLOCKS:
        return clocks
    runs = [
        labels
        for word, labels in by_word.items()
        if len(labels) >= FEWEST_NUMBERS and (any_word or not word or (mentions_period(word) and only_about_time(word)))
    ]
    return runs[0] if len(runs) == 1 else {}


def one_period_per_row(cells: pd.DataFrame, labels: dict[int, str], period: str) -> pd.DataFrame:
    """Return the other columns, `period` and VALUE. The blanks in the columns of the repeated hour are left out."""
    values = cells.iloc[:, list(labels)].to_numpy(dtype=object).ravel()
    rows = np.repeat(np.arange(len(cells)), len(labels))
    others = [position for position, name in enumerate(cells.columns) if position not in labels and name != VALUE]
    long = cells.iloc[rows, others].assign(**{period: np.tile(list(labels.values()), len(cells)), VALUE: values})
    long.index = [f"{line}, under '{cells.columns[position]}'" for line in cells.index for position in labels]
    spare = np.tile(_only_in_autumn(list(labels.values())), len(cells))
    return long[~(spare & as_text(long[VALUE]).isin(BLANKS).to_numpy(bool))]


def one_day_per_row(grid: Grid) -> Grid:
    """Turn the grid on its side, if it has dates along a row and the periods of a day down its first column."""
    if grid.cells.shape[1] < 3 or not FEWEST_NUMBERS < len(grid.cells) < 300 + HEAD_ROWS:
        return grid
    labels = period_headers([tidy(cell) for cell in grid.cells[0].fillna("")])
    if not labels or not (top := min(labels)):
        return grid
    dates = as_text(grid.cells.iloc[top - 1, 1:])
    if not looks_like_time(dates[dates != ""]).all() or (dates == "").all():
        return grid
    turned = grid.cells.iloc[[top - 1, *labels]].T.dropna(subset=grid.cells.index[top - 1])
    turned = turned.set_axis(range(turned.shape[1]), axis="columns").set_axis(turned.index + 1)
    turned.iloc[0, 0] = "date"
    notes = " ".join(map(str, grid.cells.iloc[:top].fillna("").to_numpy().ravel()))
    return replace(grid, cells=turned[turned[0] != ""].fillna(""), turned=True, notes=notes)


def _only_in_autumn(labels: Sequence[str]) -> np.ndarray:
    usual = next((count for count in (288, 96, 48, 24) if len(labels) >= count), len(labels))
    repeated = pd.Index(labels).duplicated() | np.array([bool(re.search(r"\d ?[bx*]", label)) for label in labels])
    return repeated if repeated.any() else np.arange(len(labels)) >= usual
