"""A result folder belongs to one run, and loads again as it was."""

import dataclasses
import json

import pandas as pd
import pytest

import rvppsim as rv
from tests.builders import day_table, history_study, one_day

WIND = rv.Wind(name="wind", capacity_mw=50)
DAYS = ("2025-10-25", "2025-10-27")


def small(wind_mw=8, **settings):
    return one_day([WIND], {"dam_price": 50, "wind": wind_mw, "wind_low_1": 2}, **settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "run",
    [
        lambda study, out: rv.bid(study, "2025-10-26", out=out),
        lambda study, out: rv.evaluate(study, "2025-10-26", samples=3, out=out),
        lambda study, out: rv.backtest(study, *DAYS, out=out),
    ],
    ids=["bid", "evaluate", "backtest"],
)
def test_a_result_loads_as_it_was_even_with_awkward_names(run, tmp_path):
    strategies = [rv.Deterministic(name=name) for name in ("NA", "=1+1", "007", '\'a,"b" ñ')]
    result = run(history_study(assets=[WIND], strategies=strategies), tmp_path)
    loaded = rv.load_result(tmp_path)
    assert type(loaded) is type(result) and loaded.run == result.run
    for field in dataclasses.fields(result)[1:]:
        tables = (getattr(one, field.name) for one in (loaded, result))
        pd.testing.assert_frame_equal(*tables, check_exact=True, check_dtype=False, obj=field.name)
    assert "\n=1+1" not in (tmp_path / "summary.csv").read_text(encoding="utf-8")


def test_the_files_have_their_promised_columns(tmp_path):
    rv.bid(small(), out=tmp_path / "bid")
    rv.evaluate(small(), samples=2, seed=7, out=tmp_path / "evaluate")
    reserves = "reserve_up_mw reserve_down_mw"
    for file, columns in {
        "bid/bids.csv": f"strategy time dam_mw {reserves}",
        "bid/schedule.csv": f"strategy asset time power_mw {reserves}",
        "bid/summary.csv": "strategy profit_eur revenue_eur operating_cost_eur robust_cost_eur bound_eur solve_seconds",
        "evaluate/results.csv": "strategy day sample profit_eur promised_profit_eur short_mwh missing_reserve_mwh",
        "evaluate/summary.csv": "strategy profit_eur profit_low_eur cvar_eur share_below_promise",
    }.items():
        assert set(columns.split()) <= set(pd.read_csv(tmp_path / file)), file
    run = json.loads((tmp_path / "evaluate/run.json").read_text(encoding="utf-8"))
    assert run["seed"] == 7 and {"format_version", "settings", "input_hashes", "versions"} <= run.keys()
    assert (tmp_path / "bid/report.html").is_file()


@pytest.mark.parametrize(
    "other",
    [
        lambda out: rv.bid(small(), out=out),
        lambda out: rv.evaluate(small(), samples=2, seed=1, out=out),
        lambda out: rv.evaluate(small(), samples=3, out=out),
        lambda out: rv.evaluate(small(8.001), samples=2, out=out),
        lambda out: rv.evaluate(small(dispatch=rv.Dispatch(replan=False)), samples=2, out=out),
        lambda out: rv.evaluate(small().replace(assets=[WIND.replace(cost_eur_per_mwh=1)]), samples=2, out=out),
    ],
    ids=["command", "seed", "samples", "data", "dispatch", "asset"],
)
def test_another_runs_folder_is_refused_and_left_as_it_is(other, tmp_path):
    rv.evaluate(small(), samples=2, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(rv.InputError, match=r"another run.*--overwrite"):
        other(tmp_path)
    assert contents(tmp_path) == before


def test_another_actual_day_is_another_run(tmp_path):
    rv.evaluate(small(), actual=day_table(dam_price=50, wind=5), out=tmp_path)
    with pytest.raises(rv.InputError, match="another run"):
        rv.evaluate(small(), actual=day_table(dam_price=50, wind=6), out=tmp_path)


def test_overwriting_leaves_nothing_of_the_old_run_and_keeps_the_users_files(tmp_path):
    rv.evaluate(small(), samples=2, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    rv.bid(small(), out=tmp_path, overwrite=True)
    assert not (tmp_path / "results.csv").exists() and (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["summary.csv", "run.json"])
def test_a_users_file_with_a_results_name_is_not_overwritten(name, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(rv.InputError):
        rv.bid(small(), out=tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


def test_the_same_run_is_shown_again_and_says_so(tmp_path):
    first = rv.bid(small(), out=tmp_path)
    with pytest.warns(rv.RvppsimWarning, match="already holds this run"):
        assert rv.bid(small(), out=tmp_path).summary["solve_seconds"][0] == first.summary["solve_seconds"][0]


def test_two_runs_that_overlap_in_time_do_not_share_a_folder(tmp_path):
    finished = []

    def attempt(study):
        try:
            finished.append(rv.evaluate(study, samples=2, out=tmp_path).run["fingerprint"])
        except rv.InputError:
            return

    class StartsAnother(rv.Deterministic):
        def bid(self, problem):
            attempt(small(5))
            return problem.solve()

    attempt(small(strategies=[StartsAnother(name="first")]))
    assert finished == [rv.load_result(tmp_path).run["fingerprint"]]


def test_an_interrupted_run_does_not_load_and_keeps_its_folder(tmp_path):
    class Interrupted(rv.Deterministic):
        def bid(self, problem):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rv.evaluate(small(strategies=[rv.Deterministic(name="a"), Interrupted(name="b")]), samples=2, out=tmp_path)
    with pytest.raises(rv.InputError, match="has not finished"):
        rv.load_result(tmp_path)
    with pytest.raises(rv.InputError, match="another run"):
        rv.evaluate(small(), samples=2, out=tmp_path)


def test_a_damaged_or_foreign_folder_is_explained(tmp_path):
    with pytest.raises(rv.InputError, match=r"no readable run\.json"):
        rv.load_result(tmp_path)
    rv.bid(small(), out=tmp_path)
    (tmp_path / "bids.csv").unlink()
    with pytest.raises(rv.InputError, match=r"bids\.csv is missing"):
        rv.load_result(tmp_path)


@pytest.mark.parametrize("after_a_backtest", [False, True])
def test_a_users_own_file_is_never_replaced(tmp_path, after_a_backtest):
    if after_a_backtest:
        rv.backtest(history_study(assets=[WIND]), *DAYS, out=tmp_path)
    (tmp_path / "bands.csv").write_text("my own bands")
    before = contents(tmp_path)
    with pytest.raises(rv.InputError, match=r"bands\.csv, which no run of rvppsim wrote"):
        rv.bid(small(), out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_run_with_no_usable_day_leaves_no_folder(tmp_path):
    with pytest.raises(rv.RvppsimError, match="No day could be run"):
        rv.backtest(history_study(assets=[WIND]), "2025-09-02", "2025-09-03", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
