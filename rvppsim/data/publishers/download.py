"""A bidding zone's history from the ENTSO-E Transparency Platform."""

import datetime as dt
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.data.publishers import entsoe_xml
from rvppsim.data.publishers.entsoe_api import Query, RefusedQueryError, fetch, find_zone
from rvppsim.data.sources import FileOptions
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.intervals import Intervals, align, merge, to_minutes, to_times
from rvppsim.data.tables.trees import parse_xml
from rvppsim.data.tables.units import parse_unit
from rvppsim.days import Floats, local_midnight, parse_date
from rvppsim.errors import InputError, RvppsimWarning

FIRST_PUBLISHED_DAY = dt.date(2014, 12, 1)
# These zones also publish a local auction, as sequence 2.
TWO_AUCTION_ZONES = ("DE_LU", "AT")
QUARTER_HOURS_FROM = pd.Timestamp("2025-09-30T22:00Z")
# Germany has one imbalance price, which is published for each of its scheduling areas and not for the zone.
IMBALANCE_AREAS = dict.fromkeys(("DE_LU", "DE_AT_LU"), ("DE_50HZ", "DE_AMPRION", "DE_TENNET", "DE_TRANSNET"))
# The platform has no stand-ins and no meters, and `download` no setting to say so.
AS_PUBLISHED = FileOptions(blank_values=(), cumulative=False)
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
# Each history column's query, and the series that give it: the first that has a value or, for wind, their sum.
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
        reserve_unit: The unit of the published reserve prices, if not EUR/MW per published period.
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
        places = [*map(find_zone, IMBALANCE_AREAS.get(area.name, ()) if name == "imbalance" else ()), area]
        answers[name] = _months(name, query, places, edges, Path(cache))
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


def _months(name: str, query: Query, areas: Sequence[Any], edges: Sequence[pd.Timestamp], cache: Path) -> list[Column]:
    """Each month from the first area that has it. A month that is refused costs only itself."""
    columns: list[Column] = []
    refusals: dict[str, InputError] = {}
    for start, end in pairwise(edges):
        month, documents = f"{start:%Y-%m}", []
        for area in areas:
            try:
                if documents := fetch(query, area, start, end, cache):
                    refusals.pop(month, None)
                    break
            except RefusedQueryError as error:
                refusals[month] = error
        for document in documents:
            source = f"ENTSO-E's {name} from {start:%Y-%m-%d}"
            try:
                columns += entsoe_xml.read(parse_xml(document.decode(), source), source, lenient=True)
            except InputError as error:
                refusals[month] = error
    if refusals:
        cause = next(iter(refusals.values()))
        if name == "prices" and not columns:
            raise cause
        _warn(f"No {name} for {areas[-1].name} in {', '.join(refusals)}. {cause}")
    return columns


def _table(
    answers: dict[str, list[Column]], times: pd.DatetimeIndex, period_minutes: int, reserve_unit: str | None
) -> pd.DataFrame:
    history = pd.DataFrame(index=times)
    for name, (query, labels) in SERIES.items():
        unit = reserve_unit or "EUR/MW/period" if query == "reserve" else None
        parts = {}
        try:
            for label in labels:
                if columns := [column for column in answers[query] if column.name == label]:
                    parts[label] = _values(name, columns, times, period_minutes, unit)
        except InputError as error:
            if query == "prices":
                raise
            _warn(f"{name} is left out. {error}")
            continue
        parts = {label: values for label, values in parts.items() if not np.isnan(values).all()}
        if not parts:
            continue
        history[name] = _total_wind(name, parts, times) if labels == WIND else _first_known(list(parts.values()))
        if query == "reserve" and reserve_unit is None:
            steps = dict.fromkeys(str(_step(column)) for column in answers[query] if column.name in labels)
            _warn(
                f"{name} is taken to be per MW and published period of {' and '.join(steps)} minutes, and converted "
                "to EUR/MW/h. Operators differ: check one day against their own figures, and set `reserve_unit` "
                "if it is out."
            )
    return history


def _values(
    name: str, columns: Sequence[Column], times: pd.DatetimeIndex, period_minutes: int, unit: str | None
) -> Floats:
    """One series from its first auction. Where it comes in two steps at once, one of them counts."""
    for column in columns:
        if column.unit and parse_unit(column.unit).currency not in (None, "EUR"):
            raise InputError(f"'{column.name}' is in {column.unit}. Read the cached files with a `scale` to EUR.")
    numbers = sorted({int(column.auction) for column in columns if column.auction.isdecimal()})
    if len(numbers) > 1:
        _warn(f"{name} comes from several auctions, and is that of sequence {numbers[0]}.")
    by_rank: dict[tuple[int, int], list[Column]] = {}
    for column in columns:
        if not column.auction.isdecimal() or int(column.auction) == numbers[0]:
            # While the coupled auction was hourly, quarter-hours beside it were a local one.
            is_coupled = name == "dam_price" and _step(column) == 60 and column.times.stamps[0] < QUARTER_HOURS_FROM
            by_rank.setdefault((not is_coupled, _step(column)), []).append(column)
    layers = [_without_clashes(name, by_rank[rank], str(times.tz), unit) for rank in sorted(by_rank)]
    return _first_known([align(rows, to_minutes(times), period_minutes) for rows in layers])


def _without_clashes(name: str, columns: Sequence[Column], timezone: str, unit: str | None) -> Intervals:
    """Stretches of one step. A time that has two different values is blank."""
    pieces = [column.read(AS_PUBLISHED, unit) for column in columns]
    values = pd.concat([pd.Series(piece.values, piece.starts) for piece in pieces])
    counts = values.groupby(level=0).nunique()
    if len(clashes := counts.index[counts > 1].to_numpy()):
        first = to_times(clashes[:1], timezone)[0].isoformat()
        _warn(f"ENTSO-E has two values of {name} in {len(clashes):,} periods from {first}, which are left blank.")
        pieces = [replace(one, values=np.where(np.isin(one.starts, clashes), np.nan, one.values)) for one in pieces]
    return merge(pieces, name, timezone)


def _step(column: Column) -> int:
    return int(np.asarray(column.times.minutes)[0])


def _first_known(choices: Sequence[Floats]) -> Floats:
    return reduce(lambda first, second: np.where(np.isnan(first), second, first), choices)


def _total_wind(name: str, parts: dict[str, Floats], times: pd.DatetimeIndex) -> Floats:
    """Before a zone's first offshore farm reports, its wind is all onshore."""
    onshore, offshore = map(parts.get, WIND)
    if onshore is None or offshore is None:
        return next(iter(parts.values()))
    first = int(np.isnan(offshore).argmin())
    if not np.isnan(onshore[:first]).all():
        _warn(f"{name} has offshore wind only from {times[first].isoformat()}, and is onshore wind alone before.")
    return onshore + np.r_[np.zeros(first), offshore[first:]]


def _report(history: pd.DataFrame, zone: str) -> None:
    if lacking := [name for name in SERIES if name not in history]:
        _warn(f"The history of {zone} lacks {', '.join(lacking)}: ENTSO-E has nothing usable for these days.")
    missing = history.isna().sum()
    if missing.any():
        counts = ", ".join(f"{name} {count:,}" for name, count in missing[missing > 0].items())
        _warn(f"Of {len(history):,} periods, these are blank on ENTSO-E: {counts}.")


def _warn(message: str) -> None:
    warnings.warn(message, RvppsimWarning, stacklevel=3)
