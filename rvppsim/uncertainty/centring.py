"""A few scenarios stand in for many."""

from collections.abc import Sequence

import numpy as np

from rvppsim.data.columns import DAY_AHEAD_PRICE, IMBALANCE_PRICES, is_call_price
from rvppsim.days import Columns, Floats
from rvppsim.uncertainty.sample_source import SampleSource


def centred_on(source: SampleSource, days: list[Columns], window: Sequence[Columns]) -> list[Columns]:
    """Move the days in place so that each series has the whole window's mean, and return them."""
    for series in source.series if len(days) > 1 else ():
        shift = mean_of(window, series.name) - mean_of(days, series.name)
        for values in days:
            values[series.name] = series.clip(values[series.name] + shift)
            if series.name == DAY_AHEAD_PRICE:
                values |= {
                    name: values[name] + shift for name in values if is_call_price(name) or name in IMBALANCE_PRICES
                }
    for name, side in zip(IMBALANCE_PRICES, (-1, 1), strict=True):
        if name in days[0]:
            _centre_spreads(days, name, side, source.imbalance_spreads.get(name, np.nan))
    return days


def mean_of(days: Sequence[Columns], name: str) -> Floats:
    return np.mean([values[name] for values in days], axis=0)


def _centre_spreads(days: Sequence[Columns], name: str, side: int, expected: Floats | float) -> None:
    """Each day keeps its share of what this side of imbalance loses, while their mean becomes the expected one."""
    losses = np.maximum([side * (values[name] - values[DAY_AHEAD_PRICE]) for values in days], 0)
    mean = losses.mean(axis=0)
    shares = np.divide(losses, mean, out=np.ones_like(losses), where=mean > 1e-9)
    for values, loss in zip(days, shares * np.where(np.isnan(expected), mean, side * expected), strict=True):
        values[name] = values[DAY_AHEAD_PRICE] + side * loss
