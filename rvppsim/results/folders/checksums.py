"""A result file that was cut or edited is refused."""

import hashlib
import io
from pathlib import Path
from typing import IO

from rvppsim.errors import InputError

_PIECE_BYTES = 1 << 20


def checksum_of(content: bytes | IO[bytes]) -> str:
    """Return a file's checksum, whatever its line ends. Version control on Windows changes those, which is no edit."""
    file, digest, held_back = io.BytesIO(content) if isinstance(content, bytes) else content, hashlib.sha256(), b""
    file.seek(0)
    while piece := file.read(_PIECE_BYTES):
        # An end of line may lie across two pieces.
        piece, held_back = held_back + piece.removesuffix(b"\r"), b"\r" * piece.endswith(b"\r")
        digest.update(piece.replace(b"\r\n", b"\n"))
    digest.update(held_back)
    return digest.hexdigest()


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
