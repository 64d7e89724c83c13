"""Which days the page can open, and what it says when it cannot hold them all."""

import dataclasses
from pathlib import Path

import rvppsim as rv
from rvppsim.report import day_view
from rvppsim.report.day_view import DayView
from rvppsim.report.lineup import Lineup
from rvppsim.report.page import render_page


def words_of(result):
    return render_page(result).partition("<main>")[2].partition("</main>")[0]


def test_a_page_that_is_too_large_keeps_the_worst_days_and_says_so(backtested, monkeypatch):
    assert len(DayView(backtested, Lineup.of(backtested)).cases) == 6
    monkeypatch.setattr(day_view, "_MAX_VALUES", 4000)
    days = [day for day, _ in DayView(backtested, Lineup.of(backtested)).cases]
    assert set(backtested.summary["worst_day"]) <= set(days) and len(days) < 6
    assert f"{6 - len(days)} better days are only in the tables" in words_of(backtested)


def test_a_folder_of_format_1_has_no_day_view_and_claims_no_imbalance_cost():
    page = words_of(rv.load_result(Path(__file__).parents[1] / "formats/1/backtest"))
    assert "only as gross payments" in page and "Which days were worst?" in page
    assert not any(text in page for text in ('id="day"', "Imbalance cost", "open-day"))


def test_the_currency_labels_every_table_and_figure(backtested, long_day, tuned, swept):
    for result in (backtested, long_day, tuned, swept):
        run = result.run | {"settings": result.run["settings"] | {"currency": "<kr>"}}
        page = words_of(dataclasses.replace(result, run=run | {"verdict": ["-"], "assumptions": []}))
        assert "&lt;kr&gt;" in page and "<kr>" not in page and "EUR" not in page
