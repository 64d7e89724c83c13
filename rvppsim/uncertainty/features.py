"""What a forecast is regressed on. Every table has a row for each time of day and a column for each day."""

import numpy as np

from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import Floats
from rvppsim.uncertainty.regression import fit_curve, fit_linear

# More forecast columns than this enter only through the supply curve that they make together.
_MAX_OWN_DRIVERS = 4
_LONGEST_DAYS = 28
_SATURDAY_SUNDAY_MONDAY = np.array([[5], [6], [0]])


def features(past: Past, name: str, target: Floats, weights: Floats, *, supply_curve: bool) -> tuple[Floats, Floats]:
    """Return the tables of the features that change through the day, and a row for each that does not.

    A day's column holds only what was known at that day's gate, and the last is `past.day`. Features that it lacks are
    dropped, and holes in other days take the mean.
    """
    (slots, days), known_slots = target.shape, past.known_periods(name)
    latest, week_ago = _lag(target, 2), _lag(target, 7)
    latest[:known_slots, 1:] = target[:known_slots, :-1]
    by_day = _tally(latest)
    by_week = _trailing(by_day, 7)
    lately, week, month, same_weekday = _means(
        _trailing(by_day, 3), by_week, _trailing(by_week, 4, 7), _trailing(_tally(week_ago), 4, 7)
    )
    tables = [latest, _lag(latest, 1), week_ago, lately, week, month, same_weekday]
    end = known_slots or slots
    daily = [
        latest[end - 1],
        month[end - 1],
        _daily(latest[max(end - slots // 4, 0) : end]),
        _daily(latest),
        _daily(week),
    ]
    weekday = np.arange(past.day.date.weekday() - days + 1, past.day.date.weekday() + 1) % 7
    daily += [latest.max(axis=0), latest.min(axis=0), *(weekday == _SATURDAY_SUNDAY_MONDAY)]

    drivers = [past.on_clock(column, days).T for column in past.columns if column.endswith(FORECAST_SUFFIX)]
    drivers = [driver.copy() for driver in drivers if np.isfinite(driver[:, -1]).all()]
    explaining = drivers if len(drivers) <= _MAX_OWN_DRIVERS else []
    if drivers and supply_curve:
        explaining = [*explaining, _supply_curve(np.array(drivers), target, weights**3)]
    for driver in explaining:
        before = _lag(driver, 1)
        tables += [driver, before, *_means(_trailing(_tally(before), 7))]
        daily += [_daily(driver), _daily(before)]
    return _without_holes(np.array(tables)), _without_holes(np.array(daily))


def _supply_curve(drivers: Floats, target: Floats, weights: Floats) -> Floats:
    """The price that recent days paid at this net load. The regression finds each driver's sign and size."""
    known = np.isfinite(drivers).all(axis=0)
    weights, target = weights * known, np.nan_to_num(target)
    if not weights.any():
        return np.full(target.shape, np.nan)
    net_load = fit_linear(np.nan_to_num(drivers), target, weights)
    return np.where(known, fit_curve(net_load, target, weights), np.nan)


def _lag(table: Floats, days: int) -> Floats:
    lagged = np.empty(table.shape)
    lagged[:, :days], lagged[:, days:] = np.nan, table[:, :-days]
    return lagged


def _daily(table: Floats) -> Floats:
    return table.sum(axis=0) / len(table)


def _tally(table: Floats) -> Floats:
    """The known values, and a 1 for each. Days of nothing come first, so that no sum reaches into the row before."""
    is_known, tally = np.isfinite(table), np.zeros((2, len(table), _LONGEST_DAYS + table.shape[1]))
    np.copyto(tally[0, :, _LONGEST_DAYS:], table, where=is_known)
    tally[1, :, _LONGEST_DAYS:] = is_known
    return tally


def _trailing(tally: Floats, count: int, every_days: int = 1) -> Floats:
    """For each day, the sum of that many latest tallies, taken so many days apart."""
    sums = tally.copy()
    for back in range(every_days, count * every_days, every_days):
        sums.ravel()[back:] += tally.ravel()[:-back]
    sums[..., :_LONGEST_DAYS] = 0
    return sums


def _means(*tallies: Floats) -> list[Floats]:
    with np.errstate(invalid="ignore"):
        return [(sums / counts)[:, _LONGEST_DAYS:] for sums, counts in tallies]


def _without_holes(features: Floats) -> Floats:
    is_usable = np.isfinite(features[..., -1]).reshape(len(features), -1).all(axis=1)
    features = features if is_usable.all() else features[is_usable]
    days = features.shape[-1]
    (holes,) = np.isnan(features.ravel()).nonzero()
    rows, values = holes // days, features.ravel()
    values[holes] = 0
    sums = values.reshape(-1, days) @ np.ones(days)
    values[holes] = sums[rows] / (days - np.bincount(rows)[rows])
    return values.reshape(features.shape)
