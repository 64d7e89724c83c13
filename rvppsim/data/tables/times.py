"""Columns of times, in any spelling, become instants and the lengths of their periods."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rvppsim.data.sources import FileOptions
from rvppsim.data.tables.clock import NAMED_ZONES, SUMMER_NAMES, Times, elapsed_minutes, localize
from rvppsim.data.tables.dates import YEARS, parse_dates
from rvppsim.data.tables.names import excerpt
from rvppsim.data.tables.numbers import TEXT, as_text, matches
from rvppsim.days import MINUTES_PER_DAY, Floats
from rvppsim.errors import InputError

# These patterns run in Arrow's engine, on lower-case text.
DATE = (
    r"(?:\pL+\.?,? )?(?:(?:19|20)\d\d[01]\d[0-3]\d|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|\d{1,4}(?:st|nd|rd|th)?[-/. ]*(?:de )?\pL{3,}[-/., ]*(?:de )?\d{2,4}"
    r"|\pL{3,}[-/. ]+\d{1,2}(?:st|nd|rd|th)?[-/., ]+\d{2,4})"
)
STAMP = rf"^(?P<date>{DATE})?(?P<clock>.*)$"
INTERVAL = r"^(?P<start>.*?:\d\d.*?)(?: [-–] | to |/)(?P<end>.*\d:\d\d.*)$"
CLOCK = re.compile(
    r"[-t_,. ]*(?:at )?(?:(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)?)? ?\(?(?P<name>[a-z/]*)"
    r" ?(?:(?P<sign>[-+])(?P<offset_hours>0?\d|1[0-4]):?(?P<offset_minutes>[0-5]\d)?)?\)?(?:\[[\w/]+\])?"
)
EXCEL_DAYS = (20_000, 80_000)
UNIX_SECONDS = (5e8, 5e9)


@dataclass(frozen=True)
class Stamps:
    """Times as written: the wall clock, and what each says about its zone."""

    wall: pd.DatetimeIndex
    offset_minutes: Floats
    # 1 or 0 where a time is marked as summer or winter time, and NaN elsewhere.
    summer: Floats
    zone: str | None = None


def looks_like_time(cells: pd.Series) -> np.ndarray:
    return matches(as_text(cells), rf"(?:{DATE})(?:[t_, ].*)?|(?:19|20)\d{{8,12}}")


def parse_times(
    cells: pd.Series, ends: pd.Series | None, where: str, options: FileOptions, file_zone: str | None
) -> Times:
    """Read a column of times or of intervals. A zone that the file states overrides the user's."""
    if cells.dtype.kind != "M":
        cells = _from_numbers(cells)
    if cells.dtype.kind != "M" and ends is None:
        cells, ends = _split_intervals(cells)
    starts = _stamps(cells, where, options, is_end=options.time_marks == "end" and ends is None)
    until = None if ends is None else _stamps(ends, where, options, is_end=True, same_day=starts.wall)
    zone = starts.zone or (until and until.zone) or file_zone or options.timezone
    naive = np.isnan(starts.offset_minutes)
    if zone is None and naive.any():
        row = int(naive.argmax())
        raise InputError(
            f"{where} {cells.index[row]}: {excerpt(cells.iloc[row])} has no UTC offset. "
            "Set `timezone` to the zone of the file's clock, such as Europe/Madrid."
        )
    instants = (starts.wall - pd.to_timedelta(np.nan_to_num(starts.offset_minutes), "min")).as_unit("s")
    utc = instants.to_numpy(copy=True)
    if zone and naive.any():
        utc[naive] = localize(starts.wall[naive], starts.summer[naive], zone, cells.index[naive], where)
    local = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone or "UTC")
    if until is None:
        return Times(local, marks_end=options.time_marks == "end")
    wall_minutes = np.ceil((until.wall - starts.wall).total_seconds().to_numpy() / 60)
    shift = until.offset_minutes - starts.offset_minutes
    minutes = np.where(np.isnan(shift), elapsed_minutes(local, wall_minutes), wall_minutes - shift)
    if (backwards := (minutes <= 0) & local.notna()).any():
        raise InputError(f"{where} {cells.index[backwards.argmax()]}: the period does not end after it starts.")
    return Times(local, minutes.astype(np.int64))


