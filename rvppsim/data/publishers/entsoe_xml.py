"""Market documents from the ENTSO-E Transparency Platform: prices, load, generation and balancing."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from rvppsim.data.tables.clock import Times
from rvppsim.data.tables.column import Column
from rvppsim.data.tables.dates import YEARS
from rvppsim.data.tables.files import SPLIT_IT
from rvppsim.data.tables.intervals import to_times
from rvppsim.data.tables.names import excerpt
from rvppsim.data.tables.numbers import TEXT
from rvppsim.errors import InputError
from rvppsim.limits import MAX_HISTORY_PERIODS, check_limit

FORMAT = "ENTSO-E XML"
DAY_AHEAD_PRICE = "Day-ahead price"
VALUE_NAMES = {
    "price.amount": "Price",
    "imbalance_Price.amount": "Imbalance price",
    "procurement_Price.amount": "Reserve price",
    "activation_Price.amount": "Activation price",
    "quantity": "Quantity",
}
PRODUCTION_TYPES = {
    "B01": "Biomass", "B02": "Fossil Brown coal/Lignite", "B03": "Fossil Coal-derived gas",
    "B04": "Fossil Gas", "B05": "Fossil Hard coal", "B06": "Fossil Oil", "B07": "Fossil Oil shale",
    "B08": "Fossil Peat", "B09": "Geothermal", "B10": "Hydro Pumped Storage", "B11": "Hydro Run-of-river",
    "B12": "Hydro Water Reservoir", "B13": "Marine", "B14": "Nuclear", "B15": "Other renewable",
    "B16": "Solar", "B17": "Waste", "B18": "Wind Offshore", "B19": "Wind Onshore", "B20": "Other",
    "B25": "Energy storage",
}  # fmt: skip
RESERVES = {"A95": "FCR", "A96": "aFRR", "A97": "mFRR", "A98": "RR"}
DIRECTIONS = {"A01": "up", "A02": "down", "A03": "symmetric"}
CATEGORIES = {"A04": "long", "A05": "short"}
AREA_TAGS = (
    "in_Domain",
    "inBiddingZone_Domain",
    "outBiddingZone_Domain",
    "controlArea_Domain",
    "area_Domain",
)


def read(document: Element, source: str, *, lenient: bool = False) -> list[Column]:
    """Read the series of an ENTSO-E document.

    If `lenient`, two values at one position make a blank and not an error.
    """
    columns: list[Column] = []
    periods = 0
    for number, series in enumerate(document.iterfind("TimeSeries"), 1):
        facts = _facts(document) | _facts(series, deep=True)
        where = f"{source}, TimeSeries"
        for period in series.iterfind("Period"):
            starts = _starts(period, f"{where} {number}")
            periods += len(starts)
            check_limit(f"{source}, periods", periods, MAX_HISTORY_PERIODS, SPLIT_IT)
            columns += _period_columns(period, starts, facts, where, number, lenient)
    if not columns:
        reason = document.findtext("Reason/text")
        cause = f"ENTSO-E answered {excerpt(reason)}" if reason else "it has no time series with values"
        raise InputError(f"{source} holds no data: {cause}. Download it again, for another area or dates.")
    return _tell_resolutions_apart(columns)


def _facts(element: Element, deep: bool = False) -> dict[str, str]:
    """The text of an element's children and, if `deep`, of theirs outside its periods."""
    nodes = (node for child in element if child.tag != "Period" for node in (child.iter() if deep else [child]))
    return {node.tag: node.text.strip() for node in nodes if node.text and node.text.strip()}


