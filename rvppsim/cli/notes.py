"""Which warnings and assumptions a command prints beside its result, and the flag that prints them all."""

import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Annotated, Any

from rvppsim.cli.options import option

_MOST_SHOWN = 3
_MOST_SUBJECTS = 3
# A stored result keeps its notes as sentences alone, so their words rank them.
_INCOMPLETE = re.compile(r"skipped|could not be|time limit|above its capacity")
_OF_BIDS = re.compile(r"', on [\d,]+ days?: |^No asset may hold reserve")
_SHORTCUT = re.compile(
    r"flatters (?!its promise)|optimistic|far off|too close|years differ|operation alone|does not scale"
    r"|never called|not at recorded prices|has none of them|No measured state|stood in|starts afresh"
)
_SMALL_REPAIR = re.compile(r"fills [\d,]+ gaps? ")
_NO_WARNING = "already holds this run"

_Verbose = Annotated[bool, option("--verbose", help="Print every table, warning and assumption.")]
_held: ContextVar[list[warnings.WarningMessage] | None] = ContextVar("held_warnings", default=None)


def with_verbose_flag(command: Callable[..., None]) -> Callable[..., None]:
    """Add --verbose to a command. Without that flag, warnings wait until `print_notes` can rank them."""

    @functools.wraps(command)
    def run(*, verbose: bool = False, **arguments: Any) -> None:
        if verbose:
            return command(**arguments)
        try:
            with warnings.catch_warnings(record=True) as caught:
                token = _held.set(caught)
                command(**arguments)
        finally:
            _held.reset(token)
            # Any that are left came before a failure, and may explain it.
            for one in caught:
                warnings.showwarning(one.message, one.category, one.filename, one.lineno)

    signature = inspect.signature(command)
    flag = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose)
    run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), flag])  # type: ignore[attr-defined]
    return run


def is_verbose() -> bool:
    return _held.get() is None


def print_notes(assumptions: Sequence[str]) -> None:
    """Print the few notes that matter most, and count the others."""
    caught = _held.get() or []
    warned = [str(one.message) for one in caught]
    caught.clear()
    for notice in [text for text in warned if _NO_WARNING in text]:
        warned.remove(notice)
        print(notice, file=sys.stderr)
    ranks = {text: _rank(text, warned=text in warned) for text in [*warned, *assumptions]}
    groups = _grouped(sorted((text for text in ranks if ranks[text]), key=ranks.__getitem__))
    for group in groups[:_MOST_SHOWN]:
        print(f"Warning: {_joined(group)}", file=sys.stderr if group[0] in warned else sys.stdout, flush=True)
    if hidden := len(ranks) - sum(map(len, groups[:_MOST_SHOWN])):
        serious = sum(map(len, groups[_MOST_SHOWN:]))
        among = f", {serious} of them {'a warning' if serious == 1 else 'warnings'}" * bool(serious)
        print(f"--verbose prints {hidden} more note{'s' * (hidden > 1)}{among}, and every table.")


def _rank(text: str, *, warned: bool) -> int:
    """The most serious is 1. An assumption that is no warning at all is 0."""
    if _INCOMPLETE.search(text) and (warned or re.search(r"skipped\.csv|time limit|\. See \w+\.$", text)):
        return 1
    if warned or _OF_BIDS.search(text):
        return 4 if _SMALL_REPAIR.search(text) else 2
    return 3 if _SHORTCUT.search(text) else 0


def _grouped(texts: Iterable[str]) -> list[list[str]]:
    """Notes that say the same of several strategies, assets or files count as one."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        groups.setdefault(text.split(": ", 1)[-1], []).append(text)
    return list(groups.values())


def _joined(group: Sequence[str]) -> str:
    if len(group) == 1:
        return group[0]
    subjects = [text.partition(": ")[0] for text in group]
    if len(subjects) > _MOST_SUBJECTS:
        subjects[_MOST_SUBJECTS - 1 :] = [f"and {len(subjects) - _MOST_SUBJECTS + 1} others"]
    return f"{'; '.join(subjects)}: {group[0].partition(': ')[2]}"
