"""Each experiment runs from its command line on a small study, and its sums are right."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest

import rvppsim as rv
from experiments.benchmark.plain_model import plain_profit_eur
from experiments.case2_resolution import normalized_difference_percent
from experiments.weekly_intervals import shares_inside
from rvppsim.data.synthetic import with_intraday_auctions
from tests.builders import bands_study, day_table, paper_assets

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no budget makes|too few past days|is not used):rvppsim.RvppsimWarning"
)

STUDY = """
timezone = "Europe/Madrid"
period_minutes = 60
data = { history = "history.csv", synthetic = true }
uncertainty = { method = "percentiles" }
markets.reserve = {}
assets.wind = { type = "wind", capacity_mw = 50, reserve_down_share = 0.1 }
"""
SPAN = ["--from", "2025-09-15", "--to", "2025-09-16"]


@pytest.fixture
def first_table(tmp_path, monkeypatch):
    rv.synthetic_history("2025-09-01", 16).to_csv(tmp_path / "history.csv")
    (tmp_path / "study.toml").write_text(STUDY)

    def run(name, *arguments):
        out = tmp_path / "out"
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "study.toml"), "--jobs=1", f"--out={out}", *arguments])
        importlib.import_module(f"experiments.{name}").main()
        assert "Synthetic data" in (out / "report.html").read_text(encoding="utf-8")
        return pd.read_csv(out / "table1.csv", index_col=0)

    return run


def test_case_1_schedules_less_wind_the_more_careful_it_is(first_table):
    energy_mwh = first_table("case1_schedules")["net energy (MWh)"]
    assert list(energy_mwh.index) == ["deterministic", "mbro_optimistic", "mbro_balanced", "mbro_pessimistic"]
    assert (energy_mwh.diff().dropna() < 0).all()


def test_case_2_finds_differences_only_in_what_is_traded(first_table):
    table = first_table("case2_resolution")
    assert (table["energy (%)"] > 0).all()
    assert table["up reserve (%)"].isna().all()


def test_the_normalized_difference_by_hand():
    # Differences of 2 + 2 + 0 + 0 and 4 × 1, over 4 × 10 + 4 × 5. A signed total would give 40.
    quarters = np.array([8, 12, 10, 10, -4, -4, -4, -4.0])
    assert normalized_difference_percent(quarters, np.array([10, -5.0])) == pytest.approx(100 * 8 / 60)


def test_real_spans_are_counted_below_inside_and_above_their_interval():
    # The 80 % interval of two days on these 19 paths is from 4 to 36.
    sampled, real = pd.DataFrame(np.tile(np.arange(1.0, 20), (7, 1))), pd.Series([1, 2, 10, 30, 6, np.nan, 5])
    assert shares_inside(real, sampled, 2) == {"cases": 4, "below, %": 25, "inside, %": 50, "above, %": 25}


def test_case_3_adds_up(first_table):
    table = first_table("case3_ro_against_mbro")
    costs = table["operating cost (k€)"] + table["robust cost (k€)"]
    np.testing.assert_allclose(table["profit (k€)"], table["revenue (k€)"] - costs, atol=0.02)
    assert len(table) == 6


def test_out_of_sample_sets_promises_beside_what_was_realized(first_table):
    table = first_table("out_of_sample", *SPAN)
    assert table["promised"].idxmax() == "deterministic"
    assert (table["realized"] != table["promised"]).all()


def test_the_comparison_is_scaled_to_perfect_foresight(first_table):
    assert first_table("compare_strategies", *SPAN)["of perfect (%)"]["perfect_foresight"] == 100


def test_the_causes_add_up_to_the_gap(first_table):
    table = first_table("loss_by_cause", *SPAN)
    assert table["gain (EUR)"].sum() == table["realized (EUR)"].iloc[-1] - table["realized (EUR)"].iloc[0]
    assert table["imbalance (MWh)"].iloc[-2] < table["imbalance (MWh)"].iloc[0]


def test_the_benchmarks_plain_model_has_the_packages_optimum():
    rng, columns = np.random.default_rng(0), {}
    for name, level in (
        ("dam_price", 70),
        ("reserve_up_price", 20),
        ("reserve_down_price", 15),
        ("pv", 20),
        ("wind", 25),
    ):
        columns[name] = level * rng.uniform(0.4, 1.6, 24)
        columns |= {f"{name}_low_1": 0.9 * columns[name], f"{name}_low_2": 0.6 * columns[name]}
    bands = day_table(**columns, demand=30, demand_high_1=32, demand_high_2=36)
    study = bands_study(
        paper_assets(), bands, reserve=rv.ReserveMarket(), strategies=[rv.MBRO(name="m", budgets=[6, 2])]
    )
    study = study.replace(
        assets=[one.replace(daily_energy_mwh=300) if one.name == "hydro" else one for one in study.assets]
    )
    assert plain_profit_eur(study, (6, 2)) == pytest.approx(rv.bid(study).summary["profit_eur"][0], rel=2e-4)


def test_the_intraday_experiment_sets_each_strategy_beside_the_first(first_table, tmp_path):
    with_intraday_auctions(rv.synthetic_history("2025-09-01", 16)).to_csv(tmp_path / "history.csv")
    (tmp_path / "study.toml").write_text(STUDY + 'markets.intraday.ida2 = { gate = "D-1 22:00" }')
    without = first_table("intraday", *SPAN)
    traded = pd.read_csv(tmp_path / "out" / "table2.csv", index_col=0)
    assert traded["imbalance (MWh)"].iloc[0] < without["imbalance (MWh)"].iloc[0]
