"""The history table, and the part of it that was known when a bid was made."""

import copy
import datetime as dt
import functools
import re
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.data.columns import DAY_AHEAD_PRICE, FORECAST_SUFFIX, is_call_share, price_of_calls
from rvppsim.data.spans import Spans
from rvppsim.days import MINUTES_PER_DAY, Columns, Day, Floats, start_times_us


@dataclass(frozen=True)
class Timing:
    """This says when a day's first gate closes on the day before, and the prices that cover all of that day by then."""

    gate_minute: int = 12 * 60
    cleared_prices: tuple[str, ...] = (DAY_AHEAD_PRICE,)


_NOON = Timing()
_EPOCH = dt.date(1970, 1, 1)


@functools.lru_cache(maxsize=1024)
def _is_forecast(column: str) -> bool:
    """The error of a forecast is known only with the real value."""
    return FORECAST_SUFFIX in column and not re.search(r"(?i)_forecast.*(err|resid|miss|dev|delta|diff|actual)", column)


class Past:
    """The past is what was known of the history at the first gate for `day`. It is a copy, with nothing later in it.

    That is cleared prices to the end of the day before, columns with `_forecast` in their name to the end of `day`,
    and every other column to that gate. A value whose span runs past that moment, such as a daily mean, is not
    known at all. Unknown and missing values are NaN. A run hands one to each forecaster.

    Args:
        day: The day that is being bid.
        rows: By column, a row for each day up to `day`, on a 24-hour clock.
        forecasts: The forecast columns, on the periods of `day`.
        memo: Where `at_earlier_gate` keeps its answers.
        timing: When the first gate closes, and which prices have cleared by then.
        spans: The values that cover more than one period.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> past = study.recorded.known_before(study.default_date())
        >>> past.days("wind", 2).shape, past.known_periods("wind"), past.known_periods("dam_price")
        ((2, 24), 12, 24)
    """

    def __init__(
        self,
        day: Day,
        rows: Columns,
        forecasts: Columns,
        memo: dict[Hashable, Any],
        timing: Timing = _NOON,
        spans: Spans | None = None,
    ) -> None:
        self.day = day
        self._spans = spans
        self._timing = timing
        self._forecasts = forecasts
        self._memo = memo
        # A row for each day up to `day` itself, a column for each time on the clock.
        self._rows = {name: values.copy() for name, values in rows.items()}
        for name, values in self._rows.items():
            if _is_forecast(name):
                continue
            unknown_periods = 2 * values.shape[1] - self._known_minutes(name) // day.period_minutes
            values.flat[max(values.size - unknown_periods, 0) :] = np.nan

    def known_periods(self, column: str) -> int:
        """Count the periods of the day before that were known, on a 24-hour clock."""
        return max(self._known_minutes(column), 0) // self.day.period_minutes

    def _known_minutes(self, column: str) -> int:
        """Counted from the start of the day before. Negative if a span that began earlier is still running."""
        if _is_forecast(column):
            return MINUTES_PER_DAY
        minute = MINUTES_PER_DAY if column in self._timing.cleared_prices else self._timing.gate_minute
        if self._spans is None:
            return minute
        midnight = ((self.day.date - _EPOCH).days - 1) * MINUTES_PER_DAY
        return self._spans.known_until(column, midnight + minute) - midnight

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._rows)

    def days(self, column: str, count: int) -> Floats:
        """Return the last `count` days, oldest first. Each is aligned to the periods of `day` by local time."""
        return self.on_clock(column, count + 1)[:-1, self.day.slots]

    def forecast(self, series: str) -> Floats:
        """Return the `<series>_forecast` column on `day`, with NaN where there is no forecast."""
        return self._forecasts.get(series + FORECAST_SUFFIX, np.full(len(self.day), np.nan))

    def on_clock(self, column: str, count: int) -> Floats:
        """Return the last `count` days, ending with `day` itself. Each is on a 24-hour clock."""
        table = np.full((count, MINUTES_PER_DAY // self.day.period_minutes), np.nan)
        if column in self._rows:
            known = self._rows[column][-count:]
            table[count - len(known) :] = known
        return table

    def without(self, columns: Collection[str]) -> "Past":
        """Return the same past without these columns."""
        twin = copy.copy(self)
        twin._memo = self._memo
        twin._rows = {name: values for name, values in self._rows.items() if name not in columns}
        twin._forecasts = {name: values for name, values in self._forecasts.items() if name not in columns}
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """What was worked out at earlier gates stays behind when a past travels to a worker."""
        return vars(self) | {"_memo": {}}

    def at_earlier_gate(self, days_back: int, key: Hashable, compute: Callable[["Past"], Any]) -> Any:
        """Call `compute` on what was known `days_back` days earlier. The answer is kept for each day and `key`."""
        memo, entry = self._kept_at(days_back, key)
        if entry not in memo:
            day = Day(self.day.date - dt.timedelta(days_back), self.day.timezone, self.day.period_minutes)
            rows = {name: values[: max(len(values) - days_back, 0)] for name, values in self._rows.items()}
            forecasts = {name: self.on_clock(name, days_back + 1)[0, day.slots] for name in self._forecasts}
            memo[entry] = compute(Past(day, rows, forecasts, self._memo, self._timing, self._spans))
        return memo[entry]

    def _at_earlier_gates(self, days_back: Sequence[int], key: Hashable, compute: Callable[["Past"], Any]) -> list[Any]:
        memo, today = self._kept_at(0, key)
        return [
            memo[today - back] if today - back in memo else self.at_earlier_gate(back, key, compute)
            for back in days_back
        ]

    def _kept_at(self, days_back: int, key: Hashable) -> tuple[dict[int, Any], int]:
        """The answers that are kept under a key, and the entry for that gate."""
        return self._memo.setdefault((key, self._timing), {}), self.day.date.toordinal() - days_back


class History:
    """A history is a regular table of series in local time.

    Its `attrs["spans"]` tell which values cover several periods.
    """

    def __init__(self, frame: pd.DataFrame, timezone: str, period_minutes: int, timing: Timing = _NOON) -> None:
        self._timing = timing
        # In one order, so that the order of a file's columns cannot reach a result.
        self.frame = frame.sort_index(axis=1)
        self.timezone = timezone
        self.period_minutes = period_minutes
        self.first_date: dt.date = frame.index[0].date()
        self.last_date: dt.date = frame.index[-1].date()
        self._spans = Spans(frame, timezone)
        self.by_clock = self._by_day_and_clock()
        self._memo: dict[Hashable, Any] = {}

    def on(self, date: dt.date) -> Columns:
        """Return everything recorded for one day, NaN where the history has nothing."""
        times = start_times_us(Day(date, self.timezone, self.period_minutes))
        known, columns = self._arrays
        rows = np.minimum(np.searchsorted(known, times), len(known) - 1)
        is_known = known[rows] == times
        return {name: np.where(is_known, values[rows], np.nan) for name, values in columns.items()}

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, Columns]:
        """The times in microseconds and the columns, since pandas takes longer to find a day than to use it."""
        return self.frame.index.as_unit("us").asi8, {
            name: column.to_numpy(float) for name, column in self.frame.items()
        }

    def at_step(self, period_minutes: int) -> "History":
        """Return this history averaged to longer periods. A period with a missing part is missing."""
        if period_minutes == self.period_minutes:
            return self
        frame = self.frame.copy()
        pairs = [(share, price_of_calls(share)) for share in frame if is_call_share(share)]
        pairs = [(share, price) for share, price in pairs if price in frame]
        for share, price in pairs:
            # An activation price counts by its share, and is blank where that is zero.
            frame[price] = (frame[price] * frame[share]).mask(frame[share] == 0, 0.0)
        groups = frame.resample(f"{period_minutes}min")
        means = groups.mean().where(groups.count() == period_minutes // self.period_minutes)
        for share, price in pairs:
            means[price] /= means[share].where(means[share] > 0)
        means.attrs = self.frame.attrs
        return History(means, self.timezone, period_minutes, self._timing)

    def known_before(self, date: dt.date, timing: Timing | None = None) -> Past:
        """Return what was known at a day's first gate.

        `timing` is that of the day's own rules, if they differ from the usual ones.
        """
        count = max((date - self.first_date).days + 1, 0)
        rows = {}
        for name, values in self.by_clock.items():
            beyond = np.full((max(count - len(values), 0), values.shape[1]), np.nan)
            rows[name] = np.vstack([values, beyond]) if len(beyond) else values[:count]
        forecasts = {name: values for name, values in self.on(date).items() if _is_forecast(name)}
        return Past(
            Day(date, self.timezone, self.period_minutes),
            rows,
            forecasts,
            self._memo,
            timing or self._timing,
            self._spans,
        )

    def _by_day_and_clock(self) -> Columns:
        """The skipped spring hour copies the hour before. The repeated autumn hour keeps its first pass."""
        end = self.last_date + dt.timedelta(1)
        clock = pd.date_range(self.first_date, end, freq=f"{self.period_minutes}min", inclusive="left")
        first_pass = np.ones(len(clock), dtype=bool)
        times = clock.tz_localize(self.timezone, ambiguous=first_pass, nonexistent=pd.Timedelta(hours=-1))
        aligned = self.frame.reindex(times)
        slots = MINUTES_PER_DAY // self.period_minutes
        return {name: aligned[name].to_numpy(float).reshape(-1, slots) for name in aligned.columns}
