"""Scores against their definitions, and against histories on which the better candidate is known."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.results.verdicts import scores
from tests.builders import ZONE, history_study, write_study

WIND = rv.Wind(name="wind", capacity_mw=50)


def test_a_day_is_scored_as_the_rules_are_defined():
    rng = np.random.default_rng(0)
    real, drawn = rng.normal(size=24), rng.normal(size=(19, 24))
    found = scores.of_day(rv.Day(dt.date(2026, 1, 15), ZONE, 60), real, real + np.tile([3, -1], 12), drawn)
    crps = np.abs(drawn - real).mean() - np.abs(drawn[:, None] - drawn).mean() / 2
    variogram = np.mean(
        [
            (abs(real[i] - real[j]) ** 0.5 - np.mean(abs(drawn[:, i] - drawn[:, j]) ** 0.5)) ** 2
            for i, j in itertools.product(range(24), repeat=2)
        ]
    )
    ordered = np.sort(drawn, axis=0)
    inside = np.mean((ordered[1] <= real) & (real <= ordered[17]))
    wanted = {"bias": 1, "mae": 2, "squared_error": 5, "crps": crps, "variogram": variogram, "share_inside": inside}
    assert {rule: found[rule] for rule in wanted} == approx(wanted)


@pytest.fixture(scope="module")
def history():
    """The wind's forecast misses by the same amount all day long."""
    rng, times = np.random.default_rng(0), pd.date_range("2026-01-01", periods=24 * 60, freq="h", tz=ZONE, name="time")
    forecast = np.repeat(rng.uniform(10, 40, 60), 24)
    wind = forecast + np.repeat(rng.normal(size=60), 24) + rng.normal(0, 0.1, len(times))
    return pd.DataFrame({"dam_price": 50.0, "dam_price_forecast": 50.0, "wind": wind, "wind_forecast": forecast}, times)


class Shuffled(rv.Sampler):
    """Each hour takes its error from another day, which keeps every hour's own distribution."""

    def draw(self, source, rng, number):
        rows = rng.integers(len(source.dates), size=len(source.day))
        return source.with_errors({name: days[rows, np.arange(len(rows))] for name, days in source.errors.items()})


def test_only_the_variogram_sees_lost_dependence_and_a_better_method_is_named(history):
    study = history_study(history, assets=[WIND], reserve=None, uncertainty=rv.ForecastErrors())
    rivals = {"methods": {"usual": rv.Percentiles()}, "samplers": {"shuffled": Shuffled()}}
    result = rv.score(study, "2026-02-05", "2026-03-01", samples=30, **rivals)
    summary, wind = result.summary.set_index("candidate"), result.scores.query("series == 'wind'").iloc[0]
    assert summary.loc["shuffled", "crps_ratio"] == approx(1, abs=0.1)
    assert summary.loc["shuffled", "variogram_ratio"] > 10 and summary.loc["usual", "mae_ratio"] > 3
    errors = (history["wind_forecast"] - history["wind"])["2026-02-05":]
    assert list(wind[["bias", "mae", "rmse"]]) == approx(
        [errors.mean(), errors.abs().mean(), errors.pow(2).mean() ** 0.5]
    )
    assert result.verdict[0].startswith("Nothing scored clearly better")
    rivals = {"methods": {"mine": rv.ForecastErrors()}, "samplers": {}}
    turned = rv.score(study.replace(uncertainty=rv.Percentiles()), "2026-02-05", "2026-03-01", samples=10, **rivals)
    assert turned.verdict[0].startswith("The method 'mine' scored")


def test_the_command_scores_the_built_in_rivals_and_lists_a_day_that_it_cannot(history, command, tmp_path):
    holed = history[:"2026-01-14"].drop(columns=["wind_forecast", "dam_price_forecast"])
    holed.loc["2026-01-13 03:00":"2026-01-13 09:00", "wind"] = np.nan
    body = '[uncertainty]\nmethod = "percentiles"\n[assets.wind]\ntype = "wind"\ncapacity_mw = 50'
    path = write_study(tmp_path, body, history=holed)
    ran = command("score", path, "--from", "2026-01-12", "--samples", 10, "--out", "out", "--verbose")
    assert ran.status == 0 and "sampler: copula without persistence" in ran.out and "No week is scored" in ran.out
    result = rv.load_result(tmp_path / "out")
    assert list(result.skipped["day"]) == ["2026-01-13"] and set(result.summary["days"]) == {2}
    assert set(result.coverage["candidate"]) == {"percentiles + bootstrap"} and "'forecast' is left out" in ran.err
    for arguments, said in ((["--samples", 3], "Ask for more"), (["--to", "2026-01-03"], "No day could be scored")):
        ran = command("score", path, *arguments)
        assert ran.status == 2 and said in ran.err
