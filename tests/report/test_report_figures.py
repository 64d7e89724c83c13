"""Figures show what the result's tables hold."""

import base64
import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.report.page import figure_fields
from rvppsim.report.style import label, strategy_looks
from rvppsim.results.results import drawings
from rvppsim.results.verdicts import statistics
from rvppsim.results.verdicts.pairs import compare
from tests.builders import history_study, page_of


def named(figure, name):
    """The traces of that name, without those that a menu hides."""
    return [trace for trace in figure.data if trace.name == name and trace.visible is not False]


def rows_of(table, strategy):
    return table[table["strategy"] == strategy]


def compared_profits(result, strategy):
    return rows_of(result.results, strategy).query("compared")["profit_eur"].to_numpy()


def test_each_kind_of_result_gets_the_figures_that_apply(backtested, long_day, history):
    assert set(rv.figures(backtested)) == {
        *("profit", "differences", "distribution", "tails", "daily", "cumulative", "cumulative_gap"),
        *("items", "imbalance", "frontier", "coverage"),
    }
    assert set(rv.figures(long_day)) == {
        *("profit", "items", "energy_bids", "reserve_bids", "energy_schedule", "reserve_schedule"),
        *("bands:dam_price", "bands:reserve_up_price", "bands:reserve_down_price", "bands:wind"),
    }
    empty = history_study(history, assets=[], reserve=None)
    one_outcome = rv.evaluate(empty, "2025-10-20", actual=history.loc["2025-10-20"])
    assert set(rv.figures(one_outcome)) == {
        "profit",
        "items",
        "imbalance",
        "coverage",
        "bands:dam_price",
        "energy_bids",
    }
    assert ">nan" not in page_of(one_outcome).partition("<script>")[0]


def as_the_browser_reads(drawing):
    def unpacked(part):
        if "bdata" not in part:
            return part
        numbers = np.frombuffer(base64.b64decode(part["bdata"]), part["dtype"])
        shape = json.loads(f"[{part.get('shape', -1)}]")
        return np.where(np.isfinite(numbers), numbers, None).reshape(shape).tolist()

    return json.loads(figure_fields(drawing)["json"], object_hook=unpacked)


@pytest.mark.parametrize("kind", ["backtested", "long_day", "tuned", "hostile", "crowded", "swept"])
def test_the_page_draws_what_plotly_validates(kind, request):
    result = request.getfixturevalue(kind)
    result = result[0] if kind == "hostile" else result
    validated = rv.figures(result)
    for name, drawing in drawings(result).items():
        assert as_the_browser_reads(drawing) == as_the_browser_reads(validated[name].to_plotly_json()), name


def test_a_yardstick_alone_gets_a_page_with_its_bids(history):
    study = history_study(history, assets=[], reserve=None, strategies=[rv.PerfectForesight(name="oracle")])
    result = rv.evaluate(study, "2025-10-20", samples=2)
    assert "energy_bids" in rv.figures(result)
    assert "oracle (yardstick)</td>" in page_of(result)


def test_profit_shows_the_summary_beside_the_right_labels(backtested):
    figure = rv.figures(backtested)["profit"]
    *bars, promises = figure.data
    assert figure.layout.yaxis.ticktext[-1] == "oracle (yardstick)"
    assert bars[0].x[0] > bars[1].x[0]
    for bar, promise, tick in zip(bars, promises.x, figure.layout.yaxis.ticktext, strict=True):
        row = rows_of(backtested.summary, tick.split()[0]).iloc[0]
        drawn = (bar.x[0], bar.x[0] - bar.error_x.arrayminus[0], bar.x[0] + bar.error_x.array[0], promise)
        assert drawn == pytest.approx(
            (row.profit_eur, row.profit_low_eur, row.profit_high_eur, row.promised_profit_eur)
        )


def test_the_lead_is_the_paired_difference_and_hollow_when_it_may_be_chance(backtested):
    pair = backtested.comparisons.query("strategy != 'oracle' and other != 'oracle'").iloc[0]
    for distinguishable in (True, False):
        comparisons = backtested.comparisons.assign(distinguishable=distinguishable)
        (dot,) = rv.figures(dataclasses.replace(backtested, comparisons=comparisons))["differences"].data
        assert (dot.name, dot.x[0]) == (pair.other, pair.difference_eur)
        assert dot.x[0] - dot.error_x.arrayminus[0] == pytest.approx(pair.difference_low_eur)
        assert (dot.marker.color == "white") != distinguishable


