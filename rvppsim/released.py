"""Keeps subclasses that were written for an earlier release working. Nothing else in the package knows of them.

A user's subclass may have had a setting or a method before the package added one of the same name. If both then
acted on it, the setting would count twice. So the package leaves such a name to the subclass, and says so.

Where its declarations leave that open, the subclass's methods are tried once, to see what they read.
"""

import contextlib
import datetime as dt
import functools
import inspect
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from rvppsim.days import Columns, Day, Floats, gate_minute
from rvppsim.notes import Note, Severity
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
    *("ladder", "impact_eur_per_mwh_per_mw", "depth_mw", "max_mw", "power_factor", "activation"),
    *("undelivered_fine_eur_per_mwh", "undelivered_forfeits_capacity"),
)
# What a battery's block has only when it holds reserve within one mode, as it always did until 0.3.
_MODE_VARIABLES = frozenset(("power", "up", "down", "called_up", "called_down", "splits", "charging"))
# An object keeps what its trial saw under this name. One that could not be tried to the end may read anything.
_READ = "_read_in_trial"
_EVERYTHING = frozenset((*_SINCE_0_2, *_SINCE_0_3, *_MODE_VARIABLES))
_TRIAL_DAY = Day(dt.date(2025, 1, 15), "UTC", 60)
# Builds an asset for a day, and returns its block.
Build = Callable[[Any, Day], Any]
# Records in result folders, and fields of theirs, that have been renamed since.
RECORD_NAMES = {"Outlook": "ExpectedStates"}
RECORD_FIELDS = {"left": "midnight", "outlooks": "expectations"}


def setting(settings: Settings, key: str) -> Any:
    """Return a setting as the package should act on it: its default, if a subclass has the key to itself."""
    if _is_theirs(settings, key) and not (key == "gate" and _is_gate(getattr(settings, key))):
        return _own_class(type(settings)).model_fields[key].get_default(call_default_factory=True)
    return getattr(settings, key)


def built_in_setting(settings: Settings, key: str) -> Any:
    """Return a setting as `setting` does, or None if the package's own class has no such key."""
    return setting(settings, key) if key in _own_class(type(settings)).model_fields else None


def caveats(settings: Settings) -> list[Note]:
    """Return a sentence for each setting that the package leaves to a subclass."""
    kind = type(settings)
    keys = [key for key in (*_SINCE_0_2, *_SINCE_0_3) if key in _own_class(kind).model_fields]
    return [
        Note(
            f"{kind.__name__} declares and uses its own '{key}', so rvppsim does not act on it as well. If it should, "
            f'add `built_in_settings: ClassVar = ("{key}",)` to the class. To end this warning, rename the setting.',
            "setting_left_to_subclass",
            Severity.WARNING,
        )
        for key in keys
        if _is_theirs(settings, key)
        and _has_own_type(kind, key)
        and setting(settings, key) != getattr(settings, key, None)
    ]


def reads_battery_modes(battery: Settings) -> bool:
    """Say whether a subclass of the battery builds on the variables of its two modes."""
    return _overrides(type(battery), ("build",)) and not _MODE_VARIABLES.isdisjoint(_names_read(battery))


def try_out(asset: Settings, build: Build, block_class: type) -> None:
    """Try an asset of the user's, if its declarations leave open what it reads. Until then, it may read anything."""
    kind = type(asset)
    keys = _EVERYTHING & _own_class(kind).model_fields.keys() if _their_classes(kind) else frozenset()
    is_open = any(_is_declared_theirs(kind, key) is None for key in keys)
    if _READ not in vars(asset) and (is_open or ("reserve_within_mode" in keys and _overrides(kind, ("build",)))):
        _try(asset, build, block_class)


@functools.lru_cache(maxsize=64)
def payments_method(kind: type[Settings]) -> Callable[..., Any]:
    """Return a market's `payments` method.

    A market that overrides `settle` may have had a helper named `payments` before the package did.
    """
    methods = [vars(base)["payments"] for base in kind.__mro__ if "payments" in vars(base)]
    if not _overrides(kind, ("settle",)):
        return methods[0]
    return next(
        method for method in methods if inspect.isfunction(method) and len(inspect.signature(method).parameters) == 3
    )


