"""Bands and samples from a forecaster's own quantiles."""

import re

import numpy as np
import scipy  # Loads each of its parts on first use.

from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import Floats, fill_missing
from rvppsim.errors import InputError
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.forecast_errors import ForecastErrors

# A value far outside a narrow forecast says no more than that it was extreme.
_FURTHEST_SCORE = 4.0


class Quantiles(ForecastErrors):
    """This calibration reads bands from columns such as `wind_forecast_q10`.

    They lie `levels` percentiles to either side of the median.

    Between and beyond the given quantiles, values follow straight lines on a normal scale. A sample takes
    the quantile at which a past day came out, and reads it off today's forecast, so it keeps that day's
    dependence and the forecaster's real misses. A series or a day without quantiles is treated as by
    `ForecastErrors`.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> for quantile, factor in {10: 0.7, 50: 1.0, 90: 1.3}.items():
        ...     history[f"wind_forecast_q{quantile}"] = factor * history["wind_forecast"]
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> len(rv.bid(study.replace(uncertainty=rv.Quantiles(levels=[25, 40]))).bids)
        24
    """

    levels: tuple[float, ...] = (25, 40, 45)

    def fit(self, past: Past, series: UncertainSeries) -> Bands:
        scores, tables = quantile_tables(past, series.name, self.window_days + 1)
        if len(scores) < 2 or np.isnan(tables[:, -1]).any():
            return super().fit(past, series)
        today, earlier = tables[:, -1], tables[:, :-1]
        medians = _at(scores, tables, np.zeros(tables.shape[1:]))
        published = past.on_clock(series.name + FORECAST_SUFFIX, self.window_days + 1)[:, past.day.slots]
        references = series.clip(fill_missing(published, medians))
        low, high = (
            np.array([_at(scores, today, np.full(len(past.day), _score(50 + sign * level))) for level in self.levels])
            if side in series.sides
            else today[:0]
            for side, sign in (("low", -1), ("high", 1))
        )
        came_out = _scores_of(scores, earlier, past.days(series.name, self.window_days))
        drawn = _at(scores, np.broadcast_to(today[:, None], earlier.shape), came_out)
        origin = f"the quantile columns {series.name}{FORECAST_SUFFIX}_q*"
        return Bands(references[-1], low, high, references[:-1], earlier_errors=drawn - references[-1], origin=origin)


def quantile_tables(past: Past, name: str, days: int) -> tuple[Floats, Floats]:
    """Return the normal score of each quantile column, and quantiles × days × periods, ending with `past.day`."""
    pattern, columns = re.compile(re.escape(name + FORECAST_SUFFIX) + r"_[qp](\d+(?:\.\d+)?)", re.IGNORECASE), {}
    for column in past.columns:
        if found := pattern.fullmatch(column):
            percent = float(found[1]) * (100 if found[1].startswith("0.") else 1)
            if not 0 <= percent <= 100 or percent in columns:
                raise InputError(f"'{column}' names no percentile from 0 to 100 of its own. Rename it, as in _q05.")
            columns[percent] = past.on_clock(column, days)[:, past.day.slots]
    if not (percents := sorted(columns)):
        return np.empty(0), np.empty((0, days, len(past.day)))
    # Forecasters' quantiles sometimes cross.
    tables = np.sort(np.reshape([columns[percent] for percent in percents], (-1, days, len(past.day))), axis=0)
    return np.array([_score(percent) for percent in percents]), tables


def median_forecast(past: Past, name: str) -> Floats:
    """Return the median of today's quantile columns, NaN where there are none."""
    scores, tables = quantile_tables(past, name, 1)
    return _at(scores, tables[:, 0], np.zeros(len(past.day))) if len(scores) > 1 else np.full(len(past.day), np.nan)


def _score(percent: float) -> float:
    return float(np.clip(scipy.special.ndtri(percent / 100), -_FURTHEST_SCORE, _FURTHEST_SCORE))


def _at(scores: Floats, quantiles: Floats, wanted: Floats) -> Floats:
    """The value at each wanted score."""
    left = np.clip(np.searchsorted(scores, wanted) - 1, 0, len(scores) - 2)
    lower, upper = (np.take_along_axis(quantiles, (left + step)[None], axis=0)[0] for step in (0, 1))
    return lower + (wanted - scores[left]) / (scores[left + 1] - scores[left]) * (upper - lower)


def _scores_of(scores: Floats, quantiles: Floats, values: Floats) -> Floats:
    """The inverse of `_at`. A value that equals several quantiles, as calm does, gets their middle."""
    left = np.clip((quantiles < values).sum(axis=0) - 1, 0, len(scores) - 2)
    lower, upper = (np.take_along_axis(quantiles, (left + step)[None], axis=0)[0] for step in (0, 1))
    found = scores[left] + (values - lower) / np.maximum(upper - lower, 1e-9) * (scores[left + 1] - scores[left])
    equal = quantiles == values
    middle = np.tensordot(scores, equal, 1) / np.maximum(equal.sum(axis=0), 1)
    found = np.clip(np.where(equal.any(axis=0), middle, found), -_FURTHEST_SCORE, _FURTHEST_SCORE)
    return np.where(np.isnan(quantiles).any(axis=0), np.nan, found)
