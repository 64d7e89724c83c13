"""Downloads from the Bundesnetzagentur's SMARD, in German and in English."""

import re
from dataclasses import replace

from rvppsim.data.sources import FileOptions
from rvppsim.data.tables import plain
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.kinds import holds_dates
from rvppsim.data.tables.layout import Layout
from rvppsim.data.tables.table import Table
from rvppsim.data.tables.zones import zone_columns, zone_in_notes

RESOLUTION = re.compile(r"\s*(Originalaufl|Berechnete Aufl|Original resol|Calculated resol).*", re.IGNORECASE)
# The columns of the start, its time of day if apart, and the end, with the layout's decimal mark.
LAYOUTS = (
    ("datumvon", None, "datumbis", ","),
    ("datum", "anfang", "ende", ","),
    ("startdate", None, "enddate", "."),
    ("date", "start", "end", "."),
)


def read(table: Table, options: FileOptions) -> list[Column] | None:
    # Headers such as 'Start date' are common elsewhere, where the times need not be Germany's.
    if not any(RESOLUTION.search(name) for name in table.cells.columns) and not _has_bare_german_times(table):
        return None
    for start_name, clock_name, end_name, decimal in LAYOUTS:
        start, end = table.find(start_name), table.find(end_name)
        clock = table.find(clock_name) if clock_name else None
        if start and (clock or not clock_name):
            layout = Layout("SMARD", start, clock, end, "Europe/Berlin", decimal)
            return [
                replace(column, aliases=tuple(RESOLUTION.sub("", name) for name in (column.name, *column.aliases)))
                for column in plain.columns(table, layout, options)
            ]
    return None


def _has_bare_german_times(table: Table) -> bool:
    """Other German publishers also write 'Datum von', but with the time of day or the zone beside it."""
    start = table.find("datumvon")
    return bool(
        start and not (holds_dates(table[start]) or zone_columns(table, start)[1] or zone_in_notes(table.notes, None))
    )
