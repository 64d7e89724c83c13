"""Small runs on synthetic data, with names that a spreadsheet, LaTeX or a browser would act on."""

import warnings

import pytest

import rvppsim as rv
from rvppsim.api.risk import score, stress
from tests.builders import history_study

ODD_NAME = '[x] 50% $a$ <b> #1 {--} ~^\\ "Γ" Łą 风'


class FailsOnce(rv.Deterministic):
    def bid(self, problem):
        if problem.day.date.day == 30:
            raise rv.SolveError("No bid today.")
        return super().bid(problem)


@pytest.fixture(scope="session")
def study():
    return history_study(
        rv.synthetic_history("2025-10-10", 26, 60),
        assets=[rv.Wind(name="wind", capacity_mw=50), rv.Battery(name="#N/A", capacity_mw=10, energy_mwh=30)],
        strategies=[FailsOnce(name="=1+1"), rv.RO(name="a_b & c", budget=4), rv.PerfectForesight(name=ODD_NAME)],
        reserve=None,
        dispatch=rv.Dispatch(step_minutes=1440),
        data=rv.DataSettings(synthetic=True),
    )


@pytest.fixture(scope="session")
def folders(study, tmp_path_factory):
    """A result folder of each kind. The backtest spans two months, and one strategy fails on one of its days."""
    out = {
        kind: tmp_path_factory.mktemp(kind)
        for kind in ("backtest", "samples", "bid", "sweep", "frontier", "stress", "score")
    }
    vary = {"assets.wind.cost_eur_per_mwh": [0, 20]}
    with warnings.catch_warnings(action="ignore", category=rv.RvppsimWarning):
        rv.backtest(study, "2025-10-29", "2025-11-02", out=out["backtest"])
        rv.backtest(study, "2025-10-31", "2025-11-01", samples=3, strategies=["=1+1"], out=out["samples"])
        rv.bid(study, "2025-10-26", out=out["bid"])
        rv.sweep(study, "2025-10-31", "2025-11-01", vary, strategies=["=1+1"], out=out["sweep"])
        rv.frontier(
            study, "2025-10-24", "2025-11-03", strategies=["a_b & c"], ladders={"a_b & c": [0, 8]}, out=out["frontier"]
        )
        stressed = study.replace(stresses={"=calm & dark": rv.Stress(scale={"wind": 0.5})})
        stress(stressed, "2025-10-31", "2025-11-01", strategies=["=1+1"], out=out["stress"])
        score(study, "2025-10-31", "2025-11-01", samples=10, out=out["score"])
    return out