def test_days_that_are_not_compared_are_left_out(backtested):
    assert not rows_of(backtested.results, "ro")["compared"].all()
    figures, profits = rv.figures(backtested), compared_profits(backtested, "ro")
    (line,) = named(figures["cumulative"], "ro")
    assert [day[-2:] for day in line.x] == ["22", "23", "25", "26", "27", "28"]
    np.testing.assert_allclose(line.y, profits.cumsum())
    np.testing.assert_allclose(named(figures["daily"], "ro")[0].y, np.insert(profits, 2, np.nan), rtol=1e-6)
    np.testing.assert_allclose(named(figures["tails"], "ro")[0].x[1:], np.sort(profits))
    (box,), row = named(figures["distribution"], "ro"), rows_of(backtested.summary, "ro").iloc[0]
    assert box.lowerfence + box.median + box.upperfence == (row.profit_p05_eur, row.profit_p50_eur, row.profit_p95_eur)
    gaps = [named(figures["cumulative_gap"], name)[0].y[-1] for name in ("plain", "ro")]
    assert sorted(gaps) == pytest.approx([-abs(profits.sum() - compared_profits(backtested, "plain").sum()), 0])


@pytest.mark.parametrize("kind", ["backtested", "long_day"])
def test_items_add_up_to_profit(kind, request):
    result = request.getfixturevalue(kind)
    *bars, total = rv.figures(result)["items"].data
    assert sorted(total.x) == sorted(result.summary["profit_eur"])
    np.testing.assert_allclose(np.sum([bar.x for bar in bars], axis=0), total.x, atol=1)


def test_imbalance_and_coverage_show_their_tables(backtested):
    figures = rv.figures(backtested)
    long, short = named(figures["imbalance"], "ro")
    np.testing.assert_allclose(long.y[:-1], rows_of(backtested.imbalance, "ro")["long_mwh"])
    np.testing.assert_allclose(-short.y[:-1], rows_of(backtested.imbalance, "ro")["short_mwh"])
    coverage = figures["coverage"]
    wind = coverage.data[0].text[coverage.layout.yaxis.ticktext.index("wind")]
    shares = rows_of(backtested.coverage, "ro").query("series == 'wind'")["share_inside"]
    assert list(wind) == [
        f"<b>{100 * share:.0f} %</b><br>aim {aim} %" for share, aim in zip(shares, (40, 60, 80), strict=True)
    ]
    assert (long.line.shape, long.x[0], long.x[-1]) == ("hv", "00:00", "24:00"), (
        "each step runs from its hour to the next"
    )


def test_a_strategy_keeps_its_colour_and_a_yardstick_takes_none(backtested):
    figures = rv.figures(backtested)
    for name, look in strategy_looks(["plain", "ro"]).items():
        marks = {named(figures[key], name)[0].marker.color for key in ("profit", "frontier")}
        lines = {
            named(figures[key], name)[0].line.color for key in ("distribution", "tails", "cumulative", "imbalance")
        }
        assert marks | lines == {look.colour}
    assert named(figures["cumulative"], "oracle (yardstick)")[0].line.dash == "dot"
    assert len({look.colour for look in strategy_looks(list("abcdefghijklmn")).values()}) == 14


def test_the_frontier_rings_the_choice(tuned):
    figure, table = rv.figures(tuned)["frontier"], tuned.frontier
    chosen = table[table["chosen"]].iloc[0]
    (ring,) = named(figure, "Chosen")
    assert ring.x + ring.y == (chosen.cvar_eur, chosen.profit_eur)
    assert list(named(figure, "Frontier")[0].x) == sorted(table["cvar_eur"][table["on_frontier"]])


