"""Recognising a file's format from its content."""

import io
import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from rvppsim.data.publishers import energinet, entsoe_csv, entsoe_xml, esios, omie, smard
from rvppsim.data.sources import FileOptions
from rvppsim.data.tables import plain
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.files import SPLIT_IT, decode, latest_versions, read_bytes, unzip
from rvppsim.data.tables.grid import MAX_CELLS, Grid, text_grid, workbook_grid
from rvppsim.data.tables.table import Table, frame_table, grid_table
from rvppsim.errors import InputError
from rvppsim.limits import MAX_FILE_BYTES, check_limit

ZIP, PARQUET, OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"


def frame_columns(frame: pd.DataFrame, options: FileOptions) -> list[Column]:
    return _table_columns(frame_table(frame, "The DataFrame", "DataFrame"), options)


def file_columns(path: Path, options: FileOptions) -> list[Column]:
    content, source = read_bytes(path), str(path)
    if not content.startswith(ZIP):
        return _unzipped_columns(content, source, options)
    members = unzip(content, source)
    if "xl/workbook.xml" in members:
        return _grid_columns(workbook_grid(content, source, options.sheet), options)
    if "mimetype" in members or "[Content_Types].xml" in members:
        raise InputError(f"{source} is an office document, but not an xlsx workbook. Save it as xlsx or CSV.")
    names = latest_versions([name for name in members if not name.startswith("__MACOSX/")])
    if not names:
        raise InputError(f"{source} is an empty archive. Download it again.")
    return [column for name in names for column in _unzipped_columns(members[name], f"{source}/{name}", options)]


def _unzipped_columns(content: bytes, source: str, options: FileOptions) -> list[Column]:
    if content.startswith(ZIP):
        raise InputError(f"{source} is inside an archive. Unpack it first.")
    if content.startswith(OLD_EXCEL):
        raise InputError(f"{source} is an old (xls) or encrypted workbook. Save it as xlsx or CSV.")
    if content.startswith(PARQUET):
        return _table_columns(frame_table(_parquet(content, source), source, "Parquet"), options)
    text = decode(content, source, options.encoding)
    opening = "".join(text[:1000].split())
    if opening.startswith("<"):
        return entsoe_xml.read(text, source)
    if opening.startswith(("{", "[{", "[]", "//")):
        return _json_columns(text, source, options)
    return _grid_columns(text_grid(text, source), options)


def _grid_columns(grid: Grid, options: FileOptions) -> list[Column]:
    return omie.read(grid) or _table_columns(grid_table(grid, options.time_column), options)


def _table_columns(table: Table, options: FileOptions) -> list[Column]:
    for publisher in (esios, entsoe_csv, smard, energinet):
        if columns := publisher.read(table, options):
            return columns
    return plain.read(table, options)


def _json_columns(text: str, source: str, options: FileOptions) -> list[Column]:
    try:
        document: Any = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON ({error}). Correct it, or download it again.") from None
    if columns := esios.read_json(document, source, options):
        return columns
    records = document.get("records") if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{source} is JSON, but neither an ESIOS indicator nor a list of records. "
            "Check that the download did not return an error."
        )
    return _table_columns(frame_table(pd.DataFrame(records), source, "JSON"), options)


def _parquet(content: bytes, source: str) -> pd.DataFrame:
    import pyarrow.parquet as pq  # Slow to import, and seldom needed.

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        stated = file.metadata
        unpacked_bytes = sum(stated.row_group(i).total_byte_size for i in range(stated.num_row_groups))
        check_limit(f"{source}, cells", stated.num_rows * stated.num_columns, MAX_CELLS, SPLIT_IT)
        check_limit(f"{source}, unpacked size in bytes", unpacked_bytes, MAX_FILE_BYTES, SPLIT_IT)
        return file.read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read as Parquet ({error}). Write it again.") from None
