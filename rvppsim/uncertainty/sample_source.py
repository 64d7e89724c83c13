"""What samples are drawn from: past days' errors, taken jointly, around today's references."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import scipy  # Loads each of its parts on first use.

from rvppsim.data.columns import (
    DAY_AHEAD_PRICE,
    FORECAST_SUFFIX,
    IMBALANCE_PRICES,
    is_call_price,
    is_call_share,
    price_of_calls,
    share_of_calls,
)
from rvppsim.data.history import Past
from rvppsim.days import Columns, Day, Floats, fill_missing, resample
from rvppsim.errors import MissingDataError
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.calibration import percentiles_by_period

_DARK_SHARE = 1e-3


@dataclass(frozen=True)
class SampleSource:
    """The forecasts, bands and past errors from which one day is sampled.

    Attributes:
        day: The day to draw.
        series: The uncertain series.
        bands: Each series' forecast and bands.
        dates: The past days whose errors are known. A study with only bands has none.
        errors: Those errors, by column, with a row for each date and a value for each period.
        gappy_columns: The columns whose gaps left past days out.
        known: The columns that are known in advance, and so are the same on every sampled day.
        usual_calls: The mean activation shares, and their prices' mean distances from the day-ahead price.
        follows_day_ahead: By price, 1 in the periods in which it moves with the day-ahead price.
        later_forecasts: The series behind each forecast that a later gate brings.
        imbalance_spreads: Each imbalance price's expected distance from the day-ahead price.
        imbalance_forecasts: The published forecasts of imbalance prices.
        availability: The expected and the announced share of each derated asset.
        days_ahead: The forecasts for each later day of a look-ahead, on the periods of `day`.
        past: The history as it was known at the first gate. It is large, so only a study with a user's own strategy
            has it.
        cancelled: By volume, above 0 in the periods whose auction will not be held. Only perfect foresight has any.

    Examples:
        >>> import datetime as dt
        >>> import numpy as np
        >>> import rvppsim as rv
        >>> day = rv.Day(dt.date(2026, 1, 15), "UTC", 60)
        >>> wind = rv.UncertainSeries("wind", hurts="fall", maximum=50)
        >>> source = rv.SampleSource(day, [wind], {"wind": rv.Bands(np.full(24, 10.0))})
        >>> source.with_errors({"wind": np.full(24, -15.0)})["wind"][:2].tolist()
        [0.0, 0.0]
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
    imbalance_spreads: Columns = field(default_factory=dict)
    imbalance_forecasts: Columns = field(default_factory=dict)
    availability: Columns = field(default_factory=dict)
    days_ahead: Sequence[Columns] = ()
    past: Past | None = field(default=None, repr=False, compare=False)
    cancelled: Columns = field(default_factory=dict)

    def references(self) -> Columns:
        return {name: resample(bands.reference, len(self.day)) for name, bands in self.bands.items()}

    def completed(self, values: Columns) -> Columns:
        """Add to these values of the series what is known in advance, and the calls and spreads to expect at them."""
        usual = self.usual_calls | self.imbalance_spreads
        expected = {name: share + values[DAY_AHEAD_PRICE] * _is_spread(name) for name, share in usual.items()}
        return expected | self.known | values

    @cached_property
    def ranked_errors(self) -> dict[str, tuple[Floats, Floats]]:
        """These are each column's errors in order, and their normal scores scaled to unit length, by period."""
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
        """Return today's references plus the errors of one past day."""
        return self.with_errors({name: errors[position] for name, errors in self.errors.items()})

    def with_errors(self, errors: Columns) -> Columns:
        """Return today's references plus these errors, within physical limits and dark at night."""
        references = self.references()
        values = self.known | errors
        for series in self.series:
            reference = references[series.name]
            if series.name in self.follows_day_ahead:
                moved = values[DAY_AHEAD_PRICE] - references[DAY_AHEAD_PRICE]
                reference = reference + moved * self.follows_day_ahead[series.name]
            later = (column for column, name in self.later_forecasts.items() if name == series.name)
            for name in (series.name, series.name + FORECAST_SUFFIX, *later):
                if name in errors:
                    values[name] = with_error(series, reference, errors[name])
        for name in filter(_is_spread, errors):
            values[name] = values[DAY_AHEAD_PRICE] + errors[name]
        return values


def with_error(series: UncertainSeries, reference: Floats, errors: Floats) -> Floats:
    values, dark = series.clip(reference + errors), reference <= _DARK_SHARE * min(series.maximum, 1e6)
    return np.where(series.daylight & dark, np.minimum(values, reference), values)


def _is_spread(column: str) -> bool:
    """These follow the day-ahead price, so it is their distance from it that is expected and sampled."""
    return column in IMBALANCE_PRICES or is_call_price(column)


