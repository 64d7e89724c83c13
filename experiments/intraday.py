"""The study's strategies with and without its intraday markets. Each robust one also bids there on the references."""

import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, run
from rvppsim.data.synthetic import with_intraday_auctions
from rvppsim.results.verdicts.statistics import mean_interval, profits_by_strategy


def main() -> None:
    experiment = Experiment("intraday", __doc__, span=("2025-11-01", "2025-11-07"))
    if experiment.arguments.study is None:
        auction = rv.IntradayMarket(name="ida2", gate="D-1 22:00")
        changes = {"history": with_intraday_auctions(experiment.study.history), "intraday": [auction]}
        experiment.study = experiment.study.replace(strategies=experiment.study.strategies[:2], **changes)
    study = experiment.study
    if not study.intraday:
        raise rv.InputError("This experiment takes a study with a table under [markets.intraday].")
    robust = [one for one in study.strategies if isinstance(one, rv.RO | rv.MBRO) and len(study.markets.gates) > 1]
    twins = [one.replace(name=f"{one.name}, then on the references", intraday="deterministic") for one in robust]
    tables = {
        "Without": _table(experiment.backtest("without", intraday=[])),
        "With": _table(experiment.backtest("with", strategies=[*study.strategies, *twins])),
    }
    experiment.publish("What intraday markets change", ["EUR a day, with 95 % intervals."], tables, [])


def _table(result: rv.EvaluationResult) -> pd.DataFrame:
    profits, rows = profits_by_strategy(result.results), []
    first = result.summary["strategy"].iloc[0]
    for row in result.summary.itertuples():
        lead, low, high = mean_interval(profits[row.strategy] - profits[first])
        rows.append(
            {
                "strategy": row.strategy,
                "days": row.days,
                "realized": round(row.profit_eur),
                f"less {first}": f"{lead:,.0f} ({low:,.0f} to {high:,.0f})",
                "below perfect foresight": round(row.below_perfect_foresight_eur, 0),
                "worst 10 %": round(row.cvar_eur),
                "imbalance (MWh)": round(row.short_mwh + row.long_mwh, 1),
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    run(main)
