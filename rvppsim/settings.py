"""The base of everything that a study file can configure."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from rvppsim.errors import InputError, suggest


def _holds_boolean(value: Any) -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return isinstance(value, bool) or any(map(_holds_boolean, parts))


class Settings(BaseModel):
    """Settings are frozen and validated. A wrong key or value raises `InputError` at construction.

    Validators raise `ValueError` with a sentence for the user.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = dict.fromkeys(self._describe(problem) for problem in error.errors())
            raise InputError(" ".join(problems)) from None

    def replace(self, **changes: Any) -> Any:
        """Return a validated copy with some settings changed."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        wanted = str(cls.model_fields[info.field_name or ""].annotation)
        if _holds_boolean(value) and "bool" not in wanted and any(kind in wanted for kind in ("int", "float")):
            raise ValueError(f"'{info.field_name}' takes numbers, not true or false.")
        return value

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            return f"unknown key '{key}'. {suggest(key, cls.model_fields)}"
        if problem["type"] == "missing":
            return f"'{key}' is missing: add it."
        if problem["type"] == "value_error":
            return str(problem["ctx"]["error"])
        expected = problem["msg"].replace("Input should", "should")
        return f"'{key}' {expected[0].lower()}{expected[1:]}, but is {problem['input']!r}."
