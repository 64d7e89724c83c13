"""Values that cover more than one period, such as a daily mean. None is known before its span has ended."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rvppsim.data.tables.clock import Minutes
from rvppsim.data.tables.intervals import Intervals, to_times

ATTRIBUTE = "spans"


def describe_spans(series: Mapping[str, Intervals], origin: int, period_minutes: int) -> dict[str, str]:
    """Return the rows of each series that reach from one period into another, for `attrs["spans"]`.

    Each run of equal rows is 'start minutes count'. It is text because pandas copies and compares `attrs` in
    every operation, and Parquet stores them.
    """
    described = {}
    for name, rows in series.items():
        crossing = (rows.starts - origin) % period_minutes + rows.minutes > period_minutes
        starts, minutes = rows.starts[crossing], rows.minutes[crossing]
        if len(starts):
            firsts = np.flatnonzero(np.r_[True, (np.diff(minutes) != 0) | (np.diff(starts) != minutes[:-1])])
            runs = np.column_stack([starts[firsts], minutes[firsts], np.diff(firsts, append=len(starts))])
            described[name] = " ".join(map(str, runs.ravel()))
    return described


class Spans:
    """These are the spans that a table carries, in minutes since 1970 on the local clock."""

    def __init__(self, frame: pd.DataFrame, timezone: str) -> None:
        self._edges: dict[str, tuple[Minutes, Minutes]] = {}
        for name, runs in frame.attrs.get(ATTRIBUTE, {}).items():
            firsts, minutes, counts = np.array(runs.split(), dtype=np.int64).reshape(-1, 3).T
            lengths = np.repeat(minutes, counts)
            places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            starts = np.repeat(firsts, counts) + places * lengths
            self._edges[name] = _on_clock(starts, timezone), _on_clock(starts + lengths, timezone)

    def known_until(self, column: str, minute: int) -> int:
        """Return up to when a column is known at `minute`: the start of a running span, or else `minute`."""
        if column not in self._edges:
            return minute
        starts, ends = self._edges[column]
        return int(starts[ends > minute].min(initial=minute))


def _on_clock(minutes: Minutes, timezone: str) -> Minutes:
    return to_times(minutes, timezone).tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
