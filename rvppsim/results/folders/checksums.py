"""A result file that was cut or edited is refused."""

import hashlib
from pathlib import Path

from rvppsim.errors import InputError


def checksum_of(content: bytes) -> str:
    # Version control on Windows changes the ends of lines, which is no edit.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def changed(path: Path, sign: str) -> InputError:
    return InputError(
        f"{path} is missing or was changed ({sign}). Restore it, or run the command again with --overwrite."
    )


def read_checked(path: Path, checksum: str | None) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise changed(path, str(error)) from None
    if checksum not in (None, checksum_of(content)):
        raise changed(path, "its checksum differs")
    return content
