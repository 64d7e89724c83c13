"""The built-in forecaster's regressions. Every table has a row for each time of day and a column for each day."""

import numpy as np

from rvppsim.days import Floats
from rvppsim.uncertainty.calibration import percentiles

_NEIGHBOUR_HOURS = 2.5
_FAR_HOUR_WEIGHT = 0.07
# How much each hour's regression borrows from each other hour.
_KERNEL = np.exp(-0.5 * (np.subtract.outer(np.arange(24), np.arange(24)) / _NEIGHBOUR_HOURS) ** 2) + _FAR_HOUR_WEIGHT
_KERNEL /= _KERNEL.sum(axis=1, keepdims=True)
_KNOT_PERCENTS = np.linspace(0, 100, 8)[1:-1]


class HourlyRidge:
    """A ridge regression for each hour, on features with a table each and `daily` ones with a row each.

    Most of its time goes on the weighted products of all pairs. A daily feature needs them only once for each day.
    """

    def __init__(self, tables: Floats, daily: Floats, target: Floats, penalty: float) -> None:
        slots, days = target.shape
        self._by_hour = 24, slots // 24, days
        own = np.empty((len(tables) + 1, target.size))
        own[-1], self._daily = target.ravel(), np.ones((len(daily) + 1, days))
        spreads = _centre(daily, self._daily[1:]), _centre(tables.reshape(-1, target.size), own[:-1])
        # The constant comes first, and the target last. Both keep their scale.
        self._scales = 1 / np.concatenate([[1.0], *spreads, [1.0]])
        self._own = own.reshape(len(own), 24, -1).transpose(1, 0, 2)
        self._daily_pairs = (self._daily[:, None] * self._daily).reshape(-1, days).T
        self._penalty = np.diag([1e-9, *[penalty] * (len(tables) + len(daily))]) * slots / 24

    def fitted(self, weights: Floats) -> Floats:
        count, daily = len(self._scales), len(self._daily)
        weighted, products = self._own * weights.reshape(24, 1, -1), np.empty((24, count, count))
        across = self._by_day(weighted) @ self._daily.T
        products[:, :daily, :daily] = (self._by_day(weights) @ self._daily_pairs).reshape(24, daily, daily)
        products[:, daily:, :daily], products[:, :daily, daily:] = across, across.transpose(0, 2, 1)
        products[:, daily:, daily:] = weighted @ self._own.transpose(0, 2, 1)
        products = (_KERNEL @ products.reshape(24, -1)).reshape(products.shape) * (self._scales[:, None] * self._scales)
        solved = np.linalg.solve(products[:, :-1, :-1] + self._penalty, products[:, :-1, -1:])
        coefficients = solved[..., 0] * self._scales[:-1]
        fitted = (coefficients[:, None, daily:] @ self._own[:, :-1]).reshape(self._by_hour)
        return (fitted + (coefficients[:, :daily] @ self._daily)[:, None]).reshape(weights.shape)

    def _by_day(self, values: Floats) -> Floats:
        """Add up each hour's periods."""
        _, periods, days = self._by_hour
        return values if periods == 1 else values.reshape(24, -1, periods, days).sum(axis=2)


def fit_curve(values: Floats, target: Floats, weights: Floats) -> Floats:
    """Return a piecewise-linear function of `values`, fitted to the target wherever that has weight."""
    pieces = np.empty((len(_KNOT_PERCENTS) + 1, *values.shape))
    pieces[0], knots = values, percentiles(values[weights > 0], _KNOT_PERCENTS)
    np.maximum(values - knots[:, None, None], 0, out=pieces[1:])
    return fit_linear(pieces, target, weights)


def fit_linear(tables: Floats, target: Floats, weights: Floats) -> Floats:
    """Return the sum of these tables and a constant that comes nearest to the target."""
    rows = np.ones((len(tables) + 1, target.size))
    rows[:-1] = tables.reshape(len(tables), -1)
    weighted = rows * weights.ravel()
    coefficients = np.linalg.lstsq(weighted @ rows.T, weighted @ target.ravel(), rcond=1e-10)[0]
    return (coefficients @ rows).reshape(target.shape)


def _centre(rows: Floats, centred: Floats) -> Floats:
    """Write each row less its mean into `centred`, and return their spreads."""
    count = rows.shape[1]
    np.subtract(rows, rows.sum(axis=1, keepdims=True) / count, out=centred)
    return np.sqrt((centred[:, None] @ centred[..., None]).ravel() / count) + 1e-9
