"""Stretches of days that run ahead from a guess change no table."""

import contextlib

import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.evaluation import day_loop
from rvppsim.evaluation.stretches import Stretches
from tests.builders import assert_same_results, history_study

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

DAYS = "2025-09-20", "2025-10-20"
WIND = rv.Wind(name="wind", capacity_mw=50)
BATTERY = rv.Battery(name="battery", capacity_mw=10, energy_mwh=20, initial_energy_mwh=10, charge_efficiency=0.9)
# It never empties, so no guess finds its level.
LAKE = rv.Reservoir(name="lake", column="wind", capacity_mw=5, energy_mwh=1e5)


@pytest.fixture(params=[min, max], ids=["the stretch is quicker", "the run is quicker"])
def confirmed(monkeypatch, request):
    """Two workers in this process, of which one is much quicker. It lists whether each chunk that ran ahead counted."""
    real, counted, waiting = Stretches.confirmed, [], {}

    def runner(tasks):
        waiting.update(tasks)
        return ((name, waiting.pop(name)()) for name in iter(lambda: request.param(waiting, default=None), None))

    def noting(self, strategy, chunk, handover):
        was_run, result = (strategy, chunk) in self._results, real(self, strategy, chunk, handover)
        counted.extend([result is not None] * was_run)
        return result

    monkeypatch.setattr(Stretches, "confirmed", noting)
    monkeypatch.setattr(day_loop, "worker_count", lambda jobs, scheduler: jobs)
    monkeypatch.setattr(day_loop, "workers", lambda *_: contextlib.nullcontext(runner))
    return counted


@pytest.mark.parametrize(("assets", "counts"), [([WIND, BATTERY], True), ([LAKE], False)])
def test_a_stretch_counts_only_if_the_run_arrives_at_its_guess(confirmed, tmp_path, assets, counts):
    def run(jobs):
        study = history_study(assets=assets, reserve=None, uncertainty=rv.ForecastErrors(window_days=10))
        return rv.backtest(
            study.replace(dispatch=rv.Dispatch(step_minutes=360)), *DAYS, jobs=jobs, out=tmp_path / str(jobs)
        )

    alone, together = run(1), run(2)
    assert set(confirmed) == {counts} and (len(confirmed) == 2 or not counts)
    assert_same_results(alone, together)
    for table in ("assets", "dispatch", "periods", "trades"):
        pd.testing.assert_frame_equal(getattr(alone, table), getattr(together, table), check_exact=True)
    assert alone.assumptions == together.assumptions


def test_a_strategy_that_may_read_its_promises_never_runs_ahead(confirmed):
    class Own(rv.Deterministic):
        pass

    study = history_study(
        assets=[WIND], reserve=None, strategies=[Own(name="own")], dispatch=rv.Dispatch(step_minutes=1440)
    )
    assert len(rv.backtest(study, *DAYS, jobs=2).results) == 31 and not confirmed
