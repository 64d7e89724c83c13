"""Exports from the ENTSO-E Transparency Platform's website, in the old layout and the new."""

import re
from dataclasses import replace

from rvppsim.data.sources import FileOptions
from rvppsim.data.tables import plain
from rvppsim.data.tables.clock import zone_in_header
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.layout import Layout
from rvppsim.data.tables.names import fold
from rvppsim.data.tables.numbers import as_text, matches
from rvppsim.data.tables.table import Table

TIME_NAME = r"(mtu|isp|time|timeinterval|(imbalancesettlement|balancing)?(period|timeunit))(utc|[cew]et.*)?"
INTERVAL = r"\d\d?[./]\d\d?[./]\d{4} .* - .*"


def read(table: Table, options: FileOptions) -> list[Column] | None:
    time = table.find(TIME_NAME)
    if time is None or not matches(as_text(table[time].head(1)), INTERVAL).all():
        return None
    area, currency = table.find("area"), table.find("currency")
    # A user's own table may have intervals too, and its dates need not be day-first.
    if fold(time) == "time" and area is None:
        return None
    layout = Layout(
        "ENTSO-E CSV",
        time,
        zone=zone_in_header(time),
        decimal=".",
        area=area,
        auction=table.find("sequence"),
        kind=table.find("productiontype"),
        ignored=(currency, table.find("intradayperiod.*"), table.find("bzn.*")),
    )
    money = next((text for text in as_text(table[currency]) if text), "eur") if currency else "eur"
    columns = []
    for column in plain.columns(table, layout, options.model_copy(update={"date_order": "dmy"})):
        # The old layout names the area in a header, and may leave the currency to a column of its own.
        zone = re.search(r"(BZN|CTA|CTY)\|[\w-]+", " ".join([column.name, *table.cells.columns]))
        columns.append(
            replace(
                column,
                unit=f"{money}/MWh" if "currencymwh" in fold(column.name) else column.unit,
                area=column.area or ((zone[0],) if zone else ()),
                auction=re.sub(r"(?i)(sequence )+|without sequence", "", column.auction),
                main=fold(column.name).startswith("dayaheadprice"),
            )
        )
    return columns
