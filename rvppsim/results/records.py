"""A task's result as JSON."""

import dataclasses
import datetime as dt
from typing import Any

import numpy as np

from rvppsim.days import Day
from rvppsim.simulation.tasks import SamplePath
from rvppsim.strategies.bid import Bid
from rvppsim.uncertainty.worst_case import WorstCase

_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (Bid, Day, SamplePath, WorstCase)}


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"$array": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dt.date):
        return {"$date": value.isoformat()}
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"$record": type(value).__name__, **fields}


def decode(value: dict[str, Any]) -> Any:
    if isinstance(value.get("$array"), list):
        return np.array(value["$array"])
    if isinstance(value.get("$date"), str):
        return dt.date.fromisoformat(value["$date"])
    if isinstance(value.get("$record"), str):
        return _RECORDS[value.pop("$record")](**value)
    return value