def usual_calls(past: Past, columns: Sequence[str], window_days: int) -> Columns:
    """Return, by time of day, each call's mean share, and its price less the day-ahead one, weighted by share."""
    usual = {}
    for share in (name for name in columns if is_call_share(name) and name in past.columns):
        shares, price = past.days(share, window_days), price_of_calls(share)
        usual[share] = weighted_mean(shares, np.ones_like(shares))
        if price in past.columns:
            usual[price] = weighted_mean(
                past.days(price, window_days) - past.days(DAY_AHEAD_PRICE, window_days), shares
            )
    return usual


def weighted_mean(rows: Floats, weights: Floats) -> Floats:
    """Return the mean down each column, without its gaps. It is zero where nothing has weight."""
    weights = np.where(np.isnan(rows * weights), 0.0, weights)
    return (np.nan_to_num(rows) * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)


def without_blanks(errors: Floats) -> Floats:
    """Fill the blank days of a market's price.

    A day on which a market did not trade borrows the errors of the others in turn, so samples keep it.
    """
    known = np.isfinite(errors)
    in_order = np.take_along_axis(errors, np.argsort(~known, axis=0, kind="stable"), axis=0)
    turns = np.arange(len(errors))[:, None] % np.maximum(known.sum(axis=0), 1)
    return np.where(known, errors, np.nan_to_num(np.take_along_axis(in_order, turns, axis=0)))


def without_idle_prices(values: Columns) -> Columns:
    """Fill an activation price that is blank because nothing was activated. No money depends on what stands in."""
    filled = dict(values)
    for price in filter(is_call_price, values):
        idle = np.isnan(values[price]) & (values.get(share_of_calls(price), 0) == 0)
        filled[price] = np.where(idle, values.get(DAY_AHEAD_PRICE, np.nan), values[price])
    return filled


def source_from_past(
    past: Past,
    series: Sequence[UncertainSeries],
    bands: Mapping[str, Bands],
    extras: Sequence[str],
    window_days: int,
    later_forecasts: Mapping[str, str],
    young: Collection[str] = (),
) -> SampleSource:
    """Return the window's complete days. `past` may have shorter periods than the bands.

    The `young` columns are those of a market that opened within the window. Their blanks cost no day.
    """
    periods = len(past.day)
    errors: Columns = {}
    for uncertain in series:
        series_bands = bands[uncertain.name]
        past_references = series_bands.earlier_references
        earlier = resample(series_bands.reference if past_references is None else past_references, periods)
        scale: Floats | float = 1.0 if series_bands.error_scale is None else resample(series_bands.error_scale, periods)
        measured = past.days(uncertain.name, window_days)
        errors[uncertain.name] = (measured - earlier) * scale
        if series_bands.earlier_errors is not None:
            # What happened within the bands' longer periods stays as it was.
            within = np.nan_to_num(measured - resample(resample(measured, len(series_bands.reference)), periods))
            errors[uncertain.name] = resample(series_bands.earlier_errors, periods) + within
        # The forecasts that later gates and dispatch work with are drawn together with what they forecast.
        is_published = uncertain.name + FORECAST_SUFFIX in past.columns and series_bands.earlier_references is not None
        if not is_published and uncertain.name not in later_forecasts.values():
            continue
        latest = percentiles_by_period(errors[uncertain.name], [50])[0]
        if is_published:
            offset = past.days(uncertain.name + FORECAST_SUFFIX, window_days) - earlier
            errors[uncertain.name + FORECAST_SUFFIX] = latest = fill_missing(offset, latest)
        for column in (column for column, name in later_forecasts.items() if name == uncertain.name):
            offset = errors[uncertain.name] + (past.days(column, window_days) - measured) * scale
            errors[column] = latest = fill_missing(offset, latest)
    recorded = {name: past.days(name, window_days) for name in (DAY_AHEAD_PRICE, *extras) if name in past.columns}
    for name, rows in without_idle_prices(recorded).items():
        if name != DAY_AHEAD_PRICE:
            errors[name] = rows - recorded[DAY_AHEAD_PRICE] if _is_spread(name) else rows
    errors |= {name: without_blanks(errors[name]) for name in young if name in errors}
    complete = np.flatnonzero(np.all([np.isfinite(rows).all(axis=1) for rows in errors.values()], axis=0))
    # The last day is only half measured at the gate, which is no gap.
    gappy = tuple(name for name, rows in errors.items() if np.isnan(rows[:-1]).any())
    dates = tuple(past.day.date - dt.timedelta(days) for days in (window_days - complete).tolist())
    errors = {name: rows[complete] for name, rows in errors.items()}
    return SampleSource(past.day, series, bands, dates, errors, gappy, later_forecasts=later_forecasts)
