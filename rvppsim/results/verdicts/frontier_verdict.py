"""A frontier in plain sentences."""

from typing import Any

import pandas as pd

from rvppsim.results.verdicts.narrative import TIE_EUR, contenders, interval, listed, money
from rvppsim.results.verdicts.statistics import TAIL_SHARE

MEASURE_NAMES = {"cvar_eur": "bad days", "imbalance_mwh": "imbalance", "share_below_promise": "broken promises"}
_ALL = 12


def risk_text(measure: str, risk: float, currency: str) -> str:
    if measure == "cvar_eur":
        return money(risk, currency)
    return f"{risk:,.1f} MWh" if measure == "imbalance_mwh" else f"{risk * 100:.0f} %"


def limit_text(measure: str, limit: float, currency: str) -> str:
    return {
        "cvar_eur": f"the worst {TAIL_SHARE * 100:.0f} % of days averaging at least {{}}",
        "imbalance_mwh": "at most {} of imbalance a day",
        "share_below_promise": "the promise broken on at most {} of days",
    }[measure].format(risk_text(measure, limit, currency))


def setting_text(frontier: pd.DataFrame, strategy: str, caution: float) -> str:
    """The rung at this caution, or the value between two."""
    rungs = frontier[frontier["strategy"] == strategy]
    key, exact = rungs["key"].iloc[0], rungs["rung"][(rungs["caution"] - caution).abs() < 1e-9]
    if len(exact):
        return exact.iloc[0].removeprefix(strategy)[2:-1]
    if rungs["rung"].iloc[-1].endswith(f" = {rungs['caution'].iloc[-1]:g})"):
        return f"{key} about {caution:.2g}" if abs(caution) < 10 else f"{key} about {caution:,.0f}"
    return " to ".join(setting_text(frontier, strategy, int(caution) + step) for step in (0, 1))


def frontier_verdict(frontier: pd.DataFrame, choices: pd.DataFrame, pairs: pd.DataFrame, currency: str) -> list[str]:
    """The headline, then a paragraph for each measure."""
    by_measure = dict(iter(choices.groupby("measure", sort=False)))
    wins: dict[str, list[str]] = {}
    for measure, own in by_measure.items():
        if own["may_be_best"].sum() == 1 and len(own) > 1:
            wins.setdefault(own["strategy"].iloc[0], []).append(MEASURE_NAMES[measure])
    if choices["strategy"].nunique() == 1:
        headline = f"This is what caution costs '{choices['strategy'].iloc[0]}'. Add a strategy to compare it with."
    elif wins:
        parts = [f"'{name}' is the best for {' and for '.join(measures)}" for name, measures in wins.items()]
        headline = f"At equal risk, {', and '.join(parts)}."
    else:
        headline = "At equal risk, no strategy is clearly the best."
    paragraphs = [
        _paragraph(frontier, own, pairs[pairs["measure"] == measure], currency) for measure, own in by_measure.items()
    ]
    return [headline, *paragraphs]


def _paragraph(frontier: pd.DataFrame, choices: pd.DataFrame, pairs: pd.DataFrame, currency: str) -> str:
    best = choices.iloc[0]

    def risk(row: Any, column: str = "later_risk") -> str:
        return risk_text(best.measure, row[column], currency)

    opening = f"With {limit_text(best.measure, best.limit, currency)}"
    if not best.compared:
        nearest = choices.loc[(choices["earlier_risk"] - best.limit).abs().idxmin()]
        return (
            f"{opening}, there is nothing to compare: no ladder gets there. '{nearest.strategy}' comes nearest, at "
            f"{risk(nearest, 'earlier_risk')}. Add more careful rungs, or ask for less."
        )
    setting, own = setting_text(frontier, best.strategy, best.caution), pairs[pairs["strategy"] == best.strategy]
    is_level = own["difference_eur"] < TIE_EUR
    subject = f"'{best.strategy}'{f' ({setting})' * bool(setting)} earned{' most:' * (len(own) > 0)}"
    if is_level.any():
        subject = f"{listed([best.strategy, *own['other'][is_level]], most=_ALL)} tied, and each earned"
    sentences = [f"{opening}, {subject} {money(best.profit_eur, currency)} a day, at a risk of {risk(best)}."]
    behind = own[~is_level]
    if len(behind):
        second = behind.iloc[0]
        sentences.append(
            f"That is {money(second.difference_eur, currency)} ahead of '{second.other}' "
            f"({interval(second.difference_low_eur, second.difference_high_eur)}), whose risk was "
            f"{risk(choices[choices['strategy'] == second.other].iloc[0])}."
        )
        is_clear = behind["distinguishable"].all()
        sentences.append("The lead is beyond chance." if is_clear else contenders(best.strategy, own))
    if short := list(choices["strategy"][~choices["compared"]]):
        sentences.append(f"{listed(short, most=_ALL)} could not be made that safe.")
    return " ".join(sentences)
