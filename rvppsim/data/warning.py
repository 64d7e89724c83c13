"""Telling the user of something in their data, without stopping."""

import warnings

from rvppsim.errors import RvppsimWarning


def warn(message: str) -> None:
    warnings.warn(message, RvppsimWarning, stacklevel=3)
