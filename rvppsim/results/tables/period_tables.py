"""What each asset and the portfolio did in each period, as two long tables that wait on disk until they are used."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from rvppsim.days import Columns, Day, Indices, start_times_us
from rvppsim.results.tables.spool import Spool, Spooled, SpooledTable
from rvppsim.results.tables.stacking import stack
from rvppsim.simulation.paths import Trace


class Labels(NamedTuple):
    """These label one day's rows. `asset` is None in the portfolio's table."""

    strategy: str
    sample: int
    asset: str | None
    day: str


class Rows(Protocol):
    """These are the periods of one day. Their times count microseconds since 1970."""

    @property
    def times_us(self) -> Indices: ...

    def read(self) -> Columns: ...


@dataclass(frozen=True, slots=True)
class StoredDay:
    day: Day
    values: Spooled

    @property
    def times_us(self) -> Indices:
        return start_times_us(self.day)

    def read(self) -> Columns:
        return self.values.read()


def stored(trace: Trace, day: Day, spool: Spool) -> dict[str | None, StoredDay]:
    """Put a day's tables on disk, and return them by asset. The portfolio's is under None."""
    tables: list[tuple[str | None, Columns]] = [*trace.assets.items(), (None, trace.portfolio)]
    return {asset: StoredDay(day, spool.add(columns)) for asset, columns in tables}


class PeriodTable(SpooledTable):
    def __init__(self, days: Sequence[tuple[Labels, StoredDay]], if_empty: str) -> None:
        self.days, self._if_empty = days, if_empty

    def __len__(self) -> int:
        return sum(len(table.day) for _, table in self.days)

    def batches(self) -> Iterator[pd.DataFrame]:
        if not self.days:
            yield stack([], self._if_empty)
        names = dict.fromkeys(itertools.chain(*dict.fromkeys(table.values.names for _, table in self.days)))
        for span in self._spans(len(self.days)):
            parts = [(table.day, _without_blanks(labels), table.read()) for labels, table in self.days[span]]
            leading = dict.fromkeys([*parts[0][1], "time"])
            yield stack(parts, self._if_empty).reindex(columns=list(leading | names))


def period_tables(traces: Sequence[tuple[str, int, dict[str | None, StoredDay]]]) -> dict[str, PeriodTable]:
    """Make both tables from each strategy's name, a sample and a day of it.

    Rows go by strategy, sample, asset and time.
    """
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(name for name, *_ in traces))}
    entries = [
        (
            (ranks[name], sample, position, columns.day.date),
            Labels(name, sample, asset, columns.day.date.isoformat()),
            columns,
        )
        for name, sample, by_asset in traces
        for position, (asset, columns) in enumerate(by_asset.items())
    ]
    days = [(labels, table) for _, labels, table in sorted(entries, key=lambda entry: entry[0])]
    return {
        "dispatch": PeriodTable([day for day in days if day[0].asset], "strategy sample asset day time power_mw"),
        "periods": PeriodTable(
            [day for day in days if not day[0].asset], "strategy sample day time position_mw metered_mw imbalance_mw"
        ),
    }


def by_day(table: PeriodTable | pd.DataFrame) -> Sequence[tuple[Labels, Rows]]:
    """Return either kind of table, a day at a time."""
    if isinstance(table, PeriodTable):
        return table.days
    if table.empty:
        return []
    values = {name: table[name].to_numpy(float) for name in table if name not in (*Labels._fields, "time")}
    labelled = table if "asset" in table else table.assign(asset="")
    times_us = pd.DatetimeIndex(table["time"]).as_unit("us").asi8
    groups = labelled.groupby(list(Labels._fields), observed=True).indices
    return [
        (Labels(strategy, sample, asset or None, day), _FrameRows(times_us[rows], values, rows))
        for (strategy, sample, asset, day), rows in sorted(groups.items(), key=lambda group: group[1][0])
    ]


@dataclass(frozen=True, slots=True)
class _FrameRows:
    times_us: Indices
    values: Columns
    rows: np.ndarray

    def read(self) -> Columns:
        return {name: column[self.rows] for name, column in self.values.items()}


def _without_blanks(labels: Labels) -> dict[str, object]:
    return {name: value for name, value in labels._asdict().items() if value is not None}
