"""What the day view draws: its panels, and a column of values for each of their lines."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rvppsim.data.columns import is_call_price
from rvppsim.data.history import FORECAST_SUFFIX
from rvppsim.days import Columns, Floats
from rvppsim.markets.money import renamed
from rvppsim.report.style import GREY, INK, PART_COLOURS, STRATEGY_COLOURS, Spec, escape, label, translucent
from rvppsim.results.figures.day_offers import OFFERED
from rvppsim.results.figures.volumes import reserve_volumes
from rvppsim.results.results import currency_of
from rvppsim.results.verdicts.market_names import MarketNames

# One path's day: each asset's columns, and under None the portfolio's.
DayValues = dict[str | None, Columns]
_MAX_SERIES = 4
_MAX_STORES = 6
_NOISE_MW = 1e-4
_UP_AND_DOWN = "Up is above zero, and down below."


@dataclass(frozen=True)
class Line:
    """A line is the portfolio's `column` times `sign`, or the sum of that of some `assets`.

    A level is drawn from its opening.
    """

    trace: Spec
    column: str
    sign: int = 1
    assets: tuple[str, ...] = ()
    is_level: bool = False

    def edges(self, day: DayValues) -> Floats:
        """Return the points of a line.

        A day has one more edge than periods. A step holds to the last, and a level starts at the first.
        """
        values = self._values(day, self.column)
        if self.is_level:
            return np.append(self._values(day, f"opening_{self.column}")[0], values)
        return np.concatenate([values, values[-1:]])

    def _values(self, day: DayValues, column: str) -> Floats:
        found = [day[owner][column] for owner in self.assets or (None,) if column in day.get(owner, ())]
        return self.sign * sum(found[1:], found[0]) if found else np.full(len(day[None]["metered_mw"]), np.nan)


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    unit: str
    lines: list[Line]


class ColumnExtents:
    """Each column's largest value over all days, which decides the lines to draw. Blank columns are left out."""

    def __init__(self, run: dict[str, Any], days: Iterable[DayValues]) -> None:
        self.run, self.names = run, MarketNames(run)
        self.sizes: dict[str | None, dict[str, float]] = {}
        self.largest: dict[str, float] = {}
        for day in days:
            for owner, columns in day.items():
                sizes, values = self.sizes.setdefault(owner, {}), np.array(list(columns.values()))
                totals, peaks = np.nansum(np.abs(values), axis=1), np.fmax.reduce(values, axis=1)
                for name, total, peak in zip(columns, totals.tolist(), peaks.tolist(), strict=True):
                    if not math.isnan(peak):
                        sizes[name] = sizes.get(name, 0.0) + total
                        if owner is None:
                            self.largest[name] = max(self.largest.get(name, peak), peak)
        self.portfolio = self.sizes.pop(None)

    @property
    def power_series(self) -> list[str]:
        """These are the series in MW that have a forecast, the largest first."""
        in_mw = (name for name, unit in self.run["units"].items() if unit == "MW")
        names = [name for name in in_mw if {name, name + FORECAST_SUFFIX} <= self.portfolio.keys()]
        return sorted(names, key=lambda name: -self.portfolio[name])


def panels(extents: ColumnExtents) -> list[Panel]:
    found = [*_prices(extents), _forecasts(extents), _trades(extents), *_reserve(extents), _balance()]
    found += [_power(extents), _charge(extents)]
    return [panel for panel in found if panel.lines]


def _step(name: str, colour: str, dash: str = "solid", width: float = 1.6, **more: Any) -> Spec:
    line = {"color": colour, "dash": dash, "width": width, "shape": "hv"}
    return {"type": "scatter", "mode": "lines", "name": label(name, 28), "line": line, **more}


def _bar(name: str, colour: str) -> Spec:
    marker = {"color": colour, "line": {"width": 0}}
    return {"type": "bar", "name": label(name, 28), "marker": marker, "offset": 0, "width": 1}


