"""Each sampler's means, spreads and correlations against those of its source."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import spearmanr

import rvppsim as rv
from tests.builders import AUTUMN, SPRING, day_table, history_study, one_day, paper_assets, problem_of

DRAWS = 1000
ASSETS = [asset for asset in paper_assets() if asset.series()]
SERIES = ("dam_price", "wind", "demand", "reserve_up_price")
# The window of 30 days, less the day of the gate, which is only half measured.
KNOWN = slice("2025-09-15", "2025-10-13")


@pytest.fixture(scope="module")
def history():
    return rv.synthetic_history("2025-09-01", 50, 60)


@pytest.fixture(scope="module")
def source(history):
    return problem_of(history_study(history, assets=ASSETS), "2025-10-15").source


def drawn(sampler, source, count=DRAWS, seed=0):
    days = [sampler.sample(source, seed, number) for number in range(count)]
    return {name: np.array([day[name] for day in days]) for name in days[0]}


@pytest.mark.parametrize("sampler", [rv.Bootstrap(), rv.GaussianCopula()], ids=["bootstrap", "copula"])
def test_means_spreads_and_correlations_are_those_of_the_window(sampler, source, history):
    samples = drawn(sampler, source)
    found = np.hstack([samples[name] for name in SERIES])
    past = np.hstack([history[name][KNOWN].to_numpy().reshape(-1, 24) for name in SERIES])
    assert np.abs((found.mean(axis=0) - past.mean(axis=0)) / past.std(axis=0)).max() < 4 / np.sqrt(DRAWS)
    assert found.std(axis=0) == approx(past.std(axis=0), rel=0.15)
    wanted = spearmanr(past).statistic
    gap = np.abs(spearmanr(found).statistic - wanted)
    # Independent draws would miss by the correlations themselves: over time, and between price and wind.
    for pairs in (np.s_[24:48, 24:48], np.s_[:24, 24:48]):
        assert gap[pairs].mean() < 0.07 < 0.2 < np.abs(wanted[pairs]).mean()


def test_a_bootstrap_sample_is_one_whole_known_day_in_every_column(source, history):
    samples = drawn(rv.Bootstrap(), source, 200)
    days = {name: history[name][KNOWN].to_numpy().reshape(-1, 24) for name in samples}
    which = np.abs(samples["dam_price"][:, None] - days["dam_price"]).sum(axis=2).argmin(axis=1)
    assert set(which) == set(range(29))
    for name in (*SERIES, "imbalance_short_price", "activation_up_share", "wind_forecast"):
        assert samples[name] == approx(days[name][which], abs=1e-9)


def test_the_copula_makes_new_days(source):
    assert len(np.unique(drawn(rv.GaussianCopula(), source, 100)["wind"], axis=0)) == 100


@pytest.mark.parametrize("sampler", [rv.Bootstrap(), rv.GaussianCopula(), rv.WithinBands()], ids=repr)
def test_samples_are_physical_and_depend_on_seed_and_number_alone(sampler, history):
    study = history_study(history, assets=ASSETS, uncertainty=rv.ForecastErrors(window_days=15))
    source = problem_of(study, "2025-10-15").source
    samples = drawn(sampler, source, 60)
    for name in ("wind", "pv", "demand"):
        assert 0 <= samples[name].min() < samples[name].max() <= 50
    assert not samples["pv"][:, [0, 1, 2, 3, 4, 22, 23]].any()
    assert all(0 <= samples[name].min() <= samples[name].max() <= 1 for name in samples if "share" in name)
    assert (sampler.sample(source, 0, 41)["wind"] == samples["wind"][41]).all()
    assert (drawn(sampler, source, 5, seed=1)["wind"] != samples["wind"][:5]).any()


def test_draws_within_bands_are_independent_and_fill_each_gap_equally():
    columns = {"dam_price": 50, "dam_price_low_1": 40, "dam_price_high_1": 80, "wind": 8}
    study = one_day([rv.Wind(name="wind", capacity_mw=10)], columns | {"wind_low_1": 7, "wind_low_2": 1})
    samples = drawn(rv.WithinBands(), problem_of(study).source)
    price, wind = samples["dam_price"], samples["wind"]
    assert 40 <= price.min() < price.max() <= 80 and 1 <= wind.min() < wind.max() <= 8
    # An even mix of two uniforms: the mean of their variances, plus the variance of their means.
    assert (price.mean(), price.var()) == approx((55, (100 + 900) / 24 + 10**2), rel=0.02)
    assert (wind.mean(), wind.var()) == approx((5.75, (1 + 36) / 24 + 1.75**2), rel=0.02)
    assert np.abs(np.corrcoef(np.hstack([price, wind]).T) - np.eye(48)).max() < 4.5 / np.sqrt(DRAWS)


def test_own_scenarios_are_taken_in_turn_and_unchanged():
    days = [day_table(dam_price=price, wind=wind).set_index("time") for price, wind in ((20, 8), (70, 6))]
    study = one_day([rv.Wind(name="wind", capacity_mw=10)], {"dam_price": 50, "wind": 8})
    results = rv.evaluate(study.replace(sampler=rv.Scenarios(days=days)), samples=4).results
    assert list(results["day_ahead_eur"]) == approx([192 * 20, 192 * 70] * 2)
    assert list(results["short_mwh"]) == approx([0, 48] * 2)


@pytest.mark.parametrize("date", [SPRING, AUTUMN])
def test_own_scenarios_are_aligned_by_local_time(date):
    source = problem_of(one_day([], {"dam_price": 1}, date)).source
    sampler = rv.Scenarios(days=[day_table(dam_price=np.arange(24)).set_index("time")])
    assert list(sampler.sample(source, 0, 0)["dam_price"]) == list(source.day.times.hour)


def test_a_scenario_that_lacks_a_series_is_refused():
    study = one_day([rv.Wind(name="wind", capacity_mw=10)], {"dam_price": 50, "wind": 8})
    with pytest.raises(rv.InputError, match="'wind'"):
        rv.evaluate(study.replace(sampler=rv.Scenarios(days=[day_table(dam_price=1).set_index("time")])), samples=1)


def test_a_scenario_that_ends_early_is_refused_and_not_padded():
    short = day_table(dam_price=np.arange(24)).set_index("time").iloc[:-1]
    with pytest.raises(rv.InputError):
        rv.evaluate(one_day([], {"dam_price": 1}, sampler=rv.Scenarios(days=[short])), samples=1)


def test_days_with_a_hole_are_left_out_of_the_source(history):
    holed = history.copy()
    holed.loc["2025-10-01 03:00":"2025-10-01 09:00", "wind"] = np.nan
    with pytest.warns(rv.RvppsimWarning):
        dates = problem_of(history_study(holed, assets=ASSETS), "2025-10-15").source.dates
    assert dates == tuple(pd.date_range(KNOWN.start, KNOWN.stop).drop("2025-10-01").date)
