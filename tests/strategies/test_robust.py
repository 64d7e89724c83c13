"""RO and MBRO against brute force, and against each other."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import rvppsim as rv
from tests.builders import history_study, hours, one_day, promised

PERIODS = 5
WIND = rv.Wind(name="wind", capacity_mw=50)
budget_pairs = st.tuples(st.integers(0, 3), st.integers(0, 2))
seeds = st.integers(0, 10**6)

NARROW_BANDS = pytest.mark.filterwarnings("ignore:.*no budget makes a promise")


def assignments(budgets):
    """Every way to put periods in bands within the budgets. Band 0 is the reference."""
    for bands in itertools.product(range(len(budgets) + 1), repeat=PERIODS):
        if all(bands.count(band) <= budget for band, budget in enumerate(budgets, 1)):
            yield np.array(bands)


def morning(values):
    return hours(0, dict(enumerate(values)))


def levels(rng, reference, sign):
    """The reference and two nested bands, a row for each."""
    return reference + sign * np.vstack([np.zeros(PERIODS), rng.uniform(0, 9, (2, PERIODS)).cumsum(axis=0)])


def band_columns(name, side, rows):
    return {name: morning(rows[0])} | {f"{name}_{side}_{band}": morning(rows[band]) for band in (1, 2)}


def worst(result, series):
    return result.worst_cases[result.worst_cases["series"] == series].iloc[:PERIODS]


@settings(max_examples=20)
@given(seed=seeds, budgets=budget_pairs)
def test_the_robust_cost_and_its_periods_equal_brute_force(seed, budgets):
    rng = np.random.default_rng(seed)
    price, net_mw = rng.uniform(20, 60, PERIODS), rng.uniform(-9, 9, PERIODS)
    low, high = levels(rng, price, -1), levels(rng, price, 1)
    columns = band_columns("dam_price", "low", low) | band_columns("dam_price", "high", high)
    columns |= {"wind": morning(net_mw + 10), "load": morning([10] * PERIODS)}
    strategy = rv.MBRO(name="mbro", budgets=(0, 0), per_series={"dam_price": budgets})
    assets = [WIND.replace(min_power_mw=50), rv.Demand(name="load", capacity_mw=10)]
    result = rv.bid(one_day(assets, columns, strategies=[strategy]))

    losses = np.maximum((price - low) * net_mw, (price - high) * net_mw)
    periods = max(assignments(budgets), key=lambda bands: losses[bands, range(PERIODS)].sum())
    cost_eur, row = losses[periods, range(PERIODS)].sum(), result.summary.iloc[0]
    assert (row.robust_cost_eur, row.profit_eur) == approx((cost_eur, price @ net_mw - cost_eur))
    assert row.bound_eur == approx(row.profit_eur)
    assert list(worst(result, "dam_price")["band"]) == list(periods)
    assert list(worst(result, "dam_price")["worst_value"]) == approx(np.where(net_mw > 0, low, high)[periods, range(5)])


@settings(max_examples=15)
@given(seed=seeds, budgets=budget_pairs)
def test_the_bid_is_the_best_against_every_price_within_the_budgets(seed, budgets):
    rng = np.random.default_rng(seed)
    low = levels(rng, rng.uniform(2, 14, PERIODS), -1)
    strategy = rv.MBRO(name="mbro", budgets=budgets)
    hydro = rv.Hydro(name="hydro", capacity_mw=10, daily_energy_mwh=25)
    study = one_day([hydro], band_columns("dam_price", "low", low), strategies=[strategy])

    # Maximise z, with z at most the revenue under each assignment.
    rows = [[1, *-low[bands, range(PERIODS)]] for bands in assignments(budgets)] + [[0] + [1] * PERIODS]
    limits = [0] * (len(rows) - 1) + [25]
    best = linprog([-1] + [0] * PERIODS, rows, limits, bounds=[(None, None)] + [(0, 10)] * PERIODS)
    assert promised(study) == approx(-best.fun, abs=1e-6)


@settings(max_examples=20)
@given(seed=seeds, budgets=budget_pairs, falls=st.booleans())
def test_the_worst_periods_of_output_and_demand_equal_brute_force(seed, budgets, falls):
    rng = np.random.default_rng(seed)
    asset, side, sign = (WIND, "low", -1) if falls else (rv.Demand(name="load", capacity_mw=50), "high", 1)
    rows, price = levels(rng, rng.uniform(20, 30, PERIODS), sign), rng.uniform(10, 90, PERIODS)
    strategy = rv.MBRO(name="mbro", budgets=(0, 0), per_series={asset.name: budgets})
    columns = band_columns(asset.name, side, rows) | {"dam_price": morning(price)}
    result = rv.bid(one_day([asset], columns, strategies=[strategy]))

    periods = max(assignments(budgets), key=lambda bands: sign * rows[bands, range(PERIODS)].sum())
    assert list(worst(result, asset.name)["band"]) == list(periods)
    assert result.summary["profit_eur"][0] == approx(-sign * price @ rows[periods, range(PERIODS)])


def test_ties_go_to_the_dearer_period_and_then_to_the_earlier():
    columns = {"dam_price": hours(50, {20: 90, 7: 60}), "wind": 9, "wind_low_1": 8, "wind_low_2": 5}
    strategy = rv.MBRO(name="mbro", budgets=(0, 0), per_series={"wind": (3, 1)})
    cases = rv.bid(one_day([WIND], columns, strategies=[strategy])).worst_cases
    assert list(cases["band"][cases["series"] == "wind"]) == list(hours(0, {20: 2, 7: 1, 0: 1, 1: 1}))


@pytest.mark.parametrize("period_minutes", [15, 60])
@pytest.mark.parametrize("way", ["up", "down"])
def test_a_reserve_price_has_its_own_budget(way, period_minutes):
    name = f"reserve_{way}_price"
    columns = {"dam_price": 0, name: 10, f"{name}_low_1": 4, "wind": 9}
    strategy = rv.RO(name="ro", budget=0, per_series_hours={name: 3})
    asset = WIND.replace(**{f"reserve_{way}_share": 0.1})
    study = one_day([asset], columns, period_minutes=period_minutes, strategies=[strategy])
    assert promised(study) == approx(5 * (24 * 10 - 3 * 6))


def test_mbro_with_one_band_equals_ro():
    one_band = rv.Percentiles(levels=[30])
    strategies = [
        rv.MBRO(name="one band", budgets=[6], uncertainty=one_band),
        rv.RO(name="ro on one band", budget=6, uncertainty=one_band),
        rv.RO(name="ro on the outermost of three", budget=6),
        rv.Deterministic(name="deterministic"),
    ]
    *robust, deterministic = rv.bid(history_study(strategies=strategies)).summary["profit_eur"]
    assert robust == approx([robust[0]] * 3, rel=2e-4)
    assert robust[0] < 0.9 * deterministic


def test_zero_budgets_equal_the_deterministic_bid():
    strategies = [rv.Deterministic(name="a"), rv.RO(name="b", budget=0), rv.MBRO(name="c", budgets_hours=(0, 0, 0))]
    result = rv.bid(history_study(strategies=strategies))
    volumes = result.bids[["dam_mw", "reserve_up_mw", "reserve_down_mw"]].to_numpy().reshape(3, -1)
    assert volumes == approx(volumes[[0, 0, 0]])
    assert list(result.summary["profit_eur"]) == approx([result.summary["profit_eur"][0]] * 3)


@NARROW_BANDS
def test_more_confidence_promises_less():
    strategies = [rv.MBRO(name=str(level), budgets="auto", confidence=level) for level in (0.5, 0.95)]
    study = history_study(assets=[WIND], reserve=None, strategies=strategies)
    bold, careful = rv.bid(study).summary["profit_eur"]
    assert careful < bold


@NARROW_BANDS
def test_auto_budgets_keep_those_that_are_stated_by_series():
    strategy = rv.MBRO(name="auto", budgets="auto", per_series={"wind": (3, 2, 1)})
    budgets = rv.bid(history_study(assets=[WIND], reserve=None, strategies=[strategy])).run["budgets"]["auto"]
    assert budgets["wind"] == [3, 2, 1]