def _prices(extents: ColumnExtents) -> Iterator[Panel]:
    """Capacity and called energy have prices of other sizes than traded energy, so each has an axis of its own."""
    periods, units, per_mwh = extents.portfolio, extents.run["units"], f"{currency_of(extents.run)}/MWh"
    others = [name for name in periods if name.endswith("_price") and name != "dam_price"]
    of_calls = [name for name in others if is_call_price(name) or name.endswith("_energy_price")]
    volumes = {volume for signed in reserve_volumes(extents.run).values() for volume, _ in signed}
    offers = {renamed(volume, "offer_price") for volume in volumes}
    of_capacity = [name for name in others if units.get(name, "").endswith("/h") or name in offers]

    def lines(columns: list[str]) -> list[Line]:
        colours, found = itertools.cycle(STRATEGY_COLOURS), []
        colour_of = {name: next(colours) for name in columns if name not in offers}
        for name in columns:
            colour = colour_of.get(name.replace("_offer_price", "_price"), GREY)
            words, dash = extents.names.series(name).removesuffix(" price"), "dot" if name in offers else "solid"
            found.append(Line(_step(words, colour, dash, 1.3), name))
        return found

    day_ahead = [
        Line(_step(name, colour, dash, 2), column)
        for column, name, colour, dash in (
            ("dam_price", extents.names.market("day_ahead"), INK, "solid"),
            ("dam_price" + FORECAST_SUFFIX, "Its forecast", GREY, "dot"),
        )
        if column in periods
    ]
    of_energy = [name for name in others if name not in (*of_calls, *of_capacity)]
    yield Panel("Energy prices", "As they cleared.", escape(per_mwh), [*day_ahead, *lines(of_energy)])
    caption = "As they cleared." + " Dotted is the price that the offer asked." * bool(offers & set(of_capacity))
    yield Panel("Reserve prices", caption, escape(f"{currency_of(extents.run)} per MW and hour"), lines(of_capacity))
    yield Panel("Prices of called energy", "What a call of reserve is settled at.", escape(per_mwh), lines(of_calls))


def _trades(extents: ColumnExtents) -> Panel:
    lines, colours = [], itertools.cycle([*PART_COLOURS[1:], PART_COLOURS[0]])
    products = reserve_volumes(extents.run)
    for market in (market for market in extents.run.get("markets", ()) if market["name"] not in products):
        for volume in (volume for volume in market["volumes"] if extents.portfolio.get(volume, 0) > _NOISE_MW):
            lines.append(Line(_bar(extents.names.market(market["name"]), next(colours)), volume))
    caption = "What each gate accepted. Sales stack above zero, and purchases below."
    return Panel("Energy traded at each gate", caption, "MW", lines)


def _forecasts(extents: ColumnExtents) -> Panel:
    lines, names = [], extents.power_series
    for name, colour in zip(names[:_MAX_SERIES], STRATEGY_COLOURS, strict=False):
        forecast = _step(f"{name} forecast", colour, "dot", legendgroup=name, showlegend=False)
        lines.append(Line(_step(name, colour, width=2, legendgroup=name), name))
        lines.append(Line(forecast, name + FORECAST_SUFFIX))
    caption = "Solid is what was there to produce or to serve. Dotted is its forecast at the first gate."
    caption += f" These are the {_MAX_SERIES} largest of {len(names)}." * (len(names) > _MAX_SERIES)
    return Panel("Forecast against output", caption, "MW", lines)


def _balance() -> Panel:
    lines = [
        Line(_bar("Imbalance", PART_COLOURS[3]), "imbalance_mw"),
        Line(_step("Position", PART_COLOURS[1], width=3.5), "position_mw"),
        Line(_step("Meter", INK, width=1.2), "metered_mw"),
    ]
    caption = (
        "The position is what was sold and called. Imbalance is the meter less that: long above zero, short below."
    )
    return Panel("Position against meter", caption, "MW", lines)