def test_bands_keep_both_of_the_hours_that_come_twice(long_day):
    figure = rv.figures(long_day)["bands:wind"]
    clock = figure.layout.xaxis.categoryarray
    assert len(set(clock)) == 25 + 1
    assert clock[1:5] == ("01:00", "02:00 (UTC+0200)", "02:00 (UTC+0100)", "03:00")
    bands = rows_of(long_day.bands, "mbro").query("series == 'wind'")
    for name, column in {"Reference": "reference", "What happened": "actual", "low_3": "low_3"}.items():
        np.testing.assert_allclose(named(figure, name)[0].y[:-1], bands[column])
    (dots,), worst = named(figure, "Worst case"), rows_of(long_day.worst_cases, "mbro").query("series == 'wind'")
    periods = np.flatnonzero(worst["band"])
    assert [clock.index(time) for time in dots.x] == list(periods)
    np.testing.assert_allclose(dots.y, worst["worst_value"].iloc[periods])


def test_each_choice_of_the_menu_shows_that_strategy_s_schedule(long_day):
    figure = rv.figures(long_day)["energy_schedule"]
    buttons = figure.layout.updatemenus[0].buttons
    assert {button.label for button in buttons} == {"plain", "mbro"}
    for button in buttons:
        shown = {trace.name: trace.y for trace, on in zip(figure.data, button.args[0]["visible"], strict=True) if on}
        np.testing.assert_allclose(shown["Bid"][:-1], rows_of(long_day.bids, button.label)["dam_mw"])
        for asset, rows in rows_of(long_day.schedule, button.label).groupby("asset"):
            np.testing.assert_allclose(shown[asset], rows["power_mw"])


def test_fifty_assets_merge_into_a_few_and_keep_their_total(crowded):
    figures = rv.figures(crowded)
    bars = [trace for trace in figures["energy_schedule"].data if trace.type == "bar"]
    assert [bar.name[-9:] for bar in bars[:-1]] == [f"number {number}" for number in range(43, 51)]
    assert bars[-1].name == "42 other assets, net"
    total_mw = crowded.schedule.groupby("time")["power_mw"].sum()
    np.testing.assert_allclose(np.sum([bar.y for bar in bars], axis=0), total_mw)
    assert sum(name.startswith("bands:") for name in figures) == 8
    assert "8 of 51" in page_of(crowded)


def test_a_long_label_keeps_its_start_and_its_end():
    assert label("abcdefghijklmnopqrstuvwxyz", width=6) == "abcdef<br>…vwxyz"


@pytest.mark.parametrize(("days", "samples"), [(3650, 1), (1, 100_000)])
def test_a_large_run_makes_no_large_page(backtested, days, samples):
    dates = pd.date_range("2016-01-01", periods=days).strftime("%Y-%m-%d")
    keys = pd.MultiIndex.from_product([["plain", "ro"], dates, range(samples)], names=["strategy", "day", "sample"])
    results = keys.to_frame(index=False).assign(profit_eur=np.random.default_rng(0).normal(500, 100, len(keys)))
    results = results.assign(promised_profit_eur=0, short_mwh=0, long_mwh=0, missing_reserve_mwh=0, compared=True)
    results = results.assign(imbalance_eur=0)
    large = dataclasses.replace(
        backtested,
        results=results,
        summary=statistics.summarize(results, [], 0, None),
        comparisons=compare(statistics.profits_by_strategy(results), None),
    )
    assert len(page_of(large)) < len(page_of(backtested)) + 100_000
    figures, profits = rv.figures(large), compared_profits(large, "ro")
    assert tuple(named(figures["tails"], "ro")[0].x[[0, -1]]) == (profits.min(), profits.max())
    if days > 1:
        assert named(figures["cumulative"], "ro")[0].y[-1] == pytest.approx(profits.sum())


def test_a_sweep_draws_its_curve_and_each_gain_over_the_first(swept):
    figures, (without, large, small) = rv.figures(swept), swept.summary["profit_eur"]
    level, curve = figures["curve"].data
    assert (level.y, curve.x, curve.y) == ((without, without), (20, 40), (small, large))
    assert [dot.x[0] for dot in figures["gains"].data] == pytest.approx([large - without, small - without])
    pair = swept.comparisons.query("variant == 'battery.energy_mwh=40' and other == 'battery=off'").iloc[0]
    assert figures["gains"].data[0].error_x.array[0] == pytest.approx(pair.difference_high_eur - pair.difference_eur)
