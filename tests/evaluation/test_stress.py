"""Stress cases, solved by hand. Being short costs 90 and being long earns 20, at a day-ahead price of 50."""

import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import DATE, day_table, study_by_hand, write_study

DAY = {"dam_price": 50, "wind": 8, "imbalance_short_price": 90, "imbalance_long_price": 20}
WIND = rv.Wind(name="wind", capacity_mw=10)
NEXT = "2026-01-16"


def stressed(stress, assets=(WIND,), **settings):
    study = study_by_hand(list(assets), [DAY, DAY], stresses={"case": stress}, **settings)
    return rv.stress(study, DATE, NEXT)


@pytest.mark.parametrize(
    ("stress", "cost_eur"),
    [
        # On both days it still sells the 8 MW that were forecast. A changed forecast would cost only 50 a MWh.
        (rv.Stress(scale={"wind": 0.25}), 24 * 6 * 90),
        (rv.Stress(shift={"dam_price": 100}, hours=[18, 19, 20]), -3 * 8 * 100),
        (rv.Stress(scale={"wind": 0.5}, shift={"wind": 1, "imbalance_short_price": 410}, hours=7), 3 * 500),
        # Wind goes neither below nothing nor above its capacity.
        (rv.Stress(shift={"wind": -30}), 24 * 8 * 90),
        (rv.Stress(scale={"wind": 3}), -24 * 2 * 20),
    ],
)
def test_a_stress_costs_what_it_does_by_hand(stress, cost_eur):
    (row,) = stressed(stress).summary.itertuples()
    assert (row.unchanged_profit_eur, row.cost_eur, row.total_cost_eur) == approx((9600, cost_eur, 2 * cost_eur))


def test_each_strategy_pays_its_own_price_and_foresight_knows_the_stress():
    strategies = [rv.Deterministic(name="plain"), rv.PerfectForesight(name="perfect")]
    result = stressed(rv.Stress(scale={"wind": 0.25}), strategies=strategies)
    assert list(result.summary["cost_eur"]) == approx([24 * 6 * 90, 24 * 6 * 50])
    assert list(result.summary["added_imbalance_cost_eur"]) == approx([24 * 6 * 40, 0])
    assert result.verdict == ["Under 'case', 'plain' loses 25,920 EUR over 2 days."]


def test_a_lost_asset_is_short_until_a_gate_has_seen_it():
    result = stressed(rv.Stress(outage=["wind"]))
    # The first day was sold. The second day's gate, at noon of the first, has measured the outage and sells nothing.
    assert list(result.results["profit_eur"]) == approx([9600, 9600, 192 * (50 - 90), 0])


def test_a_column_that_the_samples_lack_is_refused():
    with pytest.raises(rv.InputError, match="'imbalance_short_price' is not in this run's samples"):
        stresses = {"case": rv.Stress(scale={"imbalance_short_price": 2})}
        rv.stress(study_by_hand([WIND], [DAY], stresses=stresses, sampler=rv.WithinBands()), DATE, samples=2)


def test_prices_that_a_spike_leaves_behind_are_named():
    said = " ".join(stressed(rv.Stress(shift={"dam_price": 100}, hours=[7, 18, 19])).assumptions)
    assert "from 07:00 to 08:00 and from 18:00 to 20:00" in said
    assert "do not follow the day-ahead price there: imbalance_long_price, imbalance_short_price" in said


def study_file(folder, text):
    days = [day_table(f"2026-01-{day:02}", **DAY, wind_forecast=8) for day in range(1, 13)]
    body = '[uncertainty]\nmethod = "percentiles"\n[assets.wind]\ntype = "wind"\ncapacity_mw = 10\n'
    return write_study(folder, body + text, history=pd.concat(days))


def test_the_command_runs_the_last_days_on_samples_too_and_keeps_a_folder(command, tmp_path):
    path = study_file(tmp_path, '[stress."=<b>calm"]\nscale = { wind = 0.25 }\n[stress.other]\nshift = { wind = 1 }')
    ran = command("stress", path, "--stress", "=<b>calm", "--samples", 2, "--jobs", 1, "--out", "out")
    assert ran.status == 0 and "loses 51,840 EUR over 4 days" in ran.out
    result = rv.load_result(tmp_path / "out")
    assert list(result.results["stress"].unique()) == ["(unchanged)", "=<b>calm"]
    assert list(rv.figures(result)["costs"].data[0].x) == approx([12960])
    assert "<b>calm" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[stress.a]\nscale = { wnd = 0.5 }", "[stress.a]: 'wnd' is no column"),
        ("[stress.a]\nscale = { reserve_up_price = 2 }", "'reserve_up_price' is no column"),
        ("[stress.a]\nscale = { wind_forecast = 0.5 }", "known at the gate"),
        ("[stress.a]\noutage = 'wnd'", "Did you mean 'wind'"),
        ("[stress.a]\nhours = [1]", "changes nothing"),
        ("[stress.a]\noutage = 'wind'\nhours = [18, 24]", "from 0 to 23"),
        ("[stress.a]\noutage = 'wind'\nhours = '18:00-21:00'", "such as [18, 19, 20]"),
        ("", "has no stress"),
    ],
)
def test_a_wrong_stress_gets_a_message_and_no_number(text, said, command, tmp_path):
    ran = command("stress", study_file(tmp_path, text))
    assert ran.status == 2 and said in ran.err and not ran.out and not (tmp_path / "results").exists()
