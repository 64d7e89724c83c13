"""A Danish zone's prices, reserves, output and forecasts, from Energinet's Energi Data Service."""

import datetime as dt
import json
import os
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

from rvppsim.data.services.months import DataSet, load, no_rows
from rvppsim.data.services.series import LATE_FORECASTS, Wanted, first_known, on_periods
from rvppsim.data.services.web import RESUME, get_json
from rvppsim.days import Floats
from rvppsim.errors import RvppsimError

NAME = "Energinet"
ADDRESS_VARIABLE, ADDRESS = "RVPPSIM_ENERGINET_URL", "https://api.energidataservice.dk"
ZONES = ("DK1", "DK2")
TIMEZONE = "Europe/Copenhagen"
PAGE_RECORDS = 100_000
CREDIT = "Data from Energinet (www.energidataservice.dk), under CC BY 4.0."
CALLS = (
    "Calls are estimated: the aFRR activated over that procured, and the mFRR activated over that offered, cut at 1. "
    "In truth an mFRR bid is called whole or not at all."
)
_DAY = dt.date.fromisoformat
# Each data set: what it holds, its columns with the time first, and the days that it covers.
# The day-ahead auction went to quarter-hours on 2025-10-01, and imbalance on 2025-03-04, each in a new data set.
# Before November 2021 there were two imbalance prices.
DATA_SETS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "DayAheadPrices": (
        "day-ahead prices",
        "TimeUTC DayAheadPriceEUR",
        {"first_day": _DAY("2025-10-01"), "needed": True},
    ),
    "Elspotprices": (
        "hourly day-ahead prices",
        "HourUTC SpotPriceEUR",
        {"last_day": _DAY("2025-09-30"), "needed": True},
    ),
    "ImbalancePrice": (
        "imbalance prices and aFRR calls",
        "TimeUTC ImbalancePriceEUR aFRRUpMW aFRRDownMW aFRRVWAUpEUR aFRRVWADownEUR",
        {"first_day": _DAY("2025-03-04")},
    ),
    "RegulatingBalancePowerdata": (
        "hourly imbalance prices",
        "HourUTC ImbalancePriceEUR",
        {"first_day": _DAY("2021-11-01"), "last_day": _DAY("2025-03-04")},
    ),
    "AfrrReservesNordic": ("aFRR prices", "TimeUTC UpPriceEUR DownPriceEUR UpProcuredMW DownProcuredMW", {}),
    "MfrrCapacityMarket": ("mFRR prices", "TimeUTC UpPriceEUR DownPriceEUR", {}),
    "MfrrEnergyActivationMarket": (
        "mFRR calls",
        "TimeUTC mFRRSAUpEUR mFRRSADownEUR TotalmFRRUpMW TotalmFRRDownMW mFRROfferedUpMW mFRROfferedDownMW",
        {"first_day": _DAY("2025-03-04")},
    ),
    "GenerationProdTypeExchange": (
        "figures of output and load",
        "TimeUTC OnshoreWindPower OffshoreWindPower SolarPower GrossCon",
        {},
    ),
    "Forecasts_Hour": ("forecasts of wind and solar", "HourUTC ForecastType ForecastDayAhead", {}),
}


def history(wanted: Wanted) -> pd.DataFrame:
    address = (os.environ.get(ADDRESS_VARIABLE) or ADDRESS).rstrip("/")
    folder, times = wanted.cache / str(urlsplit(address).hostname) / wanted.zone, wanted.times(TIMEZONE)
    tables: dict[str, pd.DataFrame] = {}

    def column(name: str, field: str) -> Floats:
        return on_periods(tables[name].get(field), times)

    for number, (name, (title, fields, covers)) in enumerate(DATA_SETS.items(), 1):
        data = DataSet(title, partial(_ask, f"{address}/dataset/{name}", fields.split(), wanted), **covers)
        tables[name] = load(data, wanted, TIMEZONE, folder, f"[{number}/{len(DATA_SETS)}]")
        if name == "Elspotprices":
            price = first_known([column("DayAheadPrices", "DayAheadPriceEUR"), column(name, "SpotPriceEUR")])
            if np.isnan(price).all():
                return pd.DataFrame({"dam_price": price}, times)
    imbalance = first_known(
        [column(name, "ImbalancePriceEUR") for name in ("ImbalancePrice", "RegulatingBalancePowerdata")]
    )
    output, forecast = partial(column, "GenerationProdTypeExchange"), partial(column, "Forecasts_Hour")
    columns = {
        "dam_price": price,
        "imbalance_long_price": imbalance,
        "imbalance_short_price": imbalance,
        **_reserves(tables, wanted, "Up"),
        **_reserves(tables, wanted, "Down"),
        # The two data sets draw the line between onshore and offshore differently, so only the sums match.
        "wind": output("OnshoreWindPower") + output("OffshoreWindPower"),
        "wind_forecast": forecast("onshore wind") + forecast("offshore wind"),
        "pv": output("SolarPower"),
        "pv_forecast": forecast("solar"),
        "demand": output("GrossCon"),
    }
    table = pd.DataFrame(columns, times)
    has_calls = table.filter(like="_share").notna().any(axis=None)
    table.attrs = {"credit": CREDIT, "caveats": [LATE_FORECASTS, *[CALLS] * bool(has_calls)]}
    return table


