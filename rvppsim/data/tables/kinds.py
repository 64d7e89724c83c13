"""What a column holds, judged from a sample of its cells."""

import re

import numpy as np
import pandas as pd

from rvppsim.data.tables.headers import only_about_time
from rvppsim.data.tables.numbers import as_text, matches
from rvppsim.data.tables.periods import is_clock
from rvppsim.data.tables.stamps import looks_like_time

SAMPLE_ROWS = 100
MIDNIGHT = r"[t ]0?0:00(:00(\.0+)?)?|[t ]12:00(:00)? ?am"


def holds_dates(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        # A time with a zone is no bare date, and is slow to turn into text.
        return False
    if matches(as_text(sample(cells)), r"[2-7]\d{4}(\.0)?").all():
        # Excel counts days.
        return True
    return bool(holds_times(cells) and matches(as_text(sample(cells)), rf"[^:時时시]*?({MIDNIGHT})?").all())


def holds_times(cells: pd.Series) -> bool:
    if cells.dtype.kind in "Mf":
        return bool(cells.dtype.kind == "M")
    if all(re.fullmatch(r"-?\d{1,7}([.,]\d*)?", str(cell)) for cell in (cells.iloc[0], cells.iloc[-1])):
        return False
    text = as_text(cells.head(SAMPLE_ROWS))
    # A date may stand only in the first row of its day.
    return bool(looks_like_time(text).sum() > (text != "").sum() / 2)


def holds_unix_times(cells: pd.Series) -> bool:
    """Say whether a column holds Unix times. A meter's total may be as large, so any header must agree."""
    name, text = str(cells.name), as_text(cells.head(SAMPLE_ROWS))
    is_named = re.search(r"(?i)unix|epoch|^(column \d+|x|t)$", name) or only_about_time(name)
    return bool(is_named and matches(text, r"1\d{9}(\d{3}){0,3}(\.0)?").mean() > 0.5)


def holds_clocks(cells: pd.Series) -> bool:
    if cells.dtype.kind in "Mfiu":
        return False
    return bool(np.mean([is_clock(text) for text in as_text(cells.head(SAMPLE_ROWS))]) > 0.5)


def sample(cells: pd.Series) -> pd.Series:
    """Return the first rows, and others from all over: many stacked rows may share the first time."""
    spread = np.linspace(0, len(cells) - 1, min(len(cells), SAMPLE_ROWS), dtype=int)
    return cells.iloc[np.union1d(np.arange(len(spread)), spread)]
