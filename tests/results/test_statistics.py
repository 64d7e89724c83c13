"""Summaries against hand values, and intervals against how often they hold the truth."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

import rvppsim as rv
from rvppsim.results.statistics import cvar, mean_interval
from tests.builders import backtest_by_hand

TRIALS = 1500
WIND = rv.Wind(name="wind", capacity_mw=10)


class Offers(rv.Strategy):
    wind_mw: float

    def bid(self, problem):
        return problem.solve({"wind": np.full(len(problem.day), self.wind_mw)})


def coverage(tables, source_days=0):
    return np.mean([low <= 0 <= high for _, low, high in (mean_interval(table, source_days) for table in tables)])


def test_the_summary_by_hand():
    prices = [30, 10, 50, 20, 40]
    days = [{"dam_price": price, "dam_price_forecast": 30, "wind": 1} for price in prices]
    row = backtest_by_hand([WIND], days).summary.iloc[0]
    by_hand = {"profit_eur": 30, "promised_profit_eur": 30, "worst_profit_eur": 10, "cvar_eur": 10}
    by_hand |= {"profit_p05_eur": 12, "profit_p50_eur": 30, "profit_p95_eur": 48, "day_ahead_eur": 30}
    assert (row[list(by_hand)] / 24).to_dict() == approx(by_hand)
    assert (row.share_below_promise, row.worst_day, row.days) == (0.4, "2026-01-16", 5)


@pytest.mark.parametrize(("share", "expected"), [(0.1, 1), (0.4, 1.5), (0.5, (1 + 2 + 0.5 * 4) / 2.5), (1, 6.2)])
def test_cvar_counts_the_day_on_the_edge_in_part(share, expected):
    assert cvar(np.array([16.0, 1, 8, 2, 4]), share) == approx(expected)


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)], ids=["samples", "days"])
def test_a_few_values_get_students_interval(shape):
    values = np.array([3.0, 10, 5])
    assert mean_interval(values.reshape(shape)) == approx((6, *stats.ttest_1samp(values, 0).confidence_interval()))


def test_one_value_has_no_interval():
    assert np.isnan(mean_interval(np.array([[3.0]]))[1:]).all()


@pytest.mark.parametrize(("days", "persistence"), [(14, 0), (90, 0), (30, 0.5), (90, 0.5), (365, 0.8)])
def test_intervals_hold_the_mean_of_dependent_days(days, persistence):
    shocks = np.random.default_rng(0).standard_normal((TRIALS, days + 50))
    series = lfilter([1], [1, -persistence], shocks)[:, 50:, None]
    # An interval that took the days as independent would hold it 74 % of the time at 0.5, and 49 % at 0.8.
    assert 0.91 < coverage(series) < 0.97


def test_many_samples_of_few_days_know_no_more_than_those_days():
    rng = np.random.default_rng(0)
    tables = [rng.choice(rng.standard_normal(20), (1, 500)) for _ in range(TRIALS)]
    assert coverage(tables) < 0.4 < 0.92 < coverage(tables, source_days=20) < 0.97


def test_pairing_finds_a_small_steady_lead_among_large_swings():
    days = [{"dam_price": price, "wind": 5} for price in (20, 300, 90, 10, 250, 40)]
    strategies = [Offers(name="low", wind_mw=4), Offers(name="right", wind_mw=5)]
    result = backtest_by_hand([WIND], days, strategies=strategies, imbalance=rv.ImbalanceMarket(spread_share=0))
    (pair,) = result.comparisons.itertuples()
    assert (pair.strategy, pair.other, pair.distinguishable, pair.share_ahead) == ("right", "low", True, 1)
    assert (pair.difference_low_eur, pair.difference_eur, pair.difference_high_eur) == approx((240, 240, 240))


def test_strategies_that_take_turns_cannot_be_told_apart():
    days = [{"dam_price": 50, "wind": mw} for mw in (4, 4, 6, 4, 6, 6, 4)]
    strategies = [Offers(name="low", wind_mw=4), Offers(name="high", wind_mw=6)]
    result = backtest_by_hand([WIND], days, strategies=strategies)
    assert not result.comparisons["distinguishable"][0]
    assert "cannot be told apart from 'high'" in " ".join(result.verdict)
