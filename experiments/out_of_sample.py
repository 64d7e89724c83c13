"""What the paper lacks: its strategies on days that they did not see, at several imbalance spreads.

A study with a history is backtested. One with only bands is evaluated on draws from them.
"""

import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, paper_strategies, run
from rvppsim.report import style

# Multiples of the study's spread, which both dispatch and settlement then use.
SPREAD_FACTORS = (0.25, 1.0, 4.0)
_SAMPLES = 50


def main() -> None:
    experiment = Experiment("out_of_sample", __doc__, span=("2025-11-01", "2025-11-14"))
    market = experiment.study.imbalance

    def realized(label: str, imbalance: rv.ImbalanceMarket) -> rv.EvaluationResult:
        changes = {"strategies": paper_strategies(), "imbalance": imbalance}
        if experiment.study.has_bands:
            return rv.evaluate(experiment.study.replace(**changes), samples=_SAMPLES, jobs=experiment.arguments.jobs)
        return experiment.backtest(label, **changes)

    as_given, profits = realized("as-given", market), {}
    for factor in SPREAD_FACTORS:
        spreads = {key: factor * getattr(market, key) for key in ("spread_eur_per_mwh", "spread_share")}
        result = realized(f"spread-{factor:g}", market.replace(use_recorded_prices=False, **spreads))
        profits[factor] = result.summary.set_index("strategy")["profit_eur"]
    by_spread = pd.DataFrame(profits)
    ranked = by_spread.round().map("{:,.0f}".format) + by_spread.rank(ascending=False).map(" ({:.0f})".format)
    ranked.columns = [f"spread × {factor:g}" for factor in SPREAD_FACTORS]
    summary = as_given.summary.set_index("strategy")
    table = summary[["promised_profit_eur", "profit_eur", "profit_low_eur", "profit_high_eur", "cvar_eur"]].round()
    table.columns = ["promised", "realized", "95 % from", "95 % to", "worst 10 %"]
    table["below the promise (%)"] = (100 * summary["share_below_promise"]).round()
    drawn = rv.figures(as_given)
    experiment.publish(
        "The paper's strategies out of sample",
        as_given.verdict,
        {
            "EUR a day, at the study's own imbalance prices": table.astype("Int64").reset_index(),
            f"Realized EUR a day (and rank) at multiples of {market.spread_eur_per_mwh:g} EUR/MWh + "
            f"{market.spread_share * 100:g} % of the price": ranked.reset_index(),
        },
        [*(drawn[name] for name in ("profit", "differences") if name in drawn), _figure(by_spread)],
    )


def _figure(by_spread: pd.DataFrame) -> style.Drawing:
    lead = by_spread - by_spread.loc["deterministic"]
    traces = [
        look.line("spread × %{x}: %{y:,.0f} EUR")
        | {"x": list(lead.columns), "y": lead.loc[name], "mode": "lines+markers"}
        for name, look in style.strategy_looks(list(lead.index)).items()
    ]
    return style.make_figure(
        "Ranking against the imbalance spread",
        "Realized profit less that of the deterministic bid. Where lines cross, the ranking changes.",
        traces,
        style.value_axis("Spread (multiple of the study's)", type="log", tickvals=list(lead.columns)),
        style.value_axis("Lead over deterministic (EUR a day)"),
    )


if __name__ == "__main__":
    run(main)
