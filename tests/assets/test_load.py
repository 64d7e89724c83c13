"""A fixed load, and assets that share one column."""

import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import backtest_by_hand, day_table, hours, one_day, promised, settled, write_study

TOWN = rv.Load(name="town", capacity_mw=30)


def test_it_takes_no_more_when_it_is_paid_to(tmp_path):
    bands = day_table(dam_price=[-10, 50], town=10)
    path = write_study(tmp_path, '[assets.town]\ntype = "load"\ncapacity_mw = 30', bands=bands)
    assert promised(rv.load_study(path)) == approx(120 * 10 - 120 * 50)  # −2,400 as a demand


def test_a_negative_load_is_sold():
    assert promised(one_day([TOWN], {"dam_price": [20, 50], "town": [10, -4]})) == approx(-120 * 20 + 48 * 50)


def test_an_export_that_was_not_forecast_is_settled():
    day = {"dam_price": 50, "town_forecast": 10, "town": hours(10, {12: -2})}
    row = backtest_by_hand([TOWN], [day]).results.iloc[0]
    assert (row.long_mwh, row.short_mwh) == approx((12, 0))  # 10 if the export were cut


@pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")
@pytest.mark.parametrize(("measured_mw", "short_mwh", "long_mwh"), [(36, 26, 0), (-36, 0, 46)])
def test_a_measured_value_beyond_capacity_is_served(measured_mw, short_mwh, long_mwh):
    row = settled(one_day([TOWN], {"dam_price": 50, "town": 10}), town=hours(10, {8: measured_mw}))
    assert (row.short_mwh, row.long_mwh, row.limit_violation) == approx((short_mwh, long_mwh, 0))


def test_a_robust_bid_expects_it_to_rise():
    wary = rv.RO(name="wary", budget=0, per_series={"town": 2})
    study = one_day([TOWN], {"dam_price": 50, "town": -3, "town_high_1": 1}, strategies=[wary])
    assert promised(study) == approx(50 * (22 * 3 - 2 * 1))


def test_it_refuses_to_hold_reserve():
    with pytest.raises(rv.InputError, match="Remove 'reserve_up_share'"):
        TOWN.replace(reserve_up_share=0.1)


@pytest.mark.parametrize(("kind", "sign"), [(rv.Wind, 1), (rv.Solar, 1), (rv.Demand, -1), (rv.Load, -1)])
def test_an_asset_follows_its_scale_of_another_column(kind, sign):
    study = one_day([kind(name="ours", capacity_mw=5, column="region", scale=0.01)], {"dam_price": 2, "region": 300})
    assert promised(study) == approx(sign * 24 * 3 * 2)
    assert study.portfolio.series[0].maximum == approx(500)


@pytest.mark.filterwarnings("ignore:.*declares and uses its own:rvppsim.RvppsimWarning")
def test_a_subclass_that_had_its_own_scale_is_not_scaled_twice():
    class Derated(rv.Wind):
        scale: float = 0.5

        def inputs(self, series, opening, day):
            return super().inputs({self.name: self.scale * series[self.name]}, opening, day)

    assert promised(one_day([Derated(name="wind", capacity_mw=10)], {"dam_price": 1, "wind": 8})) == approx(24 * 4)
