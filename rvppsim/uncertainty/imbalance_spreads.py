"""How far the imbalance prices are expected to lie from the day-ahead price."""

import numpy as np

from rvppsim.data.columns import DAY_AHEAD_PRICE, IMBALANCE_PRICES
from rvppsim.data.history import Past
from rvppsim.days import Columns, Floats

# With fewer settled periods than this many days have, nothing is learned.
_LEAST_DAYS = 3
# A distance counts for at most this many times what nine in ten stay within, so that no spike decides a mean.
_REACH = 5.0


def expected_spreads(past: Past, dam_price: Floats, window_days: int, *, learn: bool) -> tuple[Columns, Columns]:
    """Return each imbalance price's distance from `dam_price`, and its published forecast.

    Both are NaN where unknown.
    """
    spreads, forecasts = {}, {}
    for name in IMBALANCE_PRICES:
        published = past.forecast(name)
        learned = _learned(past, name, window_days) if learn else np.nan
        if np.isfinite(spread := np.where(np.isnan(published), learned, published - dam_price)).any():
            spreads[name], forecasts[name] = spread, published
    return spreads, forecasts


def _learned(past: Past, name: str, window_days: int) -> Floats | float:
    """The mean for each hour of the day, drawn towards that of all hours as far as their differences may be chance."""
    prices = past.on_clock(DAY_AHEAD_PRICE, window_days + 1)
    distances = (past.on_clock(name, window_days + 1) - prices).reshape(window_days + 1, 24, -1)
    is_known = np.isfinite(distances)
    if is_known.sum() < _LEAST_DAYS * distances[0].size:
        return np.nan
    known = np.ma.masked_invalid(distances)
    medians = np.ma.median(known, axis=(0, 2), keepdims=True)
    reach = max(_REACH * np.percentile(np.abs(known - medians).compressed(), 90), np.nanmedian(np.abs(prices)))
    by_day = (medians + np.ma.clip(known - medians, -reach, reach)).mean(axis=2)
    hourly, overall = by_day.mean(axis=0), by_day.mean()
    chance = (by_day.var(axis=0) / np.maximum(by_day.count(axis=0) - 1, 1)).mean()
    real_share = max(1 - chance / max(hourly.var(), 1e-12), 0.0)
    spreads = (overall + real_share * (hourly - overall)).filled(overall)
    return spreads[past.day.slots * past.day.period_minutes // 60]
