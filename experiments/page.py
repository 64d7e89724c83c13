"""An experiment's page, in the report's look."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd
import plotly.graph_objects as go

from rvppsim.report.document import Bullets, Figures, Page, Section, Table, labels, numbers
from rvppsim.report.page import page_html
from rvppsim.report.style import Drawing

_RANGE = re.compile(r"-?[\d,.]+ to -?[\d,.]+|–")


def build_page(
    title: str,
    sentences: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    figures: Iterable[go.Figure | Drawing] = (),
    *,
    assumptions: Sequence[str] = (),
    synthetic: bool = False,
) -> str:
    """Make a page in the report's look, from plain text, tables by their heading, and plotly figures or drawings.

    A table's index is not shown, and a column's name may end in a unit in brackets.
    """
    sections = [
        *(Section(heading, [_as_table(heading, frame)]) for heading, frame in (tables or {}).items()),
        Section("Figures", [Figures(go.Figure(figure).to_plotly_json() for figure in figures)]),
        Section("Assumptions", [Bullets(assumptions)]),
    ]
    return "".join(page_html("rvppsim", title, Page(sentences, None, sections), synthetic=synthetic))


def _as_table(title: str, frame: pd.DataFrame) -> Table:
    columns = []
    for name, values in frame.items():
        heading, _, unit = str(name).partition(" (")
        column = numbers(heading, values) if values.dtype.kind in "fiu" else labels(heading, values)
        is_number = column.is_number or all(map(_RANGE.fullmatch, column.cells))
        columns.append(replace(column, unit=unit.removesuffix(")"), is_number=is_number))
    return Table(title, columns)
