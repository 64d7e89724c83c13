"""Every offer of a run as one long table, which waits on disk until it is used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvppsim.days import Day, start_times_us, times_at
from rvppsim.results.tables.spool import Spool, Spooled, SpooledTable
from rvppsim.simulation.trades import FIGURES, TIMES, MarketTrades

TRADE_COLUMNS = " ".join(["strategy", "day", "market", "volume", *TIMES, *FIGURES])


@dataclass(frozen=True, slots=True)
class StoredTrades:
    """One day's offers. `counts` has each market and volume with its number of rows, in their order."""

    counts: tuple[tuple[str, str, int], ...]
    rows: Spooled

    @classmethod
    def of(cls, trades: MarketTrades, spool: Spool) -> "StoredTrades":
        parts = [(market, volume, rows) for market, by_volume in trades.items() for volume, rows in by_volume.items()]
        stacked = np.concatenate([np.empty((0, len(TIMES + FIGURES))), *(rows for *_, rows in parts)])
        counts = tuple((market, volume, len(rows)) for market, volume, rows in parts if len(rows))
        return cls(counts, spool.add(dict(zip(TIMES + FIGURES, stacked.T, strict=True))))

    def read(self) -> MarketTrades:
        rows = np.column_stack(list(self.rows.read().values()))
        trades: MarketTrades = {}
        for market, volume, count in self.counts:
            trades.setdefault(market, {})[volume], rows = rows[:count], rows[count:]
        return trades


class TradeTable(SpooledTable):
    """Holds each strategy's name, a day and its offers."""

    def __init__(self, days: Sequence[tuple[str, Day, StoredTrades]]) -> None:
        self._days = [(name, day, trades) for name, day, trades in days if trades.counts]

    def __len__(self) -> int:
        return sum(count for *_, trades in self._days for *_, count in trades.counts)

    def batches(self) -> Iterator[pd.DataFrame]:
        for span in self._spans(max(len(self._days), 1)):
            yield trades_table([(name, day, trades.read()) for name, day, trades in self._days[span]])


def trades_table(days: Sequence[tuple[str, Day, MarketTrades]]) -> pd.DataFrame:
    """Make the table of offers from each strategy's name, a day and its trades, in order of the gates."""
    parts = [
        (position, (name, day.date.isoformat(), market, volume), start_times_us(day)[0], rows)
        for position, (name, day, trades) in enumerate(days)
        for market, by_volume in trades.items()
        for volume, rows in by_volume.items()
        if len(rows)
    ]
    if not parts:
        return pd.DataFrame(columns=TRADE_COLUMNS.split())
    positions, labels, midnights, arrays = zip(*parts, strict=True)
    owners, rows = np.repeat(np.arange(len(parts)), [len(array) for array in arrays]), np.concatenate(arrays)
    order = np.lexsort((rows[:, 0], np.array(positions)[owners]))
    owners, rows = owners[order], rows[order]
    table = pd.DataFrame(labels, columns=TRADE_COLUMNS.split()[:4]).take(owners).reset_index(drop=True)
    for name, minutes in zip(TIMES, rows.T, strict=False):
        table[name] = times_at(np.array(midnights)[owners] + minutes.astype(np.int64) * 60 * 10**6, days[0][1].timezone)
    table[list(FIGURES)] = rows[:, len(TIMES) :]
    return table
