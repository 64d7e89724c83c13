"""Sampled weeks against invented histories whose dependence from day to day is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

import rvppsim as rv
from rvppsim.days import Day
from tests.builders import ZONE, assert_same_results, history_study

SAMPLERS = [rv.Bootstrap(), rv.GaussianCopula()]
START = dt.date(2025, 1, 1)
SERIES = [rv.UncertainSeries(name, "both", -np.inf) for name in ("dam_price", "wind")]


def spells(correlation, days, seed):
    """Each day's level, with a variance of one."""
    shocks = np.random.default_rng(seed).standard_normal(days + 100)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[100:]


def true_spread(correlation, days):
    return np.sqrt(sum(correlation ** abs(one - other) for one in range(days) for other in range(days)))


def sources(levels, window, days=7, without=()):
    """A source for each day, as a window slides along the levels of each series."""
    for first in range(days):
        rows = [row for row in range(first, first + window) if row not in without]
        errors = {name: np.repeat(own[rows, None], 24, axis=1) for name, own in levels.items()}
        day = Day(START + dt.timedelta(first + window + 1), "UTC", 60)
        bands = {name: rv.Bands(np.zeros(24)) for name in levels}
        yield rv.SampleSource(day, SERIES, bands, tuple(START + dt.timedelta(row) for row in rows), errors)


def paths(sampler, days, count=64, seed=0):
    """By series: days × paths."""
    drawn = [[sampler.sample(source, seed, number) for number in range(count)] for source in days]
    return {one.name: np.array([[path[one.name][0] for path in day] for day in drawn]) for one in SERIES}


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
@pytest.mark.parametrize("correlation", [0, 0.4, 0.7])
def test_a_week_spreads_as_far_as_a_true_one_and_only_in_the_series_that_persists(sampler, correlation):
    spreads = []
    for seed in range(8):
        levels = {"wind": spells(correlation, 130, seed), "dam_price": spells(0, 130, seed + 100)}
        drawn = paths(sampler, sources(levels, 120), seed=seed)
        spreads.append([drawn[name].sum(axis=0).std() for name in levels])
    assert np.mean(spreads, axis=0) == approx([true_spread(correlation, 7), true_spread(0, 7)], rel=0.2)


def test_a_month_keeps_its_spread_though_it_is_half_the_window():
    spreads = []
    for seed in range(6):
        levels = {"wind": spells(0.7, 90, seed), "dam_price": np.zeros(90)}
        spreads.append(paths(rv.Bootstrap(), sources(levels, 60, 30), seed=seed)["wind"].sum(axis=0).std())
    assert 0.8 < np.mean(spreads) / true_spread(0.7, 30) < 1.4


@pytest.fixture(scope="module")
def week():
    levels = {"wind": spells(0.7, 70, 0), "dam_price": spells(0.7, 70, 1)}
    return list(sources(levels, 60, without=(20, 21, 40)))


def test_without_persistence_each_day_is_drawn_as_version_0_2_drew_it(week):
    for source in week:
        row = np.random.default_rng([3, source.day.date.toordinal(), 5]).integers(len(source.dates))
        assert rv.Bootstrap(persistence=False).sample(source, 3, 5)["wind"] == approx(source.errors["wind"][row])
    drawn = paths(rv.GaussianCopula(persistence=False), week, 200)["wind"]
    assert drawn.sum(axis=0).std() == approx(np.sqrt(drawn.var(axis=1).sum()), rel=0.15)


def test_one_path_is_as_likely_to_take_any_day_of_the_window_as_any_other(week):
    source = week[0]
    taken = [rv.Bootstrap().sample(source, seed, 0)["wind"][0] for seed in range(400)]
    ranks = np.searchsorted(np.sort(source.errors["wind"][:, 0]), taken)
    assert stats.chisquare(np.bincount(ranks // 3, minlength=19)).pvalue > 0.01


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
def test_a_draw_does_not_depend_on_what_was_drawn_before(sampler, week):
    forwards = paths(sampler, week, 70)["wind"]
    assert [sampler.sample(source, 0, 69)["wind"][0] for source in week[::-1]] == list(forwards[::-1, 69])


class Doubled(rv.Bootstrap):
    def draw(self, source, rng, number):
        first, second = super().draw(source, rng, number), super().draw(source, rng, number)
        return {"wind": 2 * first["wind"], "dam_price": first["wind"] - second["wind"]}


def test_a_subclass_follows_the_path_and_still_gets_another_day_when_it_asks_twice(week):
    own, plain = (paths(sampler, week, 20) for sampler in (Doubled(), rv.Bootstrap()))
    assert own["wind"] == approx(2 * plain["wind"])
    assert (own["dam_price"] != 0).mean() > 0.9


def test_a_longer_run_with_more_paths_keeps_every_path(tmp_path):
    times = pd.date_range("2026-01-01", periods=24 * 42, freq="h", tz=ZONE, name="time")
    history = pd.DataFrame({"dam_price": np.repeat(50 + 10 * spells(0.7, 42, 0), 24), "wind": 10.0}, index=times)
    wind = rv.Wind(name="wind", capacity_mw=10)
    study = history_study(history, assets=[wind], reserve=None, dispatch=rv.Dispatch(step_minutes=1440))
    rv.backtest(study, "2026-02-01", "2026-02-03", samples=12, out=tmp_path)
    longer = rv.backtest(study, "2026-02-01", "2026-02-09", samples=12, out=tmp_path)
    assert_same_results(longer, rv.backtest(study, "2026-02-01", "2026-02-09", samples=12))
    profits = longer.results.pivot(index="day", columns="sample", values="profit_eur")
    later = rv.backtest(study, "2026-02-08", "2026-02-09", samples=3).results
    assert list(later["profit_eur"]) == approx(list(profits.iloc[-2:, :3].to_numpy().ravel()))
    assert profits.sum().std() > 1.3 * np.sqrt(profits.var(axis=1).sum())
