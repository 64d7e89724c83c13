"""What every reader returns: the series that a file offers, with their numbers still unread."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvppsim.data.tables.clock import Times
from rvppsim.data.tables.intervals import Intervals, calendar_spans, infer_minutes, to_minutes
from rvppsim.data.tables.numbers import parse_numbers
from rvppsim.data.tables.units import Unit, parse_unit
from rvppsim.errors import InputError, RvppsimWarning


@dataclass(frozen=True)
class Column:
    """One series of a file, or one stretch of it.

    Attributes:
        format: What kind of file it is from.
        where: What precedes a line's number in a message.
        name: What the file calls it.
        times: When each cell holds.
        cells: Text or numbers, indexed by line.
        decimal: The decimal mark to assume if the cells do not show theirs.
        unit: The unit that the file states.
        aliases: Other names that select it.
        area: The names of its bidding zone, the file's own first.
        auction: Which of several auctions for the same times it is from.
        main: Whether it is the one meant when no column is named.
        caveat: A warning for whoever uses it.
    """

    format: str
    where: str
    name: str
    times: Times
    cells: pd.Series
    decimal: str | None = "."
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    area: tuple[str, ...] = ()
    auction: str = ""
    main: bool = False
    caveat: str = ""

    @property
    def source(self) -> str:
        return self.where.rpartition(", ")[0]

    def read(self, decimal: str | None = None, unit: str | None = None, scale: float = 1.0) -> Intervals:
        """The values in the product's units. `decimal` and `unit` override the file's."""
        values = parse_numbers(self.cells.rename(self.name), self.where, decimal, self.decimal)
        lines = self.cells.index.to_numpy()
        exists = self.times.stamps.notna()
        # Publishers keep blank rows for the hour that spring skips.
        if (impossible := ~exists & ~np.isnan(values)).any() or not exists.any():
            raise InputError(
                f"{self.where} {lines[impossible.argmax()]}: that time does not exist on that day in "
                f"{self.times.stamps.tz}, where clocks go forward in spring. Remove the row, or set "
                "`timezone` to the zone of the file's clock, such as UTC."
            )
        starts, values, lines = to_minutes(self.times.stamps[exists]), values[exists], lines[exists]
        if self.times.minutes is not None:
            minutes = self.times.minutes[exists]
        elif (calendar := calendar_spans(self.times.stamps[exists], self.times.marks_end)) is not None:
            starts, minutes = calendar
        elif self.times.marks_end:
            minutes = infer_minutes(-starts, lines, self.where)
            starts = starts - minutes
        else:
            minutes = infer_minutes(starts, lines, self.where)
        if conversion := self.conversion(unit):
            if conversion.currency not in (None, "EUR") and scale == 1:
                self._warn(f"is in {conversion.currency}, and is used as EUR. Set `scale` to the exchange rate.")
            values = values * conversion.factor * (60 / minutes if conversion.per_row else 1)
        if self.caveat:
            self._warn(self.caveat)
        return Intervals(starts, minutes, values * scale, np.full(len(starts), self.where, object), lines)

    def conversion(self, unit: str | None) -> Unit | None:
        """How the values get to the product's units, if the user or the file states theirs."""
        if not (stated := unit or self.unit):
            return None
        try:
            conversion = parse_unit(stated)
        except InputError as error:
            raise InputError(f"{self.source}, column '{self.name}': {error}") from None
        if conversion.target.endswith("/MW"):
            raise InputError(
                f"{self.source}, column '{self.name}': {stated} does not say for how long. Set `unit` to "
                '"EUR/MW/h" for a reserve price per hour, "EUR/MW/15min" for one per quarter-hour or a mean '
                'of such, or "EUR/MW/period" for one that covers the whole of its row, such as their sum.'
            )
        return conversion

    def _warn(self, problem: str) -> None:
        warnings.warn(f"{self.source}: '{self.name}' {problem}", RvppsimWarning, stacklevel=2)