def _is_gate(value: Any) -> bool:
    return isinstance(value, str) and gate_minute(value) is not None


def _is_theirs(settings: Settings, key: str) -> bool:
    declared = _is_declared_theirs(type(settings), key)
    return key in _names_read(settings) if declared is None else declared


@functools.lru_cache(maxsize=1024)
def _is_declared_theirs(kind: type[Settings], key: str) -> bool | None:
    """None if the class may only change the default. It does, if it never reads the key."""
    if key in getattr(kind, "built_in_settings", ()) or not _their_classes(kind):
        return False
    if key not in kind.model_fields or inspect.isfunction(kind.model_fields[key].default):
        return True
    if not any(key in inspect.get_annotations(base) for base in _their_classes(kind)):
        return False
    if key in _SINCE_0_2 and not _overrides(kind, _SINCE_0_2[key]):
        return False
    return None if _has_own_type(kind, key) else True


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


@functools.lru_cache(maxsize=1024)
def _own_class(kind: type[Settings]) -> type[Settings]:
    return next(base for base in kind.__mro__ if base not in _their_classes(kind) and issubclass(base, Settings))


def _overrides(kind: type, methods: tuple[str, ...]) -> bool:
    return any(method in vars(base) for base in _their_classes(kind) for method in methods)


def _names_read(settings: Settings) -> frozenset[str]:
    if _READ not in vars(settings) and not hasattr(_own_class(type(settings)), "build"):
        _try(settings)
    return vars(settings).get(_READ, _EVERYTHING)


def _try(settings: Settings, build: Build | None = None, block_class: type | None = None) -> None:
    """Call each method that the user has overridden, on ones and stand-ins, and note what the user's code reads."""
    from unittest.mock import MagicMock

    kind, users_class, ones = type(settings), _own_class(type(settings)), np.ones(len(_TRIAL_DAY))
    given = {Day: _TRIAL_DAY, Floats: ones, Columns: defaultdict(ones.copy), float: 1.0}
    overridden = {name for base in _their_classes(kind) for name in vars(base) if not name.startswith(("_", "model_"))}
    # Meanwhile the package acts on every key, and a battery has its modes.
    vars(settings)[_READ] = _MODE_VARIABLES
    read: dict[int, set[str]] = defaultdict(set)
    try:
        blocks = _noting(block_class, read) if block_class else contextlib.nullcontext()
        with warnings.catch_warnings(action="ignore"), _noting(kind, read), blocks:
            block = build(settings, _TRIAL_DAY) if build else None
            for name in sorted(overridden.intersection(dir(users_class)) - {"build", *users_class.model_fields}):
                member = getattr(settings, name)
                if inspect.isfunction(method := getattr(users_class, name)):
                    parameters = list(inspect.signature(method).parameters.values())[1:]
                    member(*(given.get(parameter.annotation, MagicMock()) for parameter in parameters))
        vars(settings)[_READ] = frozenset(read[id(settings)] - _MODE_VARIABLES | read[id(block)] & _MODE_VARIABLES)
    except Exception:
        vars(settings)[_READ] = _EVERYTHING


@contextlib.contextmanager
def _noting(kind: Any, read: dict[int, set[str]]) -> Iterator[None]:
    """Note, by the id of each object of a class, the attributes and components that the user's code asks it for."""
    usual, had_own = kind.__getattribute__, "__getattribute__" in vars(kind)

    def noted(owner: Any, name: str) -> Any:
        found = usual(owner, name)
        if str(sys._getframe(1).f_globals.get("__name__")).partition(".")[0] in ("rvppsim", "pydantic", "pyomo"):
            return found
        read[id(owner)].add(name)
        if name in ("component", "find_component"):
            return lambda label: read[id(owner)].add(str(label)) or found(label)  # type: ignore[func-returns-value]
        return found

    kind.__getattribute__ = noted
    try:
        yield
    finally:
        kind.__getattribute__ = usual
        if not had_own:
            del kind.__getattribute__
