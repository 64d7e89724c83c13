"""The built-in forecaster's quick arithmetic, against the plain way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from rvppsim.uncertainty.calibration import percentiles
from rvppsim.uncertainty.features import _means, _tally, _trailing, _without_holes
from rvppsim.uncertainty.regression import _KERNEL, HourlyRidge


@pytest.mark.parametrize("slots", [24, 96])
def test_each_hours_ridge_is_least_squares_on_all_hours_at_their_weights(slots):
    rng, days, penalty = np.random.default_rng(slots), 9, 1.5
    tables, daily = rng.normal(50, 20, (3, slots, days)), rng.normal(0, 0.1, (2, days))
    target, weights = tables[0] + rng.normal(0, 5, (slots, days)), rng.random((slots, days))
    columns = np.array([np.broadcast_to(feature, target.shape).ravel() for feature in (*tables, *daily)]).T
    rows = np.column_stack([(columns - columns.mean(axis=0)) / columns.std(axis=0), np.ones(target.size)])
    hours, right = np.repeat(np.arange(24), target.size // 24), np.empty(target.size)
    for hour in range(24):
        root = np.sqrt(weights.ravel() * _KERNEL[hour, hours])
        stacked = np.vstack([rows * root[:, None], np.sqrt(penalty * slots / 24) * np.eye(5, 6)])
        coefficients = np.linalg.lstsq(stacked, np.append(target.ravel() * root, np.zeros(5)), rcond=None)[0]
        right[hours == hour] = rows[hours == hour] @ coefficients
    assert HourlyRidge(tables, daily, target, penalty).fitted(weights).ravel() == approx(right, rel=1e-6)


@pytest.mark.parametrize(("count", "every_days"), [(3, 1), (28, 1), (4, 7)])
def test_trailing_means_skip_holes_as_pandas_does(count, every_days):
    rng = np.random.default_rng(0)
    table = np.where(rng.random((2, 40)) < 0.4, np.nan, rng.normal(size=(2, 40)))
    by_weekday = pd.DataFrame(table.T).groupby(np.arange(40) % every_days)
    right = by_weekday.transform(lambda days: days.rolling(count, min_periods=1).mean())
    assert _means(_trailing(_tally(table), count, every_days))[0] == approx(right.to_numpy().T, nan_ok=True)


def test_a_hole_takes_its_rows_mean_and_a_feature_that_today_lacks_is_dropped():
    features = np.array([[np.nan, 1.0, 5.0], [1.0, 2.0, np.nan], [4.0, 4.0, 7.0]])
    assert _without_holes(features).tolist() == [[3, 1, 5], [4, 4, 7]]


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.floats(0, 100))
def test_percentiles_are_numpys(values, percent):
    assert percentiles(np.array(values), [percent]) == approx([np.percentile(values, percent)], abs=1e-6)
