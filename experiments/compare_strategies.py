"""Every kind of strategy with its defaults, on one portfolio, against perfect foresight."""

import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, run
from rvppsim.results.verdicts.statistics import mean_interval, profits_by_strategy

_BASE = "deterministic"


def strategies() -> list[rv.Strategy]:
    return [
        rv.Deterministic(name=_BASE),
        rv.Deterministic(name="deterministic_corrected", uncertainty=rv.ForecastErrors(correct_forecasts=True)),
        rv.Stochastic(name="stochastic"),
        rv.MBRO(name="mbro_auto", budgets="auto"),
        rv.MBRO(name="mbro_balanced", preset="balanced"),
        rv.RO(name="ro_balanced", preset="balanced"),
        rv.MBRO(name="mbro_paper", preset="balanced", uncertainty=rv.Percentiles()),
        rv.PerfectForesight(name="perfect_foresight"),
    ]


def main() -> None:
    experiment = Experiment("compare_strategies", __doc__, span=("2025-11-01", "2025-11-14"))
    if experiment.study.has_bands:
        raise rv.InputError("This experiment takes a study with a history.")
    has_forecasts = any(
        f"{series.name}_forecast" in experiment.study.recorded.frame for series in experiment.study.series
    )
    chosen = [one for one in strategies() if has_forecasts or one.name != "deterministic_corrected"]
    result = experiment.backtest("backtest", strategies=chosen, uncertainty=rv.ForecastErrors())
    profits, rows = profits_by_strategy(result.results), []
    for row in result.summary.itertuples():
        lead, low, high = mean_interval(profits[row.strategy] - profits[_BASE])
        rows.append(
            {
                "strategy": row.strategy,
                "realized": round(row.profit_eur),
                "of perfect (%)": round(100 * row.share_of_perfect_foresight, 1),
                f"less {_BASE} (95 %)": f"{lead:,.0f} ({low:,.0f} to {high:,.0f})",
                "worst 10 %": round(row.cvar_eur),
                "promised": round(row.promised_profit_eur),
                "below the promise (%)": round(100 * row.share_below_promise, 1),
                "below the floor (%)": round(100 * row.share_below_floor, 1),
            }
        )
    drawn = rv.figures(result)
    figures = [drawn[name] for name in ("profit", "differences", "frontier", "cumulative") if name in drawn]
    experiment.publish("Which strategy to choose", result.verdict, {"EUR a day": pd.DataFrame(rows)}, figures)


if __name__ == "__main__":
    run(main)
