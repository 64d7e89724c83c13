"""Which days the page can open, and what it says when it cannot hold them all."""

import dataclasses
import re
from pathlib import Path

import pytest

import rvppsim as rv
from rvppsim.results.figures import day_view
from rvppsim.results.figures.day_view import DayView
from rvppsim.results.figures.ranking import Ranking
from tests.builders import backtest_by_hand, day_table, one_day, page_of
from tests.notes import warns

WIND = rv.Wind(name="wind", capacity_mw=10)


def words_of(result):
    """Without the scripts, and the packed days, which spell anything by chance."""
    return re.sub(r'data-packed=".*?"', "", page_of(result).partition("<main>")[2].partition("</main>")[0])


def test_a_page_that_is_too_large_keeps_the_worst_days_and_says_so(backtested, monkeypatch):
    assert len(DayView(backtested, Ranking.of(backtested)).cases) == 6
    monkeypatch.setattr(day_view, "_MAX_VALUES", 4000)
    days = [day for day, _ in DayView(backtested, Ranking.of(backtested)).cases]
    assert set(backtested.summary["worst_day"]) <= set(days) and len(days) < 6
    assert f"{6 - len(days)} better days are only in the tables" in words_of(backtested)


def test_a_folder_of_format_1_has_no_day_view_and_claims_no_imbalance_cost():
    page = words_of(rv.load_result(Path(__file__).parents[1] / "formats/1/backtest"))
    assert "only as gross payments" in page and "Which days were worst?" in page
    assert not any(text in page for text in ('id="day"', "Imbalance cost", "#day="))


def test_the_currency_labels_every_table_and_figure(backtested, long_day, tuned, swept):
    for result in (backtested, long_day, tuned, swept):
        run = result.run | {"settings": result.run["settings"] | {"currency": "<kr>"}}
        page = words_of(dataclasses.replace(result, run=run | {"verdict": ["-"], "assumptions": []}))
        assert "&lt;kr&gt;" in page and not re.findall(r".{0,30}(?:<kr>|EUR).{0,30}", page)


def test_a_day_that_only_the_yardstick_lacks_stays_in_for_the_others():
    class FailsOnce(rv.PerfectForesight):
        def bid(self, problem):
            if problem.day.date.day == 16:
                raise rv.SolveError("No bid.")
            return super().bid(problem)

    days = [{"dam_price": price, "wind": 5} for price in (50, 10, 70, 30, 40)]
    with warns("yardstick_incomplete", "'oracle'", "4 of the 5"):
        result = backtest_by_hand([WIND], days, strategies=[rv.Deterministic(name="plain"), FailsOnce(name="oracle")])
    plain = result.summary.iloc[0]
    assert (plain.days, plain.skipped_days, plain.below_perfect_foresight_eur) == (5, 0, pytest.approx(0))
    page = words_of(result)
    assert "Open the worst day, 2026-01-16" in page and "only a yardstick lacks" in page and ">nan" not in page


def test_a_later_gate_draws_its_own_offers_and_no_empty_day_ahead_bid():
    columns = {"dam_price": 50, "ida_price": 50, "wind": 5}
    study = one_day([WIND], columns, intraday=[rv.IntradayMarket(name="ida", gate="D-1 15:00")])
    figures = rv.figures(rv.bid(study, gate="ida", accepted=day_table(dam_mw=3, dam_price=50)))
    assert "energy_bids" not in figures and list(figures["bids:ida"].data[0].y) == pytest.approx([2] * 25)