def _split_intervals(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """The starts and the ends, if the cells hold both."""
    text = as_text(cells)
    if matches(text, r"[^:]*:\d\d[-–]\d\d?:\d\d").all():
        # In 00:00-01:00, the second part is an end and not a UTC offset if it keeps changing.
        endings = text.str.slice(-5).nunique()
        if endings > 2 or (endings == len(text) and not matches(text, r"\d{4}-.*").all()):
            text = text.str.replace(r"[-–](\d\d?:\d\d)$", r" - \1", regex=True)
    if not matches(text, INTERVAL).all():
        return cells, None
    halves = _extract(text, INTERVAL)
    return halves["start"].rename(cells.name), halves["end"].rename(cells.name)


def _from_numbers(cells: pd.Series) -> pd.Series:
    """Excel's day counts and Unix times as datetimes. Other cells stay as they are."""
    if not matches(as_text(cells.head(1)), r"\d+([.,]\d+)?").all():
        return cells
    numbers = pd.to_numeric(as_text(cells).str.replace(",", "."), errors="coerce").astype(float)
    if numbers.between(*EXCEL_DAYS).all():
        return pd.Timestamp("1899-12-30") + pd.to_timedelta((numbers * MINUTES_PER_DAY).round(), "min")
    # 2025010100 is a date and an hour, although it could count seconds.
    if not looks_like_time(cells).all():
        for per_second in (1, 1000):
            if (numbers / per_second).between(*UNIX_SECONDS).all():
                return pd.to_datetime(numbers / per_second, unit="s", utc=True)
    return cells


def _stamps(
    cells: pd.Series, where: str, options: FileOptions, is_end: bool, same_day: pd.DatetimeIndex | None = None
) -> Stamps:
    def refuse(row: int, problem: str) -> InputError:
        return InputError(f"{where} {cells.index[row]}, column '{cells.name}': {problem}")

    if cells.dtype.kind == "M":
        stamps = _typed_stamps(cells)
        if (wrong := ~stamps.wall.year.isin(YEARS)).any():
            raise refuse(int(wrong.argmax()), "the time is missing or centuries away. Correct the row.")
    else:
        parts = _split(as_text(cells))
        clock_codes, clock_texts = pd.factorize(parts["clock"])
        clocks = [_clock(text) for text in clock_texts]
        seconds, offsets, summer = np.array([clock[:3] for clock in clocks], dtype=float)[clock_codes].T
        undated = (parts["date"] == "").to_numpy(dtype=bool)
        if (wrong := np.isnan(seconds) | (undated & (same_day is None))).any():
            row = int(wrong.argmax())
            found = f"{excerpt(cells.iloc[row])} is not a time" if any(parts.iloc[row]) else "the time is missing"
            raise refuse(row, f"{found}. Write it like 2025-12-31 23:45, or remove the row.")
        if not is_end and options.time_marks is None and (late := seconds == 86_400).any():
            advice = 'Set `time_marks` to "end" if they do, or to "start".'
            raise refuse(int(late.argmax()), f"24:00 suggests that the times mark the ends of periods. {advice}")
        if same_day is not None and undated.any():
            days = same_day.normalize()
        else:
            codes, texts = pd.factorize(parts["date"])
            dates = parse_dates(
                list(texts), options.date_order, lambda i: f"{where} {cells.index[(codes == i).argmax()]}"
            )
            days = pd.DatetimeIndex(np.array(dates, dtype="datetime64[s]")[codes])
        zone = next((clock[3] for clock in clocks if clock[3]), None)
        stamps = Stamps(days + pd.to_timedelta(seconds, "s"), offsets, summer, zone)
    if same_day is None and (odd := stamps.wall.second != 0).any():
        row = int(odd.argmax())
        advice = "Average the data to whole minutes or more."
        raise refuse(row, f"{excerpt(cells.iloc[row])} is not on a whole minute. {advice}")
    return stamps


def _split(text: pd.Series) -> pd.DataFrame:
    """Each cell's date and what follows it. Slicing the usual widths is much faster than searching."""
    if matches(text, r"(\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4})[t ]\d.*").all():
        return pd.DataFrame({"date": text.str.slice(0, 10), "clock": text.str.slice(10)})
    return _extract(text.str.replace(r"\s+", " ", regex=True), STAMP).fillna("")


def _typed_stamps(cells: pd.Series) -> Stamps:
    times = pd.DatetimeIndex(cells)
    unknown = np.full(len(times), np.nan)
    if times.tz is None:
        return Stamps(times.round("s"), unknown, unknown)
    return Stamps(times.tz_convert(None).round("s"), np.zeros(len(times)), unknown)


def _clock(text: str) -> tuple[float, float, float, str | None]:
    """Seconds after midnight (NaN if unreadable), UTC offset in minutes, summer time, and zone."""
    clock = CLOCK.fullmatch(text)
    if not clock or clock["name"] not in ("", "z", *NAMED_ZONES):
        return np.nan, np.nan, np.nan, None
    hour, name = int(clock["hour"] or 0), clock["name"]
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = hour * 3600 + int(clock["minute"] or 0) * 60 + round(float(clock["second"] or 0))
    offset = 0.0 if name in ("z", "utc", "gmt") else np.nan
    if clock["sign"]:
        offset = int(clock["sign"] + "1") * (int(clock["offset_hours"]) * 60 + int(clock["offset_minutes"] or 0))
    summer = float(name in SUMMER_NAMES) if name and "/" not in name else np.nan
    return seconds if seconds <= 86_400 else np.nan, offset, summer, NAMED_ZONES.get(name)


def _extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """Like `Series.str.extract`, at Arrow's speed."""
    groups = pc.extract_regex(pa.array(text), pattern)
    fields = {field.name: pd.array(pc.struct_field(groups, field.name), dtype=TEXT) for field in groups.type}
    return pd.DataFrame(fields, index=text.index)
