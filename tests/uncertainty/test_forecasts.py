"""Bands from forecast errors, and the built-in forecaster, on histories whose truth is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import rvppsim as rv
from rvppsim.data.history import History
from rvppsim.uncertainty.forecaster import RegressionForecaster
from tests.builders import ZONE

PRICE = rv.UncertainSeries("dam_price", "both", -np.inf)
WIND = rv.UncertainSeries("wind", "fall", maximum=100)
TIMES = pd.date_range("2025-04-01", "2025-08-01", freq="h", tz=ZONE, inclusive="left")
DAY = dt.date(2025, 7, 31)


def history(**columns):
    return History(pd.DataFrame(columns, index=TIMES), ZONE, 60)


def noise(seed):
    return np.random.default_rng(seed).standard_normal(len(TIMES))


def wind_forecast():
    return np.random.default_rng(0).uniform(10, 60, len(TIMES))


def test_the_reference_is_the_forecast_column_and_bands_are_percentiles_of_its_errors():
    forecast = wind_forecast()
    past = history(wind=forecast + 2 * noise(1), wind_forecast=forecast).known_before(DAY)
    bands = rv.ForecastErrors(levels=(25, 40)).calibrate(past, WIND)
    np.testing.assert_array_equal(bands.reference, forecast[-24:])
    # Percentiles 25 and 10 of a normal error with a deviation of 2.
    np.testing.assert_allclose((bands.reference - bands.low).mean(axis=1), [1.349, 2.563], rtol=0.12)
    assert len(bands.high) == 0


def test_bands_follow_the_time_of_day():
    afternoon = TIMES.hour >= 12
    past = history(wind=40 + np.where(afternoon, 6, 1) * noise(2), wind_forecast=40.0).known_before(DAY)
    bands = rv.ForecastErrors().calibrate(past, WIND)
    width = bands.reference - bands.low[1]
    assert width[14:].mean() / width[:10].mean() == pytest.approx(6, rel=0.25)


def test_bands_follow_the_forecast_level():
    forecast = wind_forecast()
    forecast[-24:] = np.tile([15, 55], 12)
    past = history(wind=forecast * (1 + 0.1 * noise(3)), wind_forecast=forecast).known_before(DAY)
    bands = rv.ForecastErrors().calibrate(past, WIND)
    width = bands.reference - bands.low[1]
    # The true ratio is 3.7, smoothing lowers it, and bands that ignored the level would give 1.
    assert 2.2 < width[1::2].mean() / width[::2].mean() < 4


@pytest.mark.parametrize("forecaster", [RegressionForecaster(), LinearRegression()], ids=["built-in", "sklearn"])
def test_a_price_that_follows_the_wind_forecast_is_learnt(forecaster):
    forecast = wind_forecast()
    price = np.maximum(100 - 2 * forecast, 0)
    past = history(dam_price=price + noise(4), wind_forecast=forecast).known_before(DAY)
    bands = rv.ForecastErrors(forecaster=forecaster, window_days=8).calibrate(past, PRICE)
    # The price's own past would miss by about 22.
    assert np.abs(bands.reference - price[-24:]).mean() < 1.5


def test_a_biased_forecast_is_kept_unless_correction_is_asked_for():
    forecast = wind_forecast()
    past = history(wind=forecast - 5 + 0.5 * noise(5), wind_forecast=forecast).known_before(DAY)
    for corrected, offset_mw in ((False, 0), (True, -5)):
        bands = rv.ForecastErrors(correct_forecasts=corrected, window_days=8).calibrate(past, WIND)
        np.testing.assert_allclose(bands.reference - forecast[-24:], offset_mw, atol=0.4)


def test_a_day_without_its_forecast_falls_back_on_the_built_in_one():
    wind = 30 + 10 * np.sin(TIMES.hour.to_numpy() / 4)
    forecast = np.where(TIMES.date == DAY, np.nan, wind)
    past = history(wind=wind, wind_forecast=forecast).known_before(DAY)
    np.testing.assert_allclose(rv.ForecastErrors(window_days=8).calibrate(past, WIND).reference, wind[-24:], atol=0.7)


def test_bands_do_not_depend_on_which_days_were_calibrated_before():
    columns = {"dam_price": 50 + 10 * noise(6), "wind_forecast": wind_forecast()}
    method, used = rv.ForecastErrors(window_days=8), history(**columns)
    method.calibrate(used.known_before(DAY), PRICE)
    day = DAY - dt.timedelta(3)
    after, fresh = (method.calibrate(one.known_before(day), PRICE) for one in (used, history(**columns)))
    np.testing.assert_array_equal(after.low, fresh.low)
