"""Bands from history: the base class, and the paper's percentiles."""

import contextlib
import uuid
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rvppsim.data.history import Past
from rvppsim.days import MINUTES_PER_DAY, Floats
from rvppsim.errors import InputError, MissingDataError, RvppsimError, explain_fault
from rvppsim.limits import MAX_BANDS
from rvppsim.settings import Settings
from rvppsim.uncertainty.bands import Bands, UncertainSeries


def percentiles(values: Floats, percents: Sequence[float] | Floats) -> Floats:
    """Do `np.percentile` on finite values, in a third of its time."""
    last = len(values) - 1
    return np.interp(np.multiply(percents, last / 100), np.arange(last + 1.0), np.sort(values))


def percentiles_by_period(days: Floats, percents: Sequence[float] | Floats) -> Floats:
    """Do `np.nanpercentile` down each column, without its Python loop over columns."""
    ordered, periods = days.T.copy(), np.arange(days.shape[1])
    ordered.sort()
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    position = np.asarray(percents, dtype=float)[:, None] / 100 * last
    below = position.astype(np.intp)
    lower, upper = ordered[periods, below], ordered[periods, np.minimum(below + 1, last)]
    return lower + (position - below) * (upper - lower)


class Calibration(Settings):
    """A method that estimates a series' uncertainty bands from the history. A subclass writes `fit`.

    Args:
        window_days: How many past days it uses.
        min_days: A day with fewer complete days among those is skipped.

    Examples:
        >>> import numpy as np
        >>> import rvppsim as rv
        >>> class Sigmas(rv.Calibration):
        ...     def fit(self, past, series):
        ...         days = past.days(series.name, self.window_days)
        ...         mean, widths = np.nanmean(days, axis=0), np.outer([1, 2], np.nanstd(days, axis=0))
        ...         return rv.Bands(mean, low=mean - widths, high=mean + widths)
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> len(rv.bid(study.replace(uncertainty=Sigmas(window_days=10))).bids)
        24
    """

    window_days: int = Field(30, ge=2, le=3660)
    min_days: int = Field(7, ge=1)

    @abstractmethod
    def fit(self, past: Past, series: UncertainSeries) -> Bands:
        """Return bands on the periods of `past.day`. They are clipped and nested afterwards.

        Args:
            past: The history as it was known at the day's first gate.
            series: The series to make bands for.

        Examples:
            >>> import numpy as np
            >>> import rvppsim as rv
            >>> class Climate(rv.Calibration):
            ...     def fit(self, past, series):
            ...         days = past.days(series.name, self.window_days)
            ...         return rv.Bands(np.nanmedian(days, axis=0), low=np.nanmin(days, axis=0, keepdims=True))
            >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
            >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
            >>> len(rv.bid(study.replace(uncertainty=Climate(window_days=10))).bids)
            24
        """

    def calibrate(self, past: Past, series: UncertainSeries) -> Bands:
        self.require_days(past.days(series.name, self.window_days), past, f"'{series.name}'")
        try:
            bands = self.fit(past, series)
        except RvppsimError:
            raise
        except Exception as error:
            where = f"{type(self).__name__}.fit failed for '{series.name}' on {past.day.date}"
            raise InputError(f"{where}. {explain_fault(error)}") from error
        if not isinstance(bands, Bands):
            raise InputError(f"{type(self).__name__}.fit must return rvppsim.Bands(reference, low, high).")
        periods = len(past.day)
        for levels in (bands.reference, *bands.low, *bands.high):
            if np.shape(levels) != (periods,) or np.count_nonzero(np.isfinite(levels)) < periods:
                raise InputError(
                    f"{type(self).__name__}.fit gave '{series.name}' on {past.day.date} a level that is not "
                    f"{periods} finite numbers. Return one for each period of the day."
                )
        if bands.earlier_references is None and bands.earlier_errors is None:
            bands = replace(bands, earlier_references=self._earlier_references(past, series))
        return replace(bands, origin=bands.origin or type(self).__name__).made_physical(series)

    @cached_property
    def _identity(self) -> str:
        return uuid.uuid4().hex

    def _earlier_references(self, past: Past, series: UncertainSeries) -> Floats:
        """What this method gave at each earlier gate. Errors from today's reference would bias every sample."""

        def on_clock(earlier: Past) -> Floats:
            reference = np.full(MINUTES_PER_DAY // earlier.day.period_minutes, np.nan)
            # The oldest days have little before them. One that cannot be fitted just yields no sample.
            with warnings.catch_warnings(), contextlib.suppress(Exception):
                warnings.simplefilter("ignore")
                reference[earlier.day.slots[::-1]] = series.clip(self.fit(earlier, series).reference)[::-1]
                skipped = np.setdiff1d(np.arange(len(reference)), earlier.day.slots)
                reference[skipped] = reference[skipped - len(skipped)]
            return reference

        rows = np.full((self.window_days, len(past.day)), np.nan)
        for row in np.flatnonzero(np.isfinite(past.days(series.name, self.window_days)).all(axis=1)):
            back = self.window_days - int(row)
            rows[row] = past.at_earlier_gate(back, (self._identity, series), on_clock)[past.day.slots]
        return rows

    def require_days(self, days: Floats, past: Past, what: str) -> None:
        complete = int(np.isfinite(days).all(axis=1).sum())
        # The window's last day is only half measured at the gate.
        needed = min(self.min_days, self.window_days - 1)
        if complete < needed:
            raise MissingDataError(
                f"{what}: the {self.window_days} days before {past.day.date} hold {complete} complete "
                f"day{'s' * (complete != 1)}, and bands need {needed}. Choose a later day, or lower min_days."
            )


class LevelledCalibration(Calibration):
    """This kind of calibration puts its bands at stated distances from the reference, in percentiles.

    Args:
        levels: Each band's distance from the median in percentiles, innermost first and up to 50.
    """

    levels: tuple[float, ...]

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        rising = all(inner < outer for inner, outer in pairwise((0, *self.levels)))
        if not (rising and 0 < len(self.levels) <= MAX_BANDS and self.levels[-1] <= 50):
            raise ValueError(
                f"'levels' is {list(self.levels)}. Give 1 to {MAX_BANDS} rising numbers above 0 and up to 50: "
                "the bands' distances in percentiles, innermost first."
            )
        return self


class Percentiles(LevelledCalibration):
    """This calibration is the paper's. It takes percentiles of the last days, for each local time of day.

    A two-sided series has its median as the reference, and bands `levels` percentiles either side.
    A one-sided series spans the same range, from the favourable end to the harmful one.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> study = study.replace(uncertainty=rv.Percentiles(window_days=14, levels=[20, 40]))
        >>> list(rv.bid(study).bands["series"].unique())
        ['dam_price', 'wind']
    """

    levels: tuple[float, ...] = (10, 20, 30)

    def fit(self, past: Past, series: UncertainSeries) -> Bands:
        days = past.days(series.name, self.window_days)
        levels = np.array(self.levels)
        if series.hurts == "both":
            reference, low, high = 50.0, 50 - levels, 50 + levels
        elif series.hurts == "fall":
            reference = 50 + levels[-1]
            low, high = reference - 2 * levels, levels[:0]
        else:
            reference = 50 - levels[-1]
            low, high = levels[:0], reference + 2 * levels
        found = percentiles_by_period(days, [reference, *low, *high])
        # Measured from today's reference, a past day's error gives back that day itself.
        earlier = np.broadcast_to(series.clip(found[0]), days.shape)
        origin = f"percentiles of the last {self.window_days} days"
        return Bands(found[0], found[1 : 1 + len(low)], found[1 + len(low) :], earlier, origin=origin)