def _reserves(tables: dict[str, pd.DataFrame], wanted: Wanted, direction: str) -> dict[str, Floats]:
    """One direction of aFRR and of mFRR. Calls are worked out by the quarter-hour, whatever the history's step."""
    times, quarters, side = wanted.times(TIMEZONE), wanted.times(TIMEZONE, 15), direction.lower()

    def quarterly(name: str, field: str) -> pd.Series:
        return pd.Series(on_periods(tables[name].get(field.format(direction)), quarters), quarters, name=field)

    def calls(activated_mw: pd.Series, held_mw: pd.Series, price: pd.Series) -> tuple[Floats, Floats]:
        # Down aFRR is published below zero, and the price of no activation as zero.
        share = (activated_mw.abs() / held_mw).clip(upper=1).mask(held_mw == 0, 0)
        return on_periods(share, times), np.where(on_periods(share, times) > 0, on_periods(price, times, share), np.nan)

    afrr, mfrr = partial(quarterly, "ImbalancePrice"), partial(quarterly, "MfrrEnergyActivationMarket")
    columns = {f"reserve_{side}_price": on_periods(tables["AfrrReservesNordic"].get(f"{direction}PriceEUR"), times)}
    columns[f"activation_{side}_share"], columns[f"activation_{side}_price"] = calls(
        afrr("aFRR{}MW"), quarterly("AfrrReservesNordic", "{}ProcuredMW"), afrr("aFRRVWA{}EUR")
    )
    columns[f"mfrr_{side}_price"] = on_periods(tables["MfrrCapacityMarket"].get(f"{direction}PriceEUR"), times)
    columns[f"mfrr_{side}_activation_share"], columns[f"mfrr_{side}_activation_price"] = calls(
        mfrr("TotalmFRR{}MW"), mfrr("mFRROffered{}MW"), mfrr("mFRRSA{}EUR")
    )
    return columns


def _ask(url: str, fields: list[str], wanted: Wanted, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Dates are Danish and the end is left out. Pages rely on the default order, by the data set's key."""
    query = {
        "start": f"{start:%Y-%m-%d}",
        "end": f"{end:%Y-%m-%d}",
        "filter": json.dumps({"PriceArea": [wanted.zone]}, separators=(",", ":")),
        "columns": ",".join(fields),
        "limit": PAGE_RECORDS,
    }
    records: list[dict[str, Any]] = []
    while answer := get_json(NAME, url, query | {"offset": len(records)}, wanted.say):
        page = answer["records"]
        # `total` has meant both the records that match and those on the page.
        is_short = len(records) + len(page) < (answer.get("total") or 0)
        if (is_short and not page) or (page and page == records[-len(page) :]):
            raise RvppsimError(f"The answer from {url} was cut short after {len(records):,} records. {RESUME}")
        records += page
        if len(page) < (answer.get("limit") or PAGE_RECORDS) and not is_short:
            break
    if not records:
        return no_rows()
    table = pd.DataFrame(records)
    table = table.set_index(pd.to_datetime(table[fields[0]], utc=True, format="ISO8601").rename(None))[fields[1:]]
    if "ForecastType" in table:
        kinds = table["ForecastType"].str.lower()
        table = pd.DataFrame({kind: table["ForecastDayAhead"].where(kinds == kind) for kind in kinds.unique()})
    return table.astype(float)
