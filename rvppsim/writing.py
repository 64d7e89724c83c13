"""Files written whole or not at all, and tables as CSV text."""

import contextlib
import os
import uuid
from pathlib import Path
from typing import Any

import pandas as pd

from rvppsim.errors import InputError

TEXT_COLUMNS = (
    "strategy",
    "variant",
    "other",
    "asset",
    "series",
    "day",
    "worst_day",
    "reason",
    "first_day",
    "last_day",
)
# A spreadsheet would run text that starts with one of these. The apostrophe is the escape itself.
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r'])"


def write_atomically(path: Path, content: str | bytes, *, make_folder: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Close it, or choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def text_columns(table: pd.DataFrame) -> list[str]:
    return [
        name
        for name, values in table.items()
        if name in TEXT_COLUMNS or (name != "time" and pd.api.types.infer_dtype(values) == "string")
    ]


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which users' names stay text, and times carry their offset."""
    table = table.copy()
    for name in text_columns(table):
        table[name] = _escape(table[name])
    if "time" in table and len(table):
        codes, times = pd.factorize(table["time"])
        table["time"] = pd.Index([time.isoformat() for time in times])[codes]
    table.columns = _escape(table.columns)
    return table.to_csv(index=False, lineterminator="\n")


def _escape(texts: Any) -> Any:
    return texts.astype(str).str.replace(_FORMULA_START, r"'\1", regex=True)
