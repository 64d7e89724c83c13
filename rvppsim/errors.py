"""What rvppsim raises and warns with. Every message is written for the user."""

import difflib
from collections.abc import Iterable


class RvppsimError(Exception):
    """A failure that the message explains in full, so commands show no traceback."""


class InputError(RvppsimError):
    """A study, a data file or an argument is wrong."""


class MissingDataError(InputError):
    """One day lacks data. A backtest records the day and goes on."""


class SolveError(RvppsimError):
    """No bid exists, or none was found in time. A backtest records the day and goes on."""


class RvppsimWarning(UserWarning):
    """The run goes on, but the user should know."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows 'unknown name': the nearest known name, or all of them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values()) or '(none)'}."
