"""Results of Germany's reserve auctions from regelleistung.net: a row for each day, direction and block."""

import re
from dataclasses import replace

from rvppsim.data.sources import FileOptions
from rvppsim.data.tables import plain
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.layout import Layout
from rvppsim.data.tables.names import fold
from rvppsim.data.tables.numbers import as_text, matches
from rvppsim.data.tables.table import Table

# POS_00_04 is a block on the local clock, and POS_001 a quarter-hour.
PRODUCT = r"(pos|neg|negpos)_(\d\d_\d\d|\d{3})"
WAYS = {"pos": ("up",), "neg": ("down",), "negpos": ("up", "down")}
# The columns that give a study's series: Germany's own prices, or the only price.
SERIES = {
    r"(germany|de)(marginal|settlement)capacityprice|(marginal)?(capacity)?price": "reserve_{}_price",
    r"(germany|de)averagecapacityprice": "reserve_{}_average_price",
}


def read(table: Table, options: FileOptions) -> list[Column] | None:
    date, product = table.find("datefrom|deliverydate"), table.find("product(name)?")
    if date is None or product is None or not matches(products := as_text(table[product]), PRODUCT).all():
        return None
    direction, block = "direction of the product", f"{product} period"
    halves = products.str.split("_", n=1, expand=True)
    table = replace(
        table, cells=table.cells.drop(columns=product).assign(**{direction: halves[0].str.upper(), block: halves[1]})
    )
    ignored = [table.find("dateto"), table.find("typeofreserves|producttype")]
    layout = Layout("regelleistung.net", date, block, zone="Europe/Berlin", kind=direction, ignored=ignored)
    columns = []
    for column in plain.columns(table, layout, options):
        header, kind = column.aliases
        name = fold(re.sub(r"\[.*", "", header))
        series = [
            form.format(way)
            for pattern, form in SERIES.items()
            if re.fullmatch(pattern, name)
            for way in WAYS[kind.lower()]
        ]
        columns.append(replace(column, name=f"{kind} - {header}", aliases=(*series, f"{kind} {name}")))
    return columns
