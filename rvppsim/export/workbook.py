"""Tables as an xlsx file, in which numbers are numbers, days are dates, and no text is ever a formula."""

import datetime as dt
import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

_DAY_COLUMNS = ("day", "worst_day", "first_day", "last_day")
_KEY_COLUMNS = ("variant", "stress", "strategy", "other", "asset", "month", "day", "sample")
_WIDEST = 100
_LINE_POINTS = 15
_WRAPPED = Alignment(wrap_text=True, vertical="top")


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    book = Workbook(write_only=True)
    for title, table in sheets.items():
        _fill(book.create_sheet(title), table)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    columns = [_values(str(name), values) for name, values in table.items()]
    formats = [_number_format(str(name), values) for name, values in table.items()]
    for position, (name, values) in enumerate(zip(table, columns, strict=True), 1):
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        # The heading shares its cell with the filter's button.
        sheet.column_dimensions[get_column_letter(position)].width = min(max(len(name) + 5, longest + 2, 12), _WIDEST)
    keys = next((position for position, name in enumerate(table) if name not in _KEY_COLUMNS), 0)
    sheet.freeze_panes = f"{get_column_letter(keys + 1)}2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    headings = [_cell(sheet, str(name), None) for name in table]
    for heading, (_, values) in zip(headings, table.items(), strict=True):
        if values.dtype.kind in "fib":
            heading.alignment = Alignment(horizontal="right", vertical="top", indent=2)
        heading.font, heading.fill = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="E8EBEF")
    sheet.append(headings)
    for number, row in enumerate(zip(*columns, strict=True), 2):
        if (longest := max(len(value) if isinstance(value, str) else 0 for value in row)) > _WIDEST:
            sheet.row_dimensions[number].height = _LINE_POINTS * math.ceil(longest / _WIDEST)
        sheet.append([_cell(sheet, value, style) for value, style in zip(row, formats, strict=True)])


def _values(name: str, values: pd.Series) -> list[Any]:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        # Excel knows no time zones, and would merge the two hours of an autumn night.
        return [time.isoformat() for time in values]
    plain = [None if pd.isna(value) or value == "" else value for value in values.tolist()]
    return [value and dt.date.fromisoformat(str(value)) for value in plain] if name in _DAY_COLUMNS else plain


def _number_format(name: str, values: pd.Series) -> str | None:
    if values.dtype.kind != "f":
        return None
    return "0.0%" if "share" in name.split("_") else "#,##0.00"


def _cell(sheet: Any, value: Any, number_format: str | None) -> Any:
    if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
        text = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", str(value))
        cell = WriteOnlyCell(sheet, text)
        # openpyxl takes '=1+1' for a formula and '#N/A' for an error. The prefix keeps them text through an edit.
        cell.data_type, cell.quotePrefix = "s", not text[:1].isalpha()
        cell.alignment = _WRAPPED
        return cell
    if number_format is None or value is None:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell
