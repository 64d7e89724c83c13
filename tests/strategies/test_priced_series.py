"""A series may multiply a variable, and an uncertain one in a cost is a price like the market's."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import backtest_by_hand, every_strategy, history_study, hours, one_day, promised, scheduled, settled

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")


class GasPlant(rv.Asset):
    """All or nothing, so that brute force can try every bid."""

    whole: bool = False

    def series(self):
        return [rv.UncertainSeries("gas", hurts="rise", unit="EUR/MWh")]

    def build(self, block, day):
        block.share = pyo.Var(day.periods, bounds=(0, 1), within=pyo.Binary if self.whole else pyo.Reals)
        power = [self.capacity_mw * block.share[t] for t in day.periods]
        return rv.Operation(power, sum(2 * day.input("gas")[t] * power[t] for t in day.periods) * day.period_hours)


class Pump(rv.Asset):
    """Makes 6 MW of heat, at a COP that is a series."""

    def series(self):
        return [rv.UncertainSeries("cop", hurts="fall", minimum=1, unit="")]

    def build(self, block, day):
        block.load = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.heat = pyo.Constraint(day.periods, rule=lambda _, t: day.input("cop")[t] * block.load[t] == 6)
        return rv.Operation([-block.load[t] for t in day.periods])


class Swapped(rv.Asset):
    """Its output is sold at a fixed price: it hands the market's price on."""

    def reads(self):
        return ["dam_price", "strike"]

    def build(self, block, day):
        block.power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        owed = sum((day.input("dam_price")[t] - day.input("strike")[t]) * block.power[t] for t in day.periods)
        return rv.Operation([block.power[t] for t in day.periods], owed * day.period_hours)


@pytest.mark.parametrize("seed", range(4))
def test_the_robust_cost_of_a_fuel_price_equals_brute_force(seed):
    rng, periods = np.random.default_rng(seed), [3, 4, 5, 6, 7]
    margin, rises = rng.uniform(5, 40, 5), np.sort(rng.uniform(0, 25, (2, 5)), axis=0)

    def spread(values):
        return hours(0, dict(zip(periods, values, strict=True)))

    bands = {"dam_price": spread(40 + margin), "gas": 20} | {f"gas_high_{k + 1}": 20 + spread(rises[k]) for k in (0, 1)}
    strategy = rv.MBRO(name="mbro", budgets=[0, 0], per_series={"gas": [2, 1]})
    result = rv.bid(one_day([GasPlant(name="plant", capacity_mw=1, whole=True)], bands, strategies=[strategy]))

    def worst_eur(on):
        cases = (c for c in itertools.product((0, 1, 2), repeat=5) if c.count(1) <= 2 and c.count(2) <= 1)
        return max(sum(2 * rises[band - 1, t] * on[t] for t, band in enumerate(case) if band) for case in cases)

    best = max(itertools.product((0, 1), repeat=5), key=lambda on: margin @ on - worst_eur(on))
    assert scheduled(result, "plant")[periods] == approx(best)
    assert result.summary.loc[0, ["profit_eur", "robust_cost_eur"]].tolist() == approx(
        [margin @ best - worst_eur(best), worst_eur(best)]
    )


@pytest.mark.parametrize("whole", [False, True])
def test_dispatch_follows_the_real_fuel_price(whole):
    # From noon a MWh costs 100 to make, and 79 to be short of.
    study = one_day([GasPlant(name="plant", capacity_mw=10, whole=whole)], {"dam_price": 60, "gas": 20})
    row = settled(study, gas=[25, 50])
    assert (row.operating_cost_eur, row.short_mwh) == approx((-120 * 50, 120))


def test_a_series_in_a_constraint_gets_its_worst_periods_and_its_real_values():
    bands = {"dam_price": 50, "cop": 3, "cop_low_1": hours(3, {5: 2, 6: 2.5})}
    study = one_day(
        [Pump(name="pump", capacity_mw=6)], bands, strategies=[rv.RO(name="ro", budget=0, per_series={"cop": 1})]
    )
    assert promised(study) == approx(-50 * (23 * 2 + 3))
    assert settled(study, cop=1.5).short_mwh == approx(24 * 4 - (23 * 2 + 3))


def test_an_asset_that_hands_the_market_price_on_has_no_price_risk():
    bands = {"dam_price": 50, "dam_price_low_1": 0, "dam_price_high_1": 90, "strike": [-5, 30]}
    study = one_day([Swapped(name="ppa", capacity_mw=2)], bands, strategies=[rv.RO(name="ro", budget=24)])
    assert promised(study) == approx(12 * 2 * 30)


def test_a_column_known_in_advance_is_the_days_own_in_the_bid_and_in_every_sample():
    history = rv.synthetic_history("2025-09-01", 12, 60)
    history["strike"] = np.where(history.index.day == 12, 3000.0, -1.0)
    study = history_study(history, assets=[Swapped(name="ppa", capacity_mw=2)], reserve=None)
    results = rv.evaluate(study, samples=4).results
    assert list(results["profit_eur"]) == approx([48 * 3000] * 4) == list(results["promised_profit_eur"])


def test_a_column_that_is_read_and_missing_is_named():
    with pytest.raises(rv.InputError, match="reads 'strike'"):
        backtest_by_hand([Swapped(name="ppa", capacity_mw=2)], [{"dam_price": 1}])


def test_products_work_under_every_strategy():
    history = rv.synthetic_history("2025-09-01", 12, 60).assign(gas=20.0, cop=3.0, dam_price=60.0)
    assets = [GasPlant(name="plant", capacity_mw=10), Pump(name="pump", capacity_mw=6)]
    study = history_study(history, assets=assets, reserve=None, strategies=every_strategy())
    results = rv.backtest(study, "2025-09-12", "2025-09-12").results
    assert list(results["profit_eur"]) == approx([24 * (10 * 20 - 2 * 60)] * 7)


def test_a_product_of_more_than_one_input_and_one_variable_is_refused_with_the_way_out():
    class Divided(Pump):
        def build(self, block, day):
            block.heat = pyo.Var(day.periods, bounds=(0, 6))
            return rv.Operation([-block.heat[t] / day.input("cop")[t] for t in day.periods])

    with pytest.raises(rv.InputError, match=r"power in period 0 is not linear.*inputs\(\)"):
        promised(one_day([Divided(name="pump", capacity_mw=6)], {"dam_price": 50, "cop": 3}))


def test_big_m_refuses_a_series_that_its_asset_scales():
    wind = rv.Wind(name="wind", capacity_mw=10, scale=0.5)
    settings = {
        "strategies": [rv.RO(name="ro", budget=0, per_series={"wind": 2})],
        "solver": rv.Solver(formulation="big_m"),
    }
    with pytest.raises(rv.InputError, match="scales or"):
        promised(one_day([wind], {"dam_price": 50, "wind": 8, "wind_low_1": 4}, **settings))


@pytest.mark.parametrize("timing", [{"lead_minutes": 60}, {"gate": "D 10:00"}, {"gate": "D-1 15:00"}])
def test_an_asset_that_reads_an_intraday_price_is_settled_at_the_real_one(timing):
    class Indexed(rv.Asset):
        def reads(self):
            return ["ida_price"]

        def build(self, block, day):
            return rv.Operation([0.0] * len(day.periods), day.total(lambda t: day.input("ida_price")[t]))

    day, market = {"dam_price": 50, "ida_price": 80, "ida_price_forecast": 20}, rv.IntradayMarket(name="ida", **timing)
    assert backtest_by_hand([Indexed(name="a", capacity_mw=1)], [day], intraday=[market]).results["profit_eur"][
        0
    ] == approx(-24 * 80)
