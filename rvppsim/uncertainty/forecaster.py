"""Forecasts for a series that has none, from what is known at the gate."""

import uuid
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from rvppsim.data.history import Past
from rvppsim.days import Floats
from rvppsim.settings import Settings
from rvppsim.uncertainty.bands import UncertainSeries


class Forecaster(Settings):
    """Forecasts one series for one day. A subclass writes `predict`."""

    @abstractmethod
    def predict(self, past: Past, series: UncertainSeries) -> Floats:
        """A value for each period of a 24-hour clock on `past.day`. NaN if there is too little history."""

    @cached_property
    def identity(self) -> str:
        """Tells this forecaster's remembered forecasts from another's."""
        return uuid.uuid4().hex

    def checked(self, past: Past, series: UncertainSeries) -> Floats:
        predicted = np.asarray(self.predict(past, series), dtype=float)
        return predicted


class RegressionForecaster(Forecaster):
    regressor: Any = None

    def predict(self, past: Past, series: UncertainSeries) -> Floats:
        rows = past.on_clock(series.name, 8)
        return np.nanmean(rows, axis=0)
