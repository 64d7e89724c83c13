import pandas as pd
import pytest

from rvppsim.data.synthetic import synthetic_history
from rvppsim.errors import InputError


@pytest.fixture(scope="module")
def history():
    return synthetic_history()


def test_prices_are_like_spains(history):
    price = history["dam_price"]
    by_hour = price.groupby(price.index.hour).mean()
    assert price.mean() == pytest.approx(63, abs=2)
    assert -15 <= price.min() < -10 and 200 < price.max() <= 240
    assert (price < 0).mean() == pytest.approx(0.06, abs=0.01)
    assert 11 <= by_hour.idxmin() <= 16 and by_hour.min() < by_hour.max() / 2
    assert history[["reserve_up_price", "reserve_down_price"]].mean().tolist() == pytest.approx([32, 20], abs=1)


def test_balancing_is_like_spains(history):
    long, short = (history[f"imbalance_{side}_price"] - history["dam_price"] for side in ("long", "short"))
    assert [long.mean(), short.mean()] == pytest.approx([-22, 8], abs=1)
    assert long.min() < -1000 and short.max() > 1000
    assert (long > short).mean() == pytest.approx(0.03, abs=0.005)
    for direction, mean in (("up", 0.09), ("down", 0.07)):
        share = history[f"activation_{direction}_share"]
        assert share.mean() == pytest.approx(mean, abs=0.01) and share.between(0, 1).all()
        assert history[f"activation_{direction}_price"].isna().equals(share == 0)


def test_weather_and_forecast_errors_persist(history):
    assert history["wind"].autocorr(96) > 0.3
    assert history["demand"].between(24, 42).all()
    assert history["dam_price"].corr(history["demand"] - history["wind"] - history["pv"]) > 0.7
    for name in ("wind", "pv", "demand"):
        error = history[name] - history[f"{name}_forecast"]
        assert history[name].between(0, 50).all()
        assert error.autocorr(4) > 0.7 and error.std() < history[name].std() / 2
    assert (history.between_time("22:30", "06:00")[["pv", "pv_forecast"]] == 0).all(axis=None)


def test_the_seed_fixes_the_numbers():
    first, again, other = (synthetic_history("2025-10-26", 1, 60, seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert len(first) == 25 and not first.equals(other)


def test_an_impossible_period_is_refused():
    with pytest.raises(InputError, match="divide an hour"):
        synthetic_history(period_minutes=7)
