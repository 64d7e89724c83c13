"""Results in plain sentences, for the terminal and the report alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rvppsim.results.statistics import CONFIDENCE, TAIL_SHARE


def euros(amount: float) -> str:
    return f"{round(amount):,} EUR"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def interval(low: float, high: float) -> str:
    return f"{CONFIDENCE * 100:.0f} % interval {round(low):,} to {round(high):,}"


def bid_verdict(summary: pd.DataFrame, yardsticks: Sequence[str]) -> list[str]:
    real = summary[~summary["strategy"].isin(yardsticks)]
    ranked = (real if len(real) else summary).sort_values("profit_eur", ascending=False, kind="stable")
    most, least = ranked.iloc[0], ranked.iloc[-1]
    first = f"'{most.strategy}' promises {euros(most.profit_eur)}."
    if len(ranked) > 1:
        first = (
            f"'{most.strategy}' promises most, {euros(most.profit_eur)}, "
            f"and '{least.strategy}' least, {euros(least.profit_eur)}."
        )
    return [
        first,
        "A promise is not an earning: a smaller uncertainty set always promises more. "
        "Run evaluate or backtest to see what each bid realizes.",
    ]


def evaluation_verdict(summary: pd.DataFrame, comparisons: pd.DataFrame) -> list[str]:
    real = summary[~summary["is_yardstick"]]
    ranked = (real if len(real) else summary).sort_values("profit_eur", ascending=False, kind="stable")
    best = ranked.iloc[0]
    single = np.isnan(best.profit_low_eur)
    span = f"on average over {best.samples:,} samples of one day"
    if best.days > 1:
        span = f"a day over {best.days:,} days" + f" on {best.samples:,} sampled paths" * int(best.samples > 1)
    amount = euros(best.profit_eur)
    if not single:
        amount += f" {span} ({interval(best.profit_low_eur, best.profit_high_eur)})"
    sentences = [f"'{best.strategy}' earned {'most: ' if len(ranked) > 1 else ''}{amount}."]
    if len(ranked) > 1:
        sentences.append(_lead(best.strategy, comparisons[comparisons["other"].isin(ranked["strategy"])], single))
    if single:
        sentences.append(f"It promised {euros(best.promised_profit_eur)}.")
    else:
        cases = "days" if best.samples == 1 else "samples"
        sentences.append(
            f"Its worst {TAIL_SHARE * 100:.0f} % of {cases} averaged {euros(best.cvar_eur)}. It promised "
            f"{euros(best.promised_profit_eur)} and fell short of its promise on "
            f"{best.share_below_promise * 100:.0f} % of {cases}."
        )
        safest = ranked.loc[ranked["cvar_eur"].idxmax()]
        if safest.strategy != best.strategy and safest.cvar_eur > best.cvar_eur + 1:
            sentences.append(f"'{safest.strategy}' did best on its worst {cases}, with {euros(safest.cvar_eur)}.")
    if np.isfinite(best.share_of_perfect_foresight) and not best.is_yardstick:
        sentences.append(
            f"'{best.strategy}' reached {best.share_of_perfect_foresight * 100:.0f} % of perfect foresight, "
            "a yardstick that nobody can bid."
        )
    if best.skipped_days:
        sentences.append(f"{counted(best.skipped_days, 'day')} could not be run, and no strategy is scored there.")
    return sentences


def _lead(best: str, comparisons: pd.DataFrame, single: bool) -> str:
    own = comparisons[comparisons["strategy"] == best]
    second = own.iloc[0]
    lead = f"It is {euros(second.difference_eur)} ahead of '{second.other}'"
    if single:
        return f"{lead}, but one day cannot tell strategies apart."
    lead += f" ({interval(second.difference_low_eur, second.difference_high_eur)})"
    close = [f"'{name}'" for name in own["other"][~own["distinguishable"]]]
    if not close:
        return f"{lead}, and its lead over every other strategy is beyond chance."
    return f"{lead}. On this evidence it cannot be told apart from {' or '.join(close)}."
