"""Bands around a forecast, from the errors that it made on earlier days."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import Floats, fill_missing
from rvppsim.errors import MissingDataError
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.calibration import LevelledCalibration, percentiles, percentiles_by_period
from rvppsim.uncertainty.forecaster import Forecaster, RegressionForecaster

_POOLED_MINUTES = 60
_KNOT_SHARES = np.linspace(0, 1, 9)
_MAX_RESCALE = 3.0


class ForecastErrors(LevelledCalibration):
    """This calibration puts bands around a forecast, at quantiles of that forecast's past errors.

    The forecast is the `<series>_forecast` column, or else the forecaster's own.

    Bands are percentiles of the window's errors, `levels` either side of their median, within an hour
    of the same time of day. Each error is first resized from its own forecast level to today's. Past
    forecasts are remade from what was known at their own gates, so the errors are out of sample.
    With `correct_forecasts`, the forecaster also replaces the forecast columns, which it can learn from.

    Args:
        forecaster: A `Forecaster` or a scikit-learn regressor, for series without a forecast column.
        correct_forecasts: Let the forecaster replace the forecast columns too.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> study = study.replace(uncertainty=rv.ForecastErrors(window_days=14, levels=[25, 45]))
        >>> list(rv.bid(study).bands["series"].unique())
        ['dam_price', 'wind']
    """

    window_days: int = Field(60, ge=2, le=3660)
    levels: tuple[float, ...] = (25, 40, 48)
    forecaster: Any = RegressionForecaster()
    correct_forecasts: bool = False

    @field_validator("forecaster")
    @classmethod
    def _wrap_regressor(cls, given: Any) -> Forecaster:
        return given if isinstance(given, Forecaster) else RegressionForecaster(regressor=given)

    def fit(self, past: Past, series: UncertainSeries) -> Bands:
        slots = past.day.slots
        made = np.array(past._at_earlier_gates(range(self.window_days, -1, -1), *forecast_recipe(self, series)))
        published, measured = past.forecast(series.name), past.days(series.name, self.window_days)
        reference = series.clip(np.where(np.isnan(published) | self.correct_forecasts, made[-1, slots], published))
        earlier = made[:-1, slots]
        errors = measured - earlier
        self._blame_forecaster(past, series, reference, earlier, measured)

        size_then, size_today = _typical_sizes(errors, earlier, reference)
        reach = max(_POOLED_MINUTES // past.day.period_minutes, 1)
        padded = np.full((2, len(errors), len(slots) + 2 * reach), np.nan)
        padded[..., reach:-reach] = errors, size_then
        pooled, sizes = np.concatenate([padded[..., shift : shift + len(slots)] for shift in range(2 * reach + 1)], 1)
        percents = 50 + np.multiply.outer([-1, 1], self.levels).ravel()
        levels = reference + percentiles_by_period(pooled * _limited(size_today / sizes), percents)
        low, high = (
            own if side in series.sides else own[:0]
            for side, own in zip(("low", "high"), levels.reshape(2, -1, len(slots)), strict=True)
        )
        return Bands(reference, low, high, earlier, _limited(size_today / size_then), origin=self._origin(past, series))

    def _origin(self, past: Past, series: UncertainSeries) -> str:
        column, holes = f"the column {series.name}{FORECAST_SUFFIX}", np.isnan(past.forecast(series.name))
        if holes.all():
            return self.forecaster.label
        if self.correct_forecasts:
            return f"{column}, corrected by {self.forecaster.label}"
        return f"{column}, with gaps filled by {self.forecaster.label}" if holes.any() else column

    def _blame_forecaster(
        self, past: Past, series: UncertainSeries, reference: Floats, earlier: Floats, happened: Floats
    ) -> None:
        """With enough history, too few errors are the forecaster's doing."""
        measured = np.isfinite(happened).all(axis=1)
        failed = measured & np.isnan(earlier).any(axis=1)
        too_few = (measured & ~failed).sum() < min(self.min_days, self.window_days - 1)
        if np.isnan(reference).any() or too_few:
            today = f"{past.day.date} and " * bool(np.isnan(reference).any())
            raise MissingDataError(
                f"'{series.name}' on {past.day.date}: {self.forecaster.label} returned NaN for {today}"
                f"{failed.sum()} of the {measured.sum()} complete days in the window, and bands need the errors of "
                f"{min(self.min_days, self.window_days - 1)}. Choose a later day, so that it has more history, "
                "lower min_days, or mend a forecaster of your own."
            )

    def _on_clock(self, past: Past, series: UncertainSeries) -> Floats:
        """The forecast for `past.day` on a 24-hour clock."""
        published = past.on_clock(series.name + FORECAST_SUFFIX, 1)[0]
        if self.correct_forecasts:
            predicted = self.forecaster.checked(past, series)
            return series.clip(fill_missing(predicted, published))
        if np.isfinite(published).all():
            return series.clip(published)
        return series.clip(fill_missing(published, self.forecaster.checked(past, series)))


def forecast_recipe(calibration: ForecastErrors, series: UncertainSeries) -> tuple[Hashable, Callable[[Past], Floats]]:
    """Return the key under which a history keeps this series' forecasts, and the function that makes one."""
    key = (calibration.forecaster.identity, calibration.correct_forecasts, series)
    return key, functools.partial(calibration._on_clock, series=series)


def _limited(ratio: Floats) -> Floats:
    return ratio.clip(1 / _MAX_RESCALE, _MAX_RESCALE)


def _typical_sizes(errors: Floats, earlier: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The typical error at each past day's forecast level, and at today's."""
    known = np.isfinite(errors)
    level, size = earlier[known], np.abs(errors[known])
    lowest, highest = percentiles(level, [1, 99])
    knots = lowest + (highest - lowest) * _KNOT_SHARES
    if knots[-1] - knots[0] < 1e-9 or not size.any():
        return np.ones_like(errors), np.ones_like(reference)
    weights = np.exp(-0.5 * ((level - knots[:, None]) / (knots[1] - knots[0])) ** 2)
    # A day's worth of average errors steadies the levels that were seldom seen.
    prior = errors.shape[1]
    typical = (weights @ size + prior * size.mean()) / (weights.sum(axis=1) + prior)
    return np.interp(fill_missing(earlier, 0.0), knots, typical), np.interp(reference, knots, typical)