def _starts(period: Element, place: str) -> range:
    """The start of each position, in minutes since 1970."""
    resolution = (period.findtext("resolution") or "").strip()
    length = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)
    if not length:
        raise InputError(f"{place}: the resolution {excerpt(resolution)} is not in minutes or hours. Use finer data.")
    try:
        start, end = (pd.Timestamp(period.findtext(f"timeInterval/{edge}", "").strip()) for edge in ("start", "end"))
        valid = start < end and start.year in YEARS and end.year in YEARS
    except (ValueError, TypeError):
        valid = False
    if not valid:
        raise InputError(f"{place}: a period has no valid start and end. Download the file again.")
    step = int(length[1]) * (60 if length[2] == "H" else 1)
    return range(int(start.timestamp()) // 60, int(end.timestamp()) // 60, step)


def _period_columns(
    period: Element, starts: range, facts: Mapping[str, str], where: str, number: int, lenient: bool
) -> Iterator[Column]:
    by_series: dict[tuple[str, str], dict[int, str]] = {}
    for point in period.iterfind("Point"):
        fields = _facts(point)
        position = fields.get("position", "")
        if not (re.fullmatch(r"\d{1,9}", position) and 1 <= int(position) <= len(starts)):
            raise InputError(
                f"{where} {number}: position {excerpt(position)} is not between 1 and {len(starts)}. "
                "Download the file again."
            )
        tags = [tag for tag in VALUE_NAMES if point.find(tag) is not None]
        # A point without a value ends the one before it.
        keys = [(tag, fields.get("imbalance_Price.category", "")) for tag in tags] or list(by_series)
        for key in keys:
            value = fields.get(key[0], "")
            if by_series.setdefault(key, {}).setdefault(int(position), value) != value:
                if not lenient:
                    raise InputError(f"{where} {number} has two values at position {position}. Download it again.")
                by_series[key][int(position)] = ""
    times = Times(to_times(np.array(starts), "UTC"), np.full(len(starts), starts.step))
    places = [f"{number}, position {position}" for position in range(1, len(starts) + 1)]
    for (tag, category), values in by_series.items():
        cells = pd.Series(values, dtype=TEXT).reindex(range(1, len(starts) + 1))
        # Curve type A03 leaves out each value that repeats the one before, up to the period's end.
        cells = cells.ffill() if facts.get("curveType") == "A03" else cells
        name = _name(tag, category, facts)
        yield Column(
            FORMAT,
            where,
            name,
            times,
            cells.set_axis(places),
            unit=_unit(tag, facts),
            aliases=(facts["psrType"],) if "psrType" in facts and "consumption" not in name else (),
            area=_area(facts),
            auction=facts.get("classificationSequence_AttributeInstanceComponent.position", ""),
            main=name == DAY_AHEAD_PRICE,
        )


def _name(tag: str, category: str, facts: Mapping[str, str]) -> str:
    name = VALUE_NAMES[tag]
    if tag == "price.amount" and facts.get("type", "A44") == "A44":
        return "Intraday price" if facts.get("contract_MarketAgreement.type") == "A07" else DAY_AHEAD_PRICE
    if tag == "quantity" and facts.get("type") == "A65":
        name = "Load"
    elif tag == "quantity" and "psrType" in facts:
        name = PRODUCTION_TYPES.get(facts["psrType"], facts["psrType"])
        name += " consumption" if "outBiddingZone_Domain.mRID" in facts else ""
    details = (
        facts.get("name"),
        RESERVES.get(facts.get("businessType", "")),
        DIRECTIONS.get(facts.get("flowDirection.direction", "")),
        CATEGORIES.get(category, category) if tag == "imbalance_Price.amount" else None,
    )
    return " ".join([name, *filter(None, details)])


def _unit(tag: str, facts: Mapping[str, str]) -> str | None:
    if tag == "quantity":
        code = facts.get("quantity_Measure_Unit.name", "MAW")
        return {"MAW": "MW", "KWT": "kW", "MWH": "MWh"}.get(code, code)
    # Operators differ in whether a reserve price is for an hour, a settlement period or a whole block.
    per = "MW" if tag == "procurement_Price.amount" else "MWh"
    return f"{facts.get('currency_Unit.name', 'EUR')}/{per}"


def _area(facts: Mapping[str, str]) -> tuple[str, ...]:
    area = next((facts[f"{tag}.mRID"] for tag in AREA_TAGS if f"{tag}.mRID" in facts), None)
    origin = facts.get("out_Domain.mRID", area)
    return () if area is None else (area,) if origin == area else (f"{origin} to {area}",)


def _tell_resolutions_apart(columns: list[Column]) -> list[Column]:
    """Older documents mark a second auction only by its resolution, on the same times as the first."""
    starts: dict[tuple[object, ...], dict[int, set[int]]] = {}
    steps = [int(column.times.minutes[0]) for column in columns if column.times.minutes is not None]
    for column, step in zip(columns, steps, strict=True):
        by_step = starts.setdefault((column.name, column.area, column.auction), {})
        by_step.setdefault(step, set()).update(column.times.stamps.asi8.tolist())
    mixed = {key for key, by_step in starts.items() if any(a & b for a, b in combinations(by_step.values(), 2))}
    return [
        replace(column, auction=f"PT{step}M") if (column.name, column.area, column.auction) in mixed else column
        for column, step in zip(columns, steps, strict=True)
    ]
