"""Time zones that a table states beside its times: in a column, in a header or in its notes."""

import re
import warnings

import pandas as pd

from rvppsim.data.sources import known_timezone
from rvppsim.data.tables.clock import NAMED_ZONES, OFFSET_NAMES, zone_in_header
from rvppsim.data.tables.names import listing, words
from rvppsim.data.tables.numbers import as_text
from rvppsim.errors import InputError, RvppsimWarning

OFFSET = re.compile(r"(utc|gmt)? ?[-+]\d\d?(:?\d\d)?")


def row_zones(cells: pd.Series, source: str) -> tuple[str | None, pd.Series | None]:
    """The one zone that a column names, and the text to put after each time if it differs from row to row."""
    text = as_text(cells)
    stated = [zone for zone in text.unique() if zone]
    if all(zone in OFFSET_NAMES or OFFSET.fullmatch(zone) for zone in stated) and stated:
        return None, text
    try:
        zones = {zone_in_header(zone) or known_timezone(zone) for zone in stated}
    except InputError:
        zones = set()
    if stated and len(zones) != 1:
        raise InputError(
            f"{source}: column '{cells.name}' does not name one time zone, but {listing(cells.dropna().astype(str))}. "
            "Put the UTC offsets in the times, or set `timezone`, and remove that column."
        )
    marks_summer = len(stated) > 1 and all(zone in NAMED_ZONES for zone in stated)
    return next(iter(zones), None), text if marks_summer else None


def warn_of_other_zone(stamps: pd.DatetimeIndex, header: str, notes: str, source: str) -> None:
    """EST may be a fixed offset, New York's clock or Sydney's, and a note may be about something else."""
    # The zone of a time of export says nothing about the table's.
    remarks = " ".join(line for line in notes.split("\n") if not re.search(r"\d:\d\d", line))
    known = stamps.dropna()
    hints = [(word, OFFSET_NAMES[word], "its header") for word in words(header) if word in OFFSET_NAMES]
    hints += [(word, 0, "a note in it") for word in re.findall(r"\b(utc|gmt)\b(?! ?[-+]\d)", remarks.lower())]
    for name, offset_minutes, place in hints[:1]:
        offsets = (known.tz_localize(None) - known.tz_convert(None)).total_seconds() / 60
        if (offsets != offset_minutes).any():
            fixed = f"Etc/GMT{-offset_minutes // 60:+}" if offset_minutes else "UTC"
            warnings.warn(
                f"{source}: the times are read in {stamps.tz}, but {place} says {name.upper()}. If they are in "
                f"{name.upper()} all year, set `timezone` to {fixed}.",
                RvppsimWarning,
                stacklevel=2,
            )
