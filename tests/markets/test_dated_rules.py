"""Rules that change by date, and markets that open and close."""

import numpy as np
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import DATE, backtest_by_hand, history_study, study_by_hand, write_study

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

UNIT = rv.Hydro(name="unit", capacity_mw=10, cost_eur_per_mwh=40, reserve_up_share=1, ramp_up_mw_per_min=1)


def test_each_change_holds_from_its_day_on_and_keeps_those_before_it():
    changes = [{"from": "2026-01-17", "lot_size_mw": 4}, {"from": "2026-01-16", "fee_eur_per_mwh": 4}]
    result = backtest_by_hand([UNIT], [{"dam_price": 50}] * 3, day_ahead=rv.DayAheadMarket(changes=changes))
    assert list(result.results["profit_eur"]) == approx([240 * 10, 240 * 6, 192 * 6])


def test_the_day_ahead_auction_goes_from_hours_to_quarter_hours():
    market = rv.DayAheadMarket(period_minutes=60, changes=[{"from": "2026-01-16", "period_minutes": 15}])
    day = {"dam_price": np.tile([70, 20, 20, 20], 24)}
    result = backtest_by_hand([UNIT], [day] * 2, day_ahead=market, period_minutes=15)
    assert list(result.results["dam_sold_mwh"]) == approx([0, 60])


def test_a_change_reaches_the_assets_limits_and_the_gates():
    reserve = rv.ReserveMarket(
        activation_minutes=5, changes=[{"from": "2026-01-16", "activation_minutes": 2, "gate": "D-1 09:00"}]
    )
    study = study_by_hand([UNIT], [{"dam_price": 50, "reserve_up_price": 30}] * 2, reserve=reserve)
    assert list(rv.backtest(study, DATE, "2026-01-16").results["reserve_up_mwh"]) == approx([120, 48])
    assert [event.time.hour for event in rv.simulate(study, DATE, "2026-01-16") if event.kind == "gate"] == [12, 9, 12]


@pytest.mark.parametrize("samples", [None, 2])
def test_a_market_opens_and_closes_with_blank_columns_and_costs_no_day(samples):
    history = rv.synthetic_history("2025-09-01", 24, 60)
    history["mfrr_up_price"] = np.where((history.index.day >= 18) & (history.index.day <= 21), 500.0, np.nan)
    product = rv.ReserveMarket(directions="up", first_day="2025-09-18", last_day="2025-09-21")
    strategies = [rv.MBRO(name="mbro", preset="optimistic"), rv.Stochastic(name="stochastic", scenarios=2)]
    study = history_study(history, assets=[UNIT], reserve=None, other_markets={"mfrr": product}, strategies=strategies)
    result = rv.backtest(study, "2025-09-17", "2025-09-22", samples=samples)
    assert result.skipped.empty
    # On its first day nothing says what it pays.
    assert list(result.results.query("strategy == 'mbro' and sample == 0")["mfrr_up_mwh"]) == approx(
        [0, 0, 240, 240, 240, 0]
    )
    with pytest.raises(rv.InputError, match="not open on 2025-09-22"):
        rv.bid(study, "2025-09-22", gate="mfrr")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[markets.day_ahead.changes]]\nfee_eur_per_mwh = 1", "change 1 has no date"),
        ("[[markets.day_ahead.changes]]\nfrom = 2026-01-16\nfee = 1", "from 2026-01-16: unknown key 'fee'"),
        ("[[markets.day_ahead.changes]]\nfrom = 2026-01-16\nperiod_minutes = 25", "From 2026-01-16.*25 minutes"),
        ("[[markets.day_ahead.changes]]\nfrom = 2026-01-16\n" * 2, "two changes"),
        ("[markets.day_ahead.changes]\nfrom = 2026-01-16", r"\[\[markets.day_ahead.changes\]\]"),
        ("[markets.day_ahead]\nfirst_day = 2026-01-16", "every day has this market"),
        ("[markets.reserve]\nfirst_day = 2026-01-16\nlast_day = 2026-01-01", "Swap them"),
    ],
)
def test_a_wrong_change_is_refused_with_its_market_and_date(text, words, tmp_path):
    with pytest.raises(rv.InputError, match=words):
        rv.load_study(write_study(tmp_path, text, history=study_by_hand([], [{"dam_price": 50}]).history))
