"""Datasets from Energinet's Energi Data Service, as CSV, xlsx or JSON."""

import re
from dataclasses import replace

from rvppsim.data.sources import FileOptions
from rvppsim.data.tables import plain
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.layout import Layout
from rvppsim.data.tables.table import Table

PERIOD = r"(time|hour|minutes\d+)"


def read(table: Table, options: FileOptions) -> list[Column] | None:
    utc, local = table.find(f"{PERIOD}utc"), table.find(f"{PERIOD}dk")
    if local is None:
        return None
    # The local column repeats an hour in autumn, and the UTC one does not.
    zone = "UTC" if utc else "Europe/Copenhagen"
    area, kind = table.find("pricearea"), table.find("forecasttype")
    layout = Layout("Energinet", utc or local, zone=zone, area=area, kind=kind, ignored=[local])
    return [
        replace(
            column,
            times=replace(column.times, stamps=column.times.stamps.tz_convert("Europe/Copenhagen")),
            unit=_unit(column.name) or column.unit,
            main=bool(re.fullmatch("(spot|dayahead)priceeur", column.name, re.IGNORECASE)),
        )
        for column in plain.columns(table, layout, options)
    ]


def _unit(name: str) -> str | None:
    """Names end in their unit. A reserve price is per MW and hour, which converts like one per MWh."""
    if price := re.search(r"price.*(EUR|DKK)$", name, re.IGNORECASE):
        return f"{price[1].upper()}/MWh"
    quantity = re.search(r"[kM]Wh?$", name, re.IGNORECASE)
    return quantity[0] if quantity else None
