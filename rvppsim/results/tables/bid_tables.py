"""Bids, and the bands behind them, as tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Columns, Day, fill_missing
from rvppsim.markets.markets import STANDARD_VOLUMES
from rvppsim.results.tables.stacking import stack
from rvppsim.simulation.paths import REPORTED
from rvppsim.strategies.bid import Bid, Curve
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.sample_source import SampleSource

_MONEY = (
    "profit_eur",
    "revenue_eur",
    "operating_cost_eur",
    "robust_cost_eur",
    "stored_energy_eur",
    "bound_eur",
)


def _stack(parts: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    frames = [pd.DataFrame(part) for part in parts]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(columns))


def summary_table(bids: Mapping[str, Bid]) -> pd.DataFrame:
    columns = [*_MONEY, "solve_seconds", "hit_time_limit"]
    rows = [[name, *(getattr(bid, column) for column in columns)] for name, bid in bids.items()]
    reported = pd.DataFrame([bid.reported for bid in bids.values()]).add_prefix(REPORTED)
    return pd.DataFrame(rows, columns=["strategy", *columns]).join(reported)


def offers_table(offers: Sequence[tuple[str, Day, Columns]]) -> pd.DataFrame:
    """Make the table of offers from each strategy's name, a day, and its offers."""
    parts = [(day, {"strategy": name}, columns) for name, day, columns in offers]
    return stack(parts, " ".join(["strategy", "time", *STANDARD_VOLUMES]))


def steps_table(curves: Sequence[tuple[str, Day, Curve | None]]) -> pd.DataFrame:
    """Return a row for each step that a period uses. The first has no lowest price."""
    parts = [
        (day, {"strategy": name, "step": step + 1}, {"price_from_eur_per_mwh": curve.price_from[step], "dam_mw": mw})
        for name, day, curve in curves
        if curve is not None
        for step, mw in enumerate(curve.volume_mw)
    ]
    columns = ["strategy", "time", "step", "price_from_eur_per_mwh", "dam_mw"]
    table = stack(parts, " ".join(columns))[columns]
    table = table[table["price_from_eur_per_mwh"] < np.inf].replace({"price_from_eur_per_mwh": {-np.inf: np.nan}})
    return table.iloc[
        np.lexsort((pd.factorize(table["time"], sort=True)[0], pd.factorize(table["strategy"])[0]))
    ].reset_index(drop=True)


def schedule_table(bids: Mapping[str, Bid]) -> pd.DataFrame:
    parts = (
        {"strategy": name, "asset": asset, "time": bid.day.times, **schedule}
        for name, bid in bids.items()
        for asset, schedule in bid.schedule.items()
    )
    return _stack(parts, ["strategy", "asset", "time", "power_mw", "reserve_up_mw", "reserve_down_mw"])


def worst_case_table(bids: Mapping[str, Bid], sources: Mapping[str, SampleSource]) -> pd.DataFrame:
    """Make the table of worst cases. `band` is 0 in a period that keeps its reference."""
    parts = (
        {
            "strategy": name,
            "series": series,
            "time": bid.day.times,
            "band": case.band,
            "reference": sources[name].bands[series].reference,
            "worst_value": case.values,
        }
        for name, bid in bids.items()
        for series, case in bid.worst_cases.items()
    )
    return _stack(parts, ["strategy", "series", "time", "band", "reference", "worst_value"])


def bands_table(sources: Mapping[str, SampleSource], happened: Columns) -> pd.DataFrame:
    """Return each strategy's bands, with `low_<k>` and `high_<k>` for the sides that have them."""
    parts = (
        {
            "strategy": name,
            "series": series,
            "time": source.day.times,
            "reference": bands.reference,
            "actual": happened.get(series, np.nan),
            **{f"low_{k}": levels for k, levels in enumerate(bands.low, 1)},
            **{f"high_{k}": levels for k, levels in enumerate(bands.high, 1)},
        }
        for name, source in sources.items()
        for series, bands in _at_their_own_gates(source, happened).items()
    )
    return _stack(parts, ["strategy", "series", "time", "reference", "actual"])


def coverage_rows(source: SampleSource, happened: Columns) -> Iterator[tuple[str, int, float]]:
    """Return, by series and band, the share of the day's periods that stayed inside it on the sides that it has."""
    for series, bands in _at_their_own_gates(source, happened).items():
        values = happened.get(series)
        is_intraday = series in source.follows_day_ahead
        if values is None or (np.isnan(values).all() if is_intraday else np.isnan(values).any()):
            continue
        inside = np.ones((bands.count, len(values)), dtype=bool)
        if len(bands.low):
            inside &= values >= bands.low - 1e-9
        if len(bands.high):
            inside &= values <= bands.high + 1e-9
        for band, share in enumerate(inside[:, ~np.isnan(values)].mean(axis=1).tolist(), 1):
            yield series, band, share


def _at_their_own_gates(source: SampleSource, happened: Columns) -> dict[str, Bands]:
    """An intraday price's bands are made for a gate that knows the day-ahead price, so they move with it."""
    bands = dict(source.bands)
    moved = fill_missing(happened.get(DAY_AHEAD_PRICE, np.nan) - bands[DAY_AHEAD_PRICE].reference, 0.0)
    for name, follows in source.follows_day_ahead.items():
        bands[name] = bands[name].around(bands[name].reference + moved * follows)
    return bands
