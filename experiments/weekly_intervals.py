"""How often does a real week's profit fall inside the 80 % interval of the sampled paths?

It backtests the study's first strategy on the real days, and on sampled paths with and without persistence.
Each day's samples rest only on what was known at its gate, so the real weeks are out of sample.
"""

import numpy as np
import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, run
from rvppsim.results.verdicts.totals import SPAN_DAYS, exceedance_levels

PATHS = 64
SAMPLERS = {"independent days": rv.Bootstrap(persistence=False), "persistent days": rv.Bootstrap()}


def profits_eur(result: rv.EvaluationResult) -> pd.DataFrame:
    """Days × paths, with a blank row for a day that was skipped."""
    table = result.results[result.results["compared"]].pivot(index="day", columns="sample", values="profit_eur")
    return table.set_axis(pd.to_datetime(table.index)).asfreq("D")


def shares_inside(real_eur: pd.Series, sampled_eur: pd.DataFrame, days: int) -> dict[str, float]:
    """Over every run of that many days that both backtests have whole."""
    sums_eur = pd.concat([real_eur, sampled_eur], axis=1).rolling(days).sum().dropna().to_numpy()
    if not len(sums_eur):
        return {"cases": 0}
    real, (low, _, high) = sums_eur[:, 0], exceedance_levels(sums_eur[:, 1:])
    shares = {"below, %": real < low, "inside, %": (low <= real) & (real <= high), "above, %": real > high}
    return {"cases": len(real), **{name: round(100 * np.mean(cases)) for name, cases in shares.items()}}


def main() -> None:
    experiment = Experiment("weekly_intervals", __doc__, span=("2025-10-01", "2025-10-28"))
    arguments, study, rows = experiment.arguments, experiment.study, []
    span = (arguments.first, arguments.last)
    how = {"strategies": [study.strategies[0].name], "jobs": arguments.jobs, "progress": True}
    real_eur = profits_eur(rv.backtest(study, *span, **how))[0]
    for name, sampler in SAMPLERS.items():
        sampled_eur = profits_eur(rv.backtest(study.replace(sampler=sampler), *span, samples=PATHS, **how))
        for length, days in (("day", 1), ("week", SPAN_DAYS["week"]), ("month", SPAN_DAYS["month"])):
            rows.append({"span": length, "paths": name, **shares_inside(real_eur, sampled_eur, days)})
    sentence = "An honest interval holds 80 %. Spans overlap, so a year has only about 50 weeks' worth of evidence."
    experiment.publish("Real profit against the sampled 80 % interval", [sentence], {"Shares": pd.DataFrame(rows)}, [])


if __name__ == "__main__":
    run(main)
