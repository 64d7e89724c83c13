"""Columns that wait in a temporary file, so that a long run needs no more memory than a short one."""

import functools
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rvppsim.days import Columns
from rvppsim.writing import scratch_file, scratch_space

_ROWS_PER_BATCH = 10_000
_CODEC = "lz4_raw"


class Spool:
    """Columns in a temporary file. The file has no name, and goes when nothing refers to it any more."""

    def __init__(self) -> None:
        self._file, self._lock = scratch_file(), threading.Lock()
        self._names: dict[tuple[str, ...], tuple[str, ...]] = {}
        weakref.finalize(self, self._file.close)

    def add(self, columns: Columns) -> "Spooled":
        values = np.array(list(columns.values()), dtype=float).tobytes()
        content = pa.compress(values, _CODEC, asbytes=True)
        with self._lock, scratch_space():
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(content)
        return Spooled(self, start, len(content), len(values), self._names.setdefault(tuple(columns), tuple(columns)))

    def content(self, start: int, size: int) -> bytes:
        with self._lock, scratch_space():
            self._file.seek(start)
            return self._file.read(size)


@dataclass(frozen=True, slots=True)
class Spooled:
    """This says where some columns of equal length are."""

    spool: Spool
    start: int
    size: int
    full_size: int
    names: tuple[str, ...]

    def read(self) -> Columns:
        values = np.frombuffer(
            pa.decompress(self.spool.content(self.start, self.size), self.full_size, _CODEC, asbytes=True)
        )
        return dict(zip(self.names, values.reshape(len(self.names), -1), strict=True))


class SpooledTable(ABC):
    """This stands in for a DataFrame, which `frame` makes on first use. A copy or a pickle of it is that DataFrame."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def batches(self) -> Iterator[pd.DataFrame]:
        """Yield the table's rows, some whole days at a time. An empty table is one empty batch."""

    def _spans(self, days: int) -> Iterator[slice]:
        """Which of the table's days go into each batch."""
        count = max(_ROWS_PER_BATCH * days // max(len(self), 1), 1)
        return (slice(first, first + count) for first in range(0, days, count))

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        return pd.concat(self.batches(), ignore_index=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (self.frame,)


def batches_of(table: SpooledTable | pd.DataFrame) -> Iterator[pd.DataFrame]:
    return table.batches() if isinstance(table, SpooledTable) else iter([table])
