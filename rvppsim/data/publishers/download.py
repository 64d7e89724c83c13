"""A bidding zone's history from the ENTSO-E Transparency Platform."""

import datetime as dt
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from rvppsim.data.choose import choose_market
from rvppsim.data.publishers import entsoe_xml
from rvppsim.data.publishers.entsoe_api import Query, RefusedQueryError, fetch, find_zone
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.intervals import Intervals, align, merge, to_minutes
from rvppsim.data.tables.units import parse_unit
from rvppsim.days import Floats, local_midnight, parse_date
from rvppsim.errors import InputError, RvppsimWarning

FIRST_PUBLISHED_DAY = dt.date(2014, 12, 1)
# These zones also publish a local auction, as sequence 2.
TWO_AUCTION_ZONES = ("DE_LU", "AT")
QUERIES = {
    "prices": Query("query_day_ahead_prices", paged=True),
    "imbalance": Query("query_imbalance_prices"),
    "reserve": Query(
        "query_contracted_reserve_prices_procured_capacity",
        # Automatic frequency restoration reserve, bought daily.
        {"process_type": "A51", "type_marketagreement_type": "A01"},
        paged=True,
    ),
    "generation": Query("query_generation"),
    "generation forecast": Query("query_wind_and_solar_forecast"),
    "load": Query("query_load"),
    "load forecast": Query("query_load_forecast"),
}
WIND = ("Wind Onshore", "Wind Offshore")
# Each history column's query, and the series that give it: the first that exists or, for wind, their sum.
SERIES = {
    "dam_price": ("prices", (entsoe_xml.DAY_AHEAD_PRICE,)),
    "imbalance_long_price": ("imbalance", ("Imbalance price long", "Imbalance price")),
    "imbalance_short_price": ("imbalance", ("Imbalance price short", "Imbalance price")),
    "reserve_up_price": ("reserve", ("Reserve price up",)),
    "reserve_down_price": ("reserve", ("Reserve price down",)),
    "wind": ("generation", WIND),
    "wind_forecast": ("generation forecast", WIND),
    "pv": ("generation", ("Solar",)),
    "pv_forecast": ("generation forecast", ("Solar",)),
    "demand": ("load", ("Load",)),
    "demand_forecast": ("load forecast", ("Load",)),
}


def download_history(
    zone: str,
    first_day: str | dt.date,
    last_day: str | dt.date,
    *,
    period_minutes: int = 15,
    cache: Path | None = None,
    reserve_unit: str | None = None,
) -> pd.DataFrame:
    """Prices, and the zone's total wind, solar and demand with their forecasts. Gaps are not filled.

    The token comes from the environment variable ENTSOE_API_KEY. A warning names what the zone lacks.

    Args:
        zone: A code such as ES, DK1 or DE_LU.
        first_day, last_day: In the zone's own time, both included.
        cache: A folder for the answers. By default, rvppsim/entsoe in the user's cache folder.
        reserve_unit: The unit of the published reserve prices, if not EUR/MW per settlement period.
    """
    area = find_zone(zone)
    edges = [local_midnight(day, area.tz) for day in _month_edges(parse_date(first_day), parse_date(last_day))]
    if period_minutes < 1 or 60 % period_minutes:
        raise InputError(f"A period of {period_minutes} minutes does not divide an hour. Use 15, 30 or 60.")
    if reserve_unit is not None:
        parse_unit(reserve_unit)
    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rvppsim", "entsoe")
    answers: dict[str, list[Column]] = {}
    for name, query in QUERIES.items():
        if name == "prices" and area.name in TWO_AUCTION_ZONES:
            query = replace(query, arguments={"sequence": 1})
        try:
            answers[name] = [
                column
                for start, end in pairwise(edges)
                for document in fetch(query, area, start, end, Path(cache))
                for column in entsoe_xml.read(document.decode(), f"ENTSO-E's {name} from {start:%Y-%m-%d}")
            ]
        except RefusedQueryError as error:
            if name == "prices":
                raise
            _warn(f"No {name} for {area.name}. {error}")
            answers[name] = []
        if not answers["prices"]:
            raise InputError(
                f"ENTSO-E has no day-ahead prices for {area.name} from {first_day} to {last_day}. "
                "Check the dates, and that this is a bidding zone and not a country with several."
            )
    times = pd.date_range(edges[0], edges[-1], freq=f"{period_minutes}min", inclusive="left", name="time")
    history = _table(answers, times, period_minutes, reserve_unit)
    _report(history, area.name)
    return history


