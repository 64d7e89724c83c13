"""Forecasts for a series that has none, from what is known at the gate."""

import copy
import uuid
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import field_validator

from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import MINUTES_PER_DAY, Floats
from rvppsim.errors import InputError, RvppsimError, explain_fault
from rvppsim.settings import Settings
from rvppsim.uncertainty.bands import UncertainSeries
from rvppsim.uncertainty.calibration import percentiles
from rvppsim.uncertainty.features import features
from rvppsim.uncertainty.regression import HourlyRidge, fit_curve

_TRAINING_DAYS = 150
_MIN_TRAINING_DAYS = 5
# The day-ahead price is far easier to explain than the other series, and drifts faster.
_PRICE_HALF_LIFE_DAYS, _OTHER_HALF_LIFE_DAYS = 35, 80
# In days' worth of data.
_PRICE_PENALTY, _OTHER_PENALTY = 1.5, 10.0
_RANGE_DAYS = 60


class Forecaster(Settings):
    """A forecaster predicts one series for one day. A subclass writes `predict`.

    Examples:
        >>> import rvppsim as rv
        >>> class LastWeek(rv.Forecaster):
        ...     def predict(self, past, series):
        ...         return past.on_clock(series.name, 8)[0]
        >>> rv.ForecastErrors(forecaster=LastWeek()).forecaster.label
        'the forecaster LastWeek'
    """

    @abstractmethod
    def predict(self, past: Past, series: UncertainSeries) -> Floats:
        """Return a value for each period of a 24-hour clock on `past.day`, or NaN if there is too little history.

        Args:
            past: The history as it was known at the day's first gate.
            series: The series to forecast.

        Examples:
            >>> import numpy as np
            >>> import rvppsim as rv
            >>> class Flat(rv.Forecaster):
            ...     def predict(self, past, series):
            ...         return np.full(24, 10.0)
            >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
            >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
            >>> len(rv.bid(study.replace(uncertainty=rv.ForecastErrors(forecaster=Flat()))).bids)
            24
        """

    @cached_property
    def identity(self) -> str:
        """This tells the forecaster's remembered forecasts from those of another."""
        return uuid.uuid4().hex

    @property
    def label(self) -> str:
        """Results call the forecaster by this name."""
        return f"the forecaster {type(self).__name__}"

    def checked(self, past: Past, series: UncertainSeries) -> Floats:
        slots = MINUTES_PER_DAY // past.day.period_minutes
        if np.isnan(past.on_clock(series.name, _TRAINING_DAYS)).all():
            return np.full(slots, np.nan)
        where = f"The forecast of '{series.name}' for {past.day.date}"
        try:
            predicted = np.asarray(self.predict(past, series), dtype=float)
        except RvppsimError:
            raise
        except Exception as error:
            raise InputError(f"{where} failed with {explain_fault(error)}") from error
        if predicted.shape != (slots,) or np.isinf(predicted).any():
            raise InputError(f"{where} is not {slots} numbers. Return one for each period of a 24-hour clock.")
        return predicted


class RegressionForecaster(Forecaster):
    """This forecaster regresses a series on its own past, the weekday and the study's forecast columns, daily.

    By default it is a ridge regression for each hour, which borrows from its neighbours and favours
    recent days. `regressor` replaces that with anything that has scikit-learn's `fit` and `predict`.
    Where the series has a forecast column of its own, the regression is on that forecast's error.
    """

    regressor: Any = None

    @field_validator("regressor")
    @classmethod
    def _check_regressor(cls, given: Any) -> Any:
        if given is not None and (isinstance(given, type) or not (hasattr(given, "fit") and hasattr(given, "predict"))):
            raise ValueError("'forecaster' must be a Forecaster, or an object with fit and predict, such as Ridge().")
        return given

    @property
    def label(self) -> str:
        return "the built-in regression" if self.regressor is None else f"the regressor {type(self.regressor).__name__}"

    def predict(self, past: Past, series: UncertainSeries) -> Floats:
        target = past.on_clock(series.name, _TRAINING_DAYS + 1)
        published = past.on_clock(series.name + FORECAST_SUFFIX, _TRAINING_DAYS + 1)
        if np.isfinite(published[-1]).all():
            return published[-1] + np.nan_to_num(self._regress(past, series, target - published, is_energy_price=False))
        is_energy_price = series.hurts == "both" and (series.unit == "EUR/MWh" or series.name == DAY_AHEAD_PRICE)
        return self._regress(past, series, target, is_energy_price=is_energy_price)

    def _regress(self, past: Past, series: UncertainSeries, target: Floats, *, is_energy_price: bool) -> Floats:
        known = np.isfinite(target)
        if np.count_nonzero(known.all(axis=1)) < _MIN_TRAINING_DAYS:
            return np.full(target.shape[1], np.nan)
        known_days = np.flatnonzero(known.any(axis=1))
        recent = target[known_days[-_RANGE_DAYS:]]
        target, known = target[known_days[0] :].T.copy(), known[known_days[0] :].T.copy()
        half_life_days = _PRICE_HALF_LIFE_DAYS if is_energy_price else _OTHER_HALF_LIFE_DAYS
        weights = known * 0.5 ** (np.arange(target.shape[1])[::-1] / half_life_days)
        tables, daily = features(past, series.name, target, weights, supply_curve=is_energy_price)
        if self.regressor is not None:
            hours = np.linspace(0, 24, len(target), endpoint=False)[:, None]
            rows = np.array([np.broadcast_to(table, target.shape) for table in (*tables, *daily, hours)]).T
            regressor = copy.deepcopy(self.regressor)
            regressor.fit(rows[known.T], target.T[known.T])
            return np.ravel(regressor.predict(rows[-1]))

        target[~known] = 0
        ridge = HourlyRidge(tables, daily, target, _PRICE_PENALTY if is_energy_price else _OTHER_PENALTY)
        misses = np.abs(target - ridge.fitted(weights))
        # Huber's weights, so that a few spikes do not bend the fit.
        usual_miss = 1.5 * percentiles(misses[known], [50])
        fitted = ridge.fitted(weights * np.minimum(1, (usual_miss + 1e-9) / (misses + 1e-9)))
        if is_energy_price:
            # Prices pile up at zero and at the cost of gas, which no straight line can follow.
            fitted = fit_curve(fitted, target, weights)
        return fitted[:, -1].clip(*percentiles(recent[np.isfinite(recent)], [1, 100]))
