"""Summaries and paired comparisons, with intervals that allow for dependence."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.fft import dct
from scipy.special import stdtrit

from rvppsim.days import Floats

CONFIDENCE = 0.95
TAIL_SHARE = 0.1
_CENT = 0.01
_VOLUMES = ("short_mwh", "long_mwh", "missing_reserve_mwh")


def mean_interval(values: Floats, source_days: int = 0) -> tuple[float, float, float]:
    """The mean of a table with a row for each day and a column for each sample, and its interval.

    Across days, the variance comes from the series' slowest cosine waves, so runs of similar days
    widen it (the equal-weighted cosine estimator). Samples that were drawn from `source_days` past days
    know no more than those days did, however many are drawn, and that adds a term.
    """
    days, samples = values.shape
    mean = float(values.mean())
    within = float(values.var(axis=1, ddof=1).mean()) if samples > 1 else 0.0
    if days > 1:
        freedom = min(max(int(0.4 * days ** (2 / 3)), 2), days - 1)
        variance = float(np.mean(dct(values.mean(axis=1), norm="ortho")[1 : freedom + 1] ** 2)) / days
    elif samples > 1:
        freedom, variance = samples - 1, within / samples
    else:
        return mean, np.nan, np.nan
    if source_days == 1 and days == 1:
        return mean, np.nan, np.nan
    if source_days > 1:
        freedom, variance = min(freedom, source_days - 1), variance + within / source_days
    half_width = float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance))
    return mean, mean - half_width, mean + half_width


def cvar(profits: Floats, share: float = TAIL_SHARE) -> float:
    """The mean of the worst `share` of the profits. The one on the edge counts in part."""
    ordered = np.sort(profits, axis=None)
    weights = np.clip(share * len(ordered) - np.arange(len(ordered)), 0, 1)
    return float(weights @ ordered / weights.sum())


def settlement_items(results: pd.DataFrame) -> list[str]:
    """The columns that add up to the profit, a user's market's included."""
    return [name for name in results if name.endswith("_eur") and "profit" not in name]


def profits_by_strategy(results: pd.DataFrame) -> dict[str, Floats]:
    """Each strategy's profits on the compared days, by day and sample."""
    compared = results[results["compared"]]
    return {
        name: own["profit_eur"].to_numpy(float).reshape(own["day"].nunique(), -1)
        for name, own in compared.groupby("strategy", sort=False)
    }


def summarize(results: pd.DataFrame, yardsticks: Sequence[str], skipped_days: int, source_days: int) -> pd.DataFrame:
    """A row for each strategy. Money and energy are means per day."""
    compared, rows = results[results["compared"]], []
    profits_of = profits_by_strategy(results)
    perfect = next((profits_of[name].mean() for name in yardsticks if name in profits_of), np.nan)
    for name, profits in profits_of.items():
        own = compared[compared["strategy"] == name]
        mean, low, high = mean_interval(profits, source_days)
        quantiles = np.percentile(profits, [5, 50, 95])
        rows.append(
            {
                "strategy": name,
                "profit_eur": mean,
                "profit_low_eur": low,
                "profit_high_eur": high,
                "promised_profit_eur": own["promised_profit_eur"].mean(),
                "share_below_promise": (own["profit_eur"] < own["promised_profit_eur"] - _CENT).mean(),
                "share_of_perfect_foresight": mean / perfect if perfect > 0 else np.nan,
                **dict(zip(("profit_p05_eur", "profit_p50_eur", "profit_p95_eur"), quantiles, strict=True)),
                "cvar_eur": cvar(profits),
                "worst_profit_eur": profits.min(),
                "worst_day": own["day"].iloc[int(profits.argmin())],
                **own[[*settlement_items(results), *_VOLUMES]].mean(),
                "days": profits.shape[0],
                "skipped_days": skipped_days,
                "samples": profits.shape[1],
                "is_yardstick": name in yardsticks,
            }
        )
    return pd.DataFrame(rows)


def compare(profits_of: dict[str, Floats], source_days: int) -> pd.DataFrame:
    """Paired differences, the higher mean first. Intervals are not adjusted for the number of pairs."""
    ranked, rows = sorted(profits_of, key=lambda name: -profits_of[name].mean()), []
    for better, worse in itertools.combinations(ranked, 2):
        difference = profits_of[better] - profits_of[worse]
        mean, low, high = mean_interval(difference, source_days)
        rows.append((better, worse, mean, low, high, float((difference > _CENT).mean()), bool(low > _CENT)))
    columns = [
        "difference_eur",
        "difference_low_eur",
        "difference_high_eur",
        "share_ahead",
        "distinguishable",
    ]
    return pd.DataFrame(rows, columns=["strategy", "other", *columns])
