"""What samples are drawn from: past days' errors, taken jointly, around today's references."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import scipy  # Loads each of its parts on first use.

from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import Columns, Day, Floats, resample
from rvppsim.errors import MissingDataError
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.calibration import percentiles_by_period

IMBALANCE_PRICES = ("imbalance_long_price", "imbalance_short_price")
ACTIVATION_SHARES = ("activation_up_share", "activation_down_share")
ACTIVATION_PRICES = ("activation_up_price", "activation_down_price")
# These follow the day-ahead price, so it is their distance from it that is sampled.
_SPREADS = (*IMBALANCE_PRICES, *ACTIVATION_PRICES)
_DARK_SHARE = 1e-3


@dataclass(frozen=True)
class SampleSource:
    """Everything that a sampler may use for one day.

    `errors` has, for each column, a row for each of `dates` and a value for each period of `day`.
    A study with only bands has no dates. `known` values are the same on every sampled day. `usual_calls`
    has the mean activation shares, and their prices' mean distances from the day-ahead price. A price in
    `follows_day_ahead` moves with that price, in the periods marked 1. `later_forecasts` names the series
    behind each forecast that a later gate brings.
    """

    day: Day
    series: Sequence[UncertainSeries]
    bands: Mapping[str, Bands]
    dates: tuple[dt.date, ...] = ()
    errors: Columns = field(default_factory=dict)
    gappy_columns: tuple[str, ...] = ()
    known: Columns = field(default_factory=dict)
    usual_calls: Columns = field(default_factory=dict)
    follows_day_ahead: Columns = field(default_factory=dict)
    later_forecasts: Mapping[str, str] = field(default_factory=dict)

    def references(self) -> Columns:
        return {name: resample(bands.reference, len(self.day)) for name, bands in self.bands.items()}

    def completed(self, values: Columns) -> Columns:
        """These values of the series, with what is known in advance and the calls to expect at them."""
        return expected_calls(self.usual_calls, values["dam_price"]) | self.known | values

    @cached_property
    def ranked_errors(self) -> dict[str, tuple[Floats, Floats]]:
        """Each column's errors in order, and their normal scores scaled to unit length, by period."""
        ranked = {}
        for name, errors in self.errors.items():
            scores = scipy.special.ndtri(pd.DataFrame(errors).rank().to_numpy() / (len(errors) + 1))
            scores -= scores.mean(axis=0)
            ranked[name] = np.sort(errors, axis=0), scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
        return ranked

    def require_days(self) -> None:
        if len(self.dates) < 2:
            raise MissingDataError(
                f"Samples for {self.day.date} need at least 2 earlier days with every column complete, and the "
                f"window has {len(self.dates)}. Fill the gaps in {', '.join(self.gappy_columns) or 'the history'}, "
                "leave out an optional column, or raise window_days."
            )

    def past_day(self, position: int) -> Columns:
        """Today with the errors of one past day."""
        return self.with_errors({name: errors[position] for name, errors in self.errors.items()})

    def with_errors(self, errors: Columns) -> Columns:
        """Today's references plus these errors, within physical limits and dark at night."""
        references = self.references()
        values = self.known | errors
        for series in self.series:
            reference = references[series.name]
            if series.name in self.follows_day_ahead:
                moved = values["dam_price"] - references["dam_price"]
                reference = reference + moved * self.follows_day_ahead[series.name]
            dark = series.daylight & (reference <= _DARK_SHARE * min(series.maximum, 1e6))
            later = (column for column, name in self.later_forecasts.items() if name == series.name)
            for name in (series.name, series.name + FORECAST_SUFFIX, *later):
                if name in errors:
                    drawn = series.clip(reference + errors[name])
                    values[name] = np.where(dark, np.minimum(drawn, reference), drawn)
        for name in errors.keys() & _SPREADS:
            values[name] = values["dam_price"] + errors[name]
        return values


def usual_calls(past: Past, window_days: int) -> Columns:
    """By time of day: each direction's mean share, and its price less the day-ahead one, weighted by share."""
    usual = {}
    for share, price in zip(ACTIVATION_SHARES, ACTIVATION_PRICES, strict=True):
        if share in past.columns:
            shares = past.days(share, window_days)
            usual[share] = weighted_mean(shares, np.ones_like(shares))
            if price in past.columns:
                usual[price] = weighted_mean(
                    past.days(price, window_days) - past.days("dam_price", window_days), shares
                )
    return usual


def expected_calls(usual: Columns, dam_price: Floats) -> Columns:
    return {name: values + dam_price if name in ACTIVATION_PRICES else values for name, values in usual.items()}


def weighted_mean(rows: Floats, weights: Floats) -> Floats:
    """Down each column, without its gaps. Zero where nothing has weight."""
    weights = np.where(np.isnan(rows * weights), 0.0, weights)
    return (np.nan_to_num(rows) * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)


def without_idle_prices(values: Columns) -> Columns:
    """An activation price is blank where nothing was activated. No money depends on what stands in."""
    filled = dict(values)
    for share, price in zip(ACTIVATION_SHARES, ACTIVATION_PRICES, strict=True):
        if price in values:
            idle = np.isnan(values[price]) & (values.get(share, 0) == 0)
            filled[price] = np.where(idle, values.get("dam_price", np.nan), values[price])
    return filled


def source_from_past(
    past: Past,
    series: Sequence[UncertainSeries],
    bands: Mapping[str, Bands],
    extras: Sequence[str],
    window_days: int,
    later_forecasts: Mapping[str, str],
) -> SampleSource:
    """The window's complete days. `past` may have shorter periods than the bands."""
    periods = len(past.day)
    errors: Columns = {}
    for one in series:
        own = bands[one.name]
        earlier = resample(own.reference if own.earlier_references is None else own.earlier_references, periods)
        scale: Floats | float = 1.0 if own.error_scale is None else resample(own.error_scale, periods)
        measured = past.days(one.name, window_days)
        errors[one.name] = (measured - earlier) * scale
        if own.earlier_errors is not None:
            # What happened within the bands' longer periods stays as it was.
            within = np.nan_to_num(measured - resample(resample(measured, len(own.reference)), periods))
            errors[one.name] = resample(own.earlier_errors, periods) + within
        # The forecasts that later gates and dispatch work with are drawn together with what they forecast.
        latest = percentiles_by_period(errors[one.name], [50])[0]
        if one.name + FORECAST_SUFFIX in past.columns and own.earlier_references is not None:
            offset = past.days(one.name + FORECAST_SUFFIX, window_days) - earlier
            errors[one.name + FORECAST_SUFFIX] = latest = np.where(np.isnan(offset), latest, offset)
        for column in (column for column, name in later_forecasts.items() if name == one.name):
            offset = errors[one.name] + (past.days(column, window_days) - measured) * scale
            errors[column] = latest = np.where(np.isnan(offset), latest, offset)
    recorded = {name: past.days(name, window_days) for name in ("dam_price", *extras) if name in past.columns}
    for name, rows in without_idle_prices(recorded).items():
        if name != "dam_price":
            errors[name] = rows - recorded["dam_price"] if name in _SPREADS else rows
    complete = np.flatnonzero(np.all([np.isfinite(rows).all(axis=1) for rows in errors.values()], axis=0))
    # The last day is only half measured at the gate, which is no gap.
    gappy = tuple(name for name, rows in errors.items() if np.isnan(rows[:-1]).any())
    dates = tuple(past.day.date - dt.timedelta(window_days - int(row)) for row in complete)
    errors = {name: rows[complete] for name, rows in errors.items()}
    return SampleSource(past.day, series, bands, dates, errors, gappy, later_forecasts=later_forecasts)
