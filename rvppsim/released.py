"""Keeps subclasses that were written for an earlier release working. Nothing else in the package knows of them.

A user's subclass may have had a setting or a method before the package added one of the same name. If both then
acted on it, the setting would count twice. So the package leaves such a name to the subclass, and says so.
"""

import functools
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rvppsim.days import gate_minute
from rvppsim.settings import Settings

_METERING = ("series", "inputs", "build")
_CLEARING = ("settle", "clear", "accepts", "add_to_bid")
# Keys that came with 0.2, and the methods in which a subclass from 0.1 could have acted on its own.
_SINCE_0_2 = {
    **dict.fromkeys(("max_cycles_per_day", "self_discharge_share_per_day", "start_cost_eur"), ("build",)),
    **dict.fromkeys(("column", "scale"), _METERING),
    **dict.fromkeys(("expect_calls", "price_steps", "intraday"), ("bid",)),
    "pricing": ("settle", "clear"),
    "fee_eur_per_mwh": _CLEARING,
    "gate": (*_CLEARING, "calls_mw"),
}
_SINCE_0_3 = (
    *("reserve_products", "forced_outage_share", "repair_hours", "reserve_within_mode", "wear_eur_per_mwh"),
    *("changes", "first_day", "last_day", "directions", "backing_minutes", "learn", "min_spread_eur_per_mwh"),
    "ladder",
)
# What a battery's block has only when it holds reserve within one mode, as it always did until 0.3.
_MODE_VARIABLES = frozenset(("power", "up", "down", "called_up", "called_down", "splits", "charging"))
# Records in result folders, and fields of theirs, that have been renamed since.
RECORD_NAMES = {"Outlook": "ExpectedStates"}
RECORD_FIELDS = {"left": "midnight", "outlooks": "expectations"}


def setting(settings: Settings, key: str) -> Any:
    """Return a setting as the package should act on it: its default, if a subclass has the key to itself."""
    if _is_theirs(type(settings), key) and not (key == "gate" and _is_gate(getattr(settings, key))):
        return _own_class(type(settings)).model_fields[key].get_default(call_default_factory=True)
    return getattr(settings, key)


def caveats(settings: Settings) -> list[str]:
    """Return a sentence for each setting that the package leaves to a subclass."""
    kind = type(settings)
    keys = [key for key in (*_SINCE_0_2, *_SINCE_0_3) if key in _own_class(kind).model_fields]
    return [
        f"{kind.__name__} declares and uses its own '{key}', so rvppsim does not act on it as well. If it should, "
        f'add `built_in_settings: ClassVar = ("{key}",)` to the class. To end this warning, rename the setting.'
        for key in keys
        if _is_theirs(kind, key) and _has_own_type(kind, key) and setting(settings, key) != getattr(settings, key, None)
    ]


def reads_battery_modes(kind: type[Settings]) -> bool:
    """Say whether a subclass of the battery builds on the variables of its two modes."""
    return _overrides(kind, ("build",)) and not _MODE_VARIABLES.isdisjoint(_names_used(kind))


@functools.lru_cache(maxsize=64)
def payments_method(kind: type[Settings]) -> Callable[..., Any]:
    """Return a market's `payments` method.

    A market that overrides `settle` may have had a helper named `payments` before the package did.
    """
    methods = [vars(base)["payments"] for base in kind.__mro__ if "payments" in vars(base)]
    if not _overrides(kind, ("settle",)):
        return methods[0]
    return next(one for one in methods if inspect.isfunction(one) and len(inspect.signature(one).parameters) == 3)


def _is_gate(value: Any) -> bool:
    return isinstance(value, str) and gate_minute(value) is not None


@functools.lru_cache(maxsize=1024)
def _is_theirs(kind: type[Settings], key: str) -> bool:
    if key in getattr(kind, "built_in_settings", ()) or not _their_classes(kind):
        return False
    if key not in kind.model_fields or inspect.isfunction(kind.model_fields[key].default):
        return True
    if not any(key in inspect.get_annotations(base) for base in _their_classes(kind)):
        return False
    if key in _SINCE_0_2 and not _overrides(kind, _SINCE_0_2[key]):
        return False
    # A class that only changes the default never reads the key, and gives it a value of the package's type.
    return key in _names_used(kind) or not _has_own_type(kind, key)


def _has_own_type(kind: type[Settings], key: str) -> bool:
    if key not in kind.model_fields:
        return False
    ours, theirs = _own_class(kind).model_fields[key], kind.model_fields[key]
    if key == "gate" and not _is_gate(theirs.default):
        return False
    if theirs.is_required():
        return bool(ours.annotation | theirs.annotation == ours.annotation)  # type: ignore[operator]
    try:
        TypeAdapter(ours.rebuild_annotation()).validate_python(theirs.get_default(call_default_factory=True))
    except ValidationError:
        return False
    return True


def _their_classes(kind: type) -> list[type]:
    return [
        base for base in kind.__mro__ if base.__module__.partition(".")[0] not in ("rvppsim", "pydantic", "builtins")
    ]


def _own_class(kind: type[Settings]) -> type[Settings]:
    return next(base for base in kind.__mro__ if base not in _their_classes(kind) and issubclass(base, Settings))


def _overrides(kind: type, methods: tuple[str, ...]) -> bool:
    return any(method in vars(base) for base in _their_classes(kind) for method in methods)


@functools.lru_cache(maxsize=256)
def _names_used(kind: type) -> frozenset[str]:
    """Every attribute and string in the code of a user's class, and of the functions beside it that it calls."""
    # A list, since looking at a member can make pydantic finish the class, which adds to it.
    members = [member for base in _their_classes(kind) for member in vars(base).values()]
    waiting = [
        getattr(one, "fget", None) or getattr(one, "func", None) or getattr(one, "__func__", one) for one in members
    ]
    names: set[str] = set()
    seen = set()
    while waiting:
        if inspect.isfunction(function := waiting.pop()) and function not in seen:
            seen.add(function)
            names |= (used := set(_names_in(function.__code__)))
            called = (function.__globals__.get(name) for name in used)
            waiting += [one for one in called if getattr(one, "__module__", None) == function.__module__]
    return frozenset(names)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):
            yield constant
