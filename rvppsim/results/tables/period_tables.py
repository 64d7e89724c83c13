"""What each asset and the portfolio did in each period, as two long tables."""

from collections.abc import Sequence

import pandas as pd

from rvppsim.days import Day
from rvppsim.results.tables.stacking import stack
from rvppsim.simulation.paths import Trace


def period_tables(traces: Sequence[tuple[str, Day, int, Trace]]) -> dict[str, pd.DataFrame]:
    """From each strategy's name, a day, a sample and its trace. Rows go by strategy, sample, asset and time."""
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(name for name, *_ in traces))}
    ordered = sorted(traces, key=lambda entry: (ranks[entry[0]], entry[2], entry[1].date))
    by_asset = [
        ((ranks[name], sample, position), day, {"strategy": name, "sample": sample, "asset": asset}, table)
        for name, day, sample, trace in ordered
        for position, (asset, table) in enumerate(trace.assets.items())
    ]
    by_asset.sort(key=lambda entry: entry[0])
    dispatch = [(day, labels | {"day": day.date.isoformat()}, table) for _, day, labels, table in by_asset]
    periods = [
        (day, {"strategy": name, "sample": sample, "day": day.date.isoformat()}, trace.portfolio)
        for name, day, sample, trace in ordered
    ]
    return {
        "dispatch": stack(dispatch, "strategy sample asset day time power_mw"),
        "periods": stack(periods, "strategy sample day time position_mw metered_mw imbalance_mw"),
    }