def _month_edges(first: dt.date, last: dt.date) -> list[dt.date]:
    """The days cut into months, which keeps each request under the platform's limits."""
    latest = dt.date.today() + dt.timedelta(2)
    if not FIRST_PUBLISHED_DAY <= first <= last <= latest:
        raise InputError(
            f"Cannot download {first} to {last}. Give the earlier day first, and keep both between "
            f"{FIRST_PUBLISHED_DAY} and {latest}."
        )
    return sorted({first, *pd.date_range(first, last, freq="MS").date, last + dt.timedelta(1)})


def _table(
    answers: dict[str, list[Column]], times: pd.DatetimeIndex, period_minutes: int, reserve_unit: str | None
) -> pd.DataFrame:
    history = pd.DataFrame(index=times)
    for name, (query, labels) in SERIES.items():
        parts = [part for label in labels if (part := [c for c in answers[query] if c.name == label])]
        values: list[Floats] = []
        try:
            for part in parts if labels == WIND else parts[:1]:
                rows = _read(part, str(times.tz), reserve_unit or "EUR/MW/h" if query == "reserve" else None)
                if query == "reserve" and reserve_unit is None:
                    rows = _per_hour(name, rows, answers["imbalance"])
                values.append(align(rows, to_minutes(times), period_minutes))
        except InputError as error:
            if query == "prices":
                raise
            _warn(f"{name} is left out. {error}")
            continue
        if values and not np.isnan(total := np.sum(values, axis=0)).all():
            history[name] = total
    return history


def _read(columns: Sequence[Column], timezone: str, unit: str | None) -> Intervals:
    for column in columns:
        if column.unit and parse_unit(column.unit).currency not in (None, "EUR"):
            raise InputError(f"'{column.name}' is in {column.unit}. Read the cached files with a `scale` to EUR.")
    return merge([column.read(unit=unit) for column in choose_market(columns, None, None)], columns[0].name, timezone)


def _per_hour(name: str, rows: Intervals, imbalance: Sequence[Column]) -> Intervals:
    """The platform's reserve prices are per settlement period, even where they come in longer steps."""
    minutes = rows.minutes
    if imbalance:
        starts = np.concatenate([to_minutes(column.times.stamps) for column in imbalance])
        steps = pd.Series(np.concatenate([np.asarray(column.times.minutes) for column in imbalance]), starts)
        minutes = steps.groupby(level=0).min().reindex(rows.starts, method="nearest").to_numpy()
    lengths = " and ".join(map(str, pd.unique(minutes)))
    _warn(
        f"{name} is taken to be published per settlement period of {lengths} minutes, and converted to "
        "EUR/MW/h. Operators differ: check one day against their own figures, and set `reserve_unit` if "
        "it is out."
    )
    return replace(rows, values=rows.values * 60 / minutes)


def _report(history: pd.DataFrame, zone: str) -> None:
    if lacking := [name for name in SERIES if name not in history]:
        _warn(f"The history of {zone} lacks {', '.join(lacking)}: ENTSO-E has nothing usable for these days.")
    missing = history.isna().sum()
    if missing.any():
        counts = ", ".join(f"{name} {count:,}" for name, count in missing[missing > 0].items())
        _warn(f"Of {len(history):,} periods, these are blank on ENTSO-E: {counts}.")


def _warn(message: str) -> None:
    warnings.warn(message, RvppsimWarning, stacklevel=3)
