"""Files written whole or not at all, and tables as CSV text."""

import contextlib
import errno
import gc
import os
import shutil
import sys
import tempfile
import traceback
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from rvppsim.errors import InputError

Content = str | bytes | IO[bytes] | Iterator[str]
_MOST_BYTES_IN_MEMORY = 4 << 20
_ROWS_PER_PIECE = 20_000
TIME_COLUMNS = ("time", "gate_time", "start", "end")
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


def scratch_file() -> IO[bytes]:
    """Open a scratch file, which stays in memory while it is small."""
    return tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)


@contextlib.contextmanager
def scratch_space() -> Iterator[None]:
    """Explain a failure to write to a scratch file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The temporary folder {tempfile.gettempdir()} cannot be used: {error.strerror}. Make room there, or name "
            "another in the environment variable TMPDIR."
        ) from None


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Explain a failure to write a file or a folder."""
    try:
        yield
    except OSError as error:
        lacks_room = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room" if lacks_room else "Close it if it is open"
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. {remedy}, or choose another place."
        ) from None


@contextlib.contextmanager
def failing_as_os_error() -> Iterator[None]:
    """For openpyxl, whose XML writer names a failed write as IO_ENOSPC, and fails again when it is thrown away."""
    try:
        yield
    except Exception as error:
        code = error.errno if isinstance(error, OSError) else getattr(errno, str(error).removeprefix("IO_"), None)
        if code is None:
            raise
        usual, sys.unraisablehook = sys.unraisablehook, lambda _: None
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        sys.unraisablehook = usual
        raise OSError(code, os.strerror(code)) from None


def write_atomically(path: Path, content: Content, *, make_folder: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with writing_to(path):
            if make_folder:
                path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                if isinstance(content, str | bytes):
                    file.write(content.encode() if isinstance(content, str) else content)
                elif hasattr(content, "seek"):
                    content.seek(0)
                    shutil.copyfileobj(cast(IO[bytes], content), file)
                else:
                    file.writelines(piece.encode() for piece in content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def text_columns(table: pd.DataFrame) -> list[str]:
    return [
        name
        for name, values in table.items()
        if name in TEXT_COLUMNS or (name not in TIME_COLUMNS and pd.api.types.infer_dtype(values) == "string")
    ]


def csv_text(table: pd.DataFrame) -> str:
    """Return CSV in which users' names stay text, and times carry their offset."""
    return "".join(csv_pieces(table))


def csv_pieces(table: pd.DataFrame, *, has_header: bool = True) -> Iterator[str]:
    """Yield the text of `csv_text`, some rows at a time."""
    texts = text_columns(table)
    for first in range(0, max(len(table), 1), _ROWS_PER_PIECE):
        piece = table.iloc[first : first + _ROWS_PER_PIECE].copy()
        for name in texts:
            piece[name] = _escape(piece[name])
        for name in piece.select_dtypes(["datetime", "datetimetz"]) if len(piece) else ():
            codes, times = pd.factorize(piece[name])
            piece[name] = _iso_times(times)[codes]
        piece.columns = _escape(piece.columns)
        yield piece.to_csv(index=False, header=has_header and not first, lineterminator="\n")


def _iso_times(times: pd.DatetimeIndex) -> np.ndarray:
    """Each time to the second, with its offset. Few offsets occur, so only those are written one by one."""
    local = times.tz_localize(None)
    _, firsts, kinds = np.unique(local.asi8 - times.asi8, return_index=True, return_inverse=True)
    offsets = np.array([times[first].isoformat(timespec="seconds")[19:] for first in firsts])
    return np.char.add(np.datetime_as_string(local.to_numpy(), unit="s"), offsets[kinds]).astype(object)


def _escape(texts: Any) -> Any:
    codes, distinct = pd.factorize(texts.astype(str), use_na_sentinel=False)
    return distinct.str.replace(_FORMULA_START, r"'\1", regex=True)[codes]
