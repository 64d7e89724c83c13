"""The walk-forward search, its frontier, and the TOML that it prints."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import write_study

DAYS = ("2025-09-11", "2025-09-20")
STUDY = """
[uncertainty]
method = "percentiles"
window_days = 9
[assets.wind]
type = "wind"
capacity_mw = 50
[dispatch]
step_minutes = 1440
[markets.imbalance]
use_recorded_prices = false
[strategies]
"""
TO_TUNE = {
    "mean": 'mine = { type = "mbro", preset = "optimistic", per_series = { dam_price = [1, 0, 2] } }\n',
    "cvar": 'mine = { type = "ro", budget = 1 }\n',
}


@pytest.fixture(scope="module", params=["mean", "cvar"])
def tuned(request, tmp_path_factory):
    history = rv.synthetic_history("2025-09-01", 20, 60)
    path = write_study(tmp_path_factory.mktemp("tune"), STUDY + TO_TUNE[request.param], history=history)
    return path, rv.tune(path, *DAYS, objective=request.param, budget_hours=[6, 12], out=path.parent / "out")


def profits(result):
    return result.results.pivot(index="day", columns="strategy", values="profit_eur")


def scores(result, table):
    """With ten days or fewer, the worst tenth is the worst day."""
    return table.mean() if result.run["tuning"]["objective"] == "mean" else table.min()


def test_the_choice_is_the_best_candidate(tuned):
    _, result = tuned
    score = scores(result, profits(result))
    (chosen,) = result.frontier["strategy"][result.frontier["chosen"]]
    assert score[chosen] == approx(score.max()) and score.nunique() > 2


def test_the_frontier_holds_the_candidates_that_none_beats_on_both_counts(tuned):
    frontier = tuned[1].frontier
    for one in frontier.itertuples():
        as_good = frontier[(frontier["profit_eur"] >= one.profit_eur) & (frontier["cvar_eur"] >= one.cvar_eur)]
        assert one.on_frontier == (len(as_good.drop_duplicates(["profit_eur", "cvar_eur"])) == 1)


def test_each_fold_chooses_on_the_days_settled_by_its_gate_and_is_scored_on_later_ones(tuned):
    _, result = tuned
    table, held_out = profits(result), []
    for fold in result.folds.itertuples():
        known = table[pd.to_datetime(table.index) <= pd.Timestamp(fold.first_day) - pd.Timedelta(days=2)]
        assert fold.training_days == len(known)
        assert scores(result, known)[fold.strategy] == approx(scores(result, known).max())
        held_out += list(table.loc[fold.first_day : fold.last_day, fold.strategy])
    assert result.run["tuning"]["test_profit_eur"] == approx(np.mean(held_out))


def test_its_toml_pastes_into_the_study_and_earns_what_the_choice_did(tuned):
    path, result = tuned
    pasted = path.with_name("pasted.toml")
    pasted.write_text(path.read_text() + result.toml)
    again = rv.backtest(pasted, *DAYS, strategies=["tuned"])
    assert list(again.results["profit_eur"]) == approx(list(profits(result)[result.run["tuning"]["chosen"]]))


def test_its_folder_loads_again(tuned):
    path, result = tuned
    loaded = rv.load_result(path.parent / "out")
    assert loaded.toml == result.toml
    pd.testing.assert_frame_equal(loaded.folds, result.folds, check_dtype=False)


def test_a_request_that_cannot_be_tuned_is_refused(tuned):
    path, _ = tuned
    with pytest.raises(rv.InputError, match="Did you mean 'cvar'"):
        rv.tune(path, *DAYS, objective="var")
    with pytest.raises(rv.InputError, match="needs 10 days"):
        rv.tune(path, DAYS[0], DAYS[0])
    with pytest.raises(rv.InputError, match="Only RO and MBRO"):
        rv.tune(rv.load_study(path).replace(strategies=[rv.Deterministic(name="plain")]), *DAYS, strategy="plain")