def _reserve(extents: ColumnExtents) -> Iterator[Panel]:
    """A panel for each product. A folder of an earlier release has only the calls of all products together."""
    products, ways = reserve_volumes(extents.run), {1: "up", -1: "down"}
    has_own_calls = any(name.endswith(("_up_called_mw", "_down_called_mw")) for name in extents.portfolio)
    called, not_held = _bar("Called", PART_COLOURS[2]), _step("Not held", STRATEGY_COLOURS[4])
    won = _step("Won", STRATEGY_COLOURS[0], fill="tozeroy", fillcolor=translucent(STRATEGY_COLOURS[0], 0.15))
    together = [
        (trace, [(f"{start}_{way}_mw", sign) for sign, way in ways.items()])
        for trace, start in ((called, "called"), (not_held, "missing"))
        if not has_own_calls
    ]
    for name, volumes in products.items():
        groups = [
            (_step("Offered", INK, "dot"), [(OFFERED + volume, sign) for volume, sign in volumes]),
            (won, volumes),
        ]
        if has_own_calls:
            groups += [
                (called, [(f"{name}_{ways[sign]}_called_mw", sign) for _, sign in volumes]),
                (not_held, [(renamed(volume, "missing_mw"), sign) for volume, sign in volumes]),
                (
                    _step("Not delivered", STRATEGY_COLOURS[3]),
                    [(f"{name}_{ways[sign]}_undelivered_mw", sign) for _, sign in volumes],
                ),
            ]
        lines = _both_ways(extents, groups + together * (len(products) == 1))
        yield Panel(f"{extents.names.market(name)}: offered, won and called", _UP_AND_DOWN, "MW", lines)
    yield Panel("Calls of all products", _UP_AND_DOWN, "MW", _both_ways(extents, together * (len(products) > 1)))


def _both_ways(extents: ColumnExtents, groups: list[tuple[Spec, list[tuple[str, int]]]]) -> list[Line]:
    """Up and down share one entry of the legend. What is zero on every day is left out."""
    lines = []
    for trace, columns in groups:
        used = [(name, sign) for name, sign in columns if extents.largest.get(name, 0) > _NOISE_MW]
        for position, (name, sign) in enumerate(used):
            lines.append(Line(trace | {"legendgroup": trace["name"], "showlegend": position == 0}, name, sign))
    return lines


def _power(extents: ColumnExtents) -> Panel:
    """If there are more assets than colours, the smallest share the last one."""
    sizes = {str(asset): largest["power_mw"] for asset, largest in extents.sizes.items()}
    groups: dict[str, tuple[str, ...]] = {name: (name,) for name in sizes}
    if len(sizes) > len(PART_COLOURS):
        ranked, named = sorted(sizes, key=lambda name: -sizes[name]), len(PART_COLOURS) - 1
        groups = {name: (name,) for name in ranked[:named]}
        groups[f"{len(sizes) - named} other assets, net"] = tuple(ranked[named:])
    lines = [
        Line(_bar(name, colour), "power_mw", assets=assets)
        for (name, assets), colour in zip(groups.items(), PART_COLOURS, strict=False)
    ]
    return Panel("Each asset's power", "As realized. Output stacks above zero, and consumption below.", "MW", lines)


def _charge(extents: ColumnExtents) -> Panel:
    lines, colours = [], itertools.cycle(STRATEGY_COLOURS)
    for asset, largest in extents.sizes.items():
        for state in (name for name in largest if name.endswith("_mwh") and f"opening_{name}" in largest):
            trace = _step(str(asset) if state == "stored_mwh" else f"{asset}: {state}", next(colours), width=2)
            trace["line"]["shape"] = "linear"
            lines.append(Line(trace, state, assets=(str(asset),), is_level=True))
    caption = "The energy in each store." + f" These are {_MAX_STORES} of {len(lines)}." * (len(lines) > _MAX_STORES)
    return Panel("Charge", caption, "MWh", lines[:_MAX_STORES])
