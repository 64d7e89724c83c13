"""What the day view draws: its panels, and a column of values for each of their lines."""

import itertools
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rvppsim.data.columns import is_call_price
from rvppsim.data.history import FORECAST_SUFFIX
from rvppsim.report.style import GREY, INK, PART_COLOURS, STRATEGY_COLOURS, Spec, escape, label, series_name
from rvppsim.report.volumes import reserve_volumes
from rvppsim.results.results import EvaluationResult, currency_of

KEYS = ["strategy", "sample", "time"]
_MAX_SERIES = 4
_MAX_STORES = 6


@dataclass(frozen=True)
class Line:
    """`values` follow the rows of `result.periods`. A level also has the value that it `opens` each period with."""

    trace: Spec
    values: pd.Series
    opens: pd.Series | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    unit: str
    lines: list[Line]


def panels(result: EvaluationResult) -> list[Panel]:
    periods = result.periods
    found = [_prices(result), _forecasts(result), _balance(periods), _reserve(result)]
    if len(result.dispatch):
        found += [_power(result.dispatch, periods), _charge(result.dispatch, periods)]
    return [panel for panel in found if panel.lines]


def power_series(result: EvaluationResult) -> list[str]:
    """The series in MW that have a forecast, the largest first."""
    periods, units = result.periods, result.run["units"]
    names = [name for name, unit in units.items() if unit == "MW" and {name, name + FORECAST_SUFFIX} <= set(periods)]
    return sorted(names, key=lambda name: -periods[name].abs().mean())


def _step(name: str, colour: str, dash: str = "solid", width: float = 1.6, **more: Any) -> Spec:
    line = {"color": colour, "dash": dash, "width": width, "shape": "hv"}
    return {"type": "scatter", "mode": "lines", "name": label(name, 28), "line": line, **more}


def _bar(name: str, colour: str) -> Spec:
    marker = {"color": colour, "line": {"width": 0}}
    return {"type": "bar", "name": label(name, 28), "marker": marker, "offset": 0, "width": 1}


def _prices(result: EvaluationResult) -> Panel:
    periods, units = result.periods, result.run["units"]
    lines = [
        Line(_step(name, colour, dash, 2), periods[column])
        for column, name, colour, dash in (
            ("dam_price", "Day-ahead", INK, "solid"),
            ("dam_price" + FORECAST_SUFFIX, "Its forecast", GREY, "dot"),
        )
        if column in periods
    ]
    others = [name for name in periods if name.endswith("_price") and name != "dam_price"]
    for name, colour in zip(others, itertools.cycle(STRATEGY_COLOURS)):
        is_capacity = units.get(name, "").endswith("/h")
        shown = "legendonly" if is_capacity or is_call_price(name) else True
        words = series_name(name).removesuffix(" price") + ", per MW·h" * is_capacity
        lines.append(Line(_step(words, colour, width=1.2, visible=shown), periods[name]))
    lines = [line for line in lines if line.values.notna().any()]
    caption = "As they cleared." + " Click the legend to show those that are greyed out." * any(
        line.trace.get("visible") == "legendonly" for line in lines
    )
    return Panel("Prices", caption, escape(f"{currency_of(result.run)}/MWh"), lines)


def _forecasts(result: EvaluationResult) -> Panel:
    lines, names = [], power_series(result)
    for name, colour in zip(names[:_MAX_SERIES], STRATEGY_COLOURS, strict=False):
        forecast = _step(f"{name} forecast", colour, "dot", legendgroup=name, showlegend=False)
        lines.append(Line(_step(name, colour, width=2, legendgroup=name), result.periods[name]))
        lines.append(Line(forecast, result.periods[name + FORECAST_SUFFIX]))
    caption = "Solid is what was there to produce or to serve. Dotted is its forecast at the first gate."
    caption += f" These are the {_MAX_SERIES} largest of {len(names)}." * (len(names) > _MAX_SERIES)
    return Panel("Forecast against output", caption, "MW", lines)


def _balance(periods: pd.DataFrame) -> Panel:
    lines = [
        Line(_bar("Imbalance", PART_COLOURS[3]), periods["imbalance_mw"]),
        Line(_step("Position", PART_COLOURS[1], width=3.5), periods["position_mw"]),
        Line(_step("Meter", INK, width=1.2), periods["metered_mw"]),
    ]
    caption = (
        "The position is what was sold and called. Imbalance is the meter less that: long above zero, short below."
    )
    return Panel("Position against meter", caption, "MW", lines)


def _reserve(result: EvaluationResult) -> Panel:
    periods, lines, products = result.periods, [], reserve_volumes(result.run)
    sold = [
        (_step("Sold" if len(products) == 1 else f"Sold: {name}", colour), volumes)
        for (name, volumes), colour in zip(products.items(), itertools.cycle([INK, *STRATEGY_COLOURS[:4]]))
    ]
    for trace, columns in (
        (_bar("Called", PART_COLOURS[2]), [("called_up_mw", 1), ("called_down_mw", -1)]),
        *sold,
        (_step("Not held", STRATEGY_COLOURS[4]), [("missing_up_mw", 1), ("missing_down_mw", -1)]),
    ):
        used = [(name, sign) for name, sign in columns if name in periods and (periods[name] > 1e-4).any()]
        for position, (name, sign) in enumerate(used):
            lines.append(
                Line(trace | {"legendgroup": trace["name"], "showlegend": position == 0}, sign * periods[name])
            )
    return Panel("Reserve", "Up is above zero, and down below.", "MW", lines)


def _by_asset(dispatch: pd.DataFrame, periods: pd.DataFrame, column: str, assets: pd.Series) -> pd.DataFrame:
    """A column for each of `assets`, which names the dispatch's rows, and a row for each of the periods'."""
    wide = (
        dispatch[column].groupby([*(dispatch[key] for key in KEYS), assets], observed=True).sum(min_count=1).unstack()
    )
    return wide.reindex(pd.MultiIndex.from_frame(periods[KEYS])).set_axis(periods.index)


def _colours(dispatch: pd.DataFrame) -> dict[str, str]:
    """Of the assets that are drawn by name. One colour is kept for the rest, if there are more."""
    sizes = dispatch["power_mw"].abs().groupby(dispatch["asset"], sort=False, observed=True).sum()
    named = sizes.index if len(sizes) <= len(PART_COLOURS) else sizes.nlargest(len(PART_COLOURS) - 1).index
    return dict(zip(named, PART_COLOURS, strict=False))


def _power(dispatch: pd.DataFrame, periods: pd.DataFrame) -> Panel:
    colours, assets = _colours(dispatch), dispatch["asset"]
    if others := assets.nunique() - len(colours):
        rest = f"{others} other assets, net"
        assets = assets.astype(str).where(assets.isin(colours), rest)
        colours[rest] = PART_COLOURS[-1]
    power_mw = _by_asset(dispatch, periods, "power_mw", assets)
    lines = [Line(_bar(name, colour), power_mw[name]) for name, colour in colours.items()]
    return Panel("Each asset's power", "As realized. Output stacks above zero, and consumption below.", "MW", lines)


def _charge(dispatch: pd.DataFrame, periods: pd.DataFrame) -> Panel:
    states = [name for name in dispatch if name.endswith("_mwh") and f"opening_{name}" in dispatch]
    lines, colours = [], itertools.cycle(STRATEGY_COLOURS)
    for state in states:
        own = dispatch[dispatch[state].notna()]
        levels, opening = (_by_asset(own, periods, name, own["asset"]) for name in (state, f"opening_{state}"))
        for asset in levels:
            name = asset if state == "stored_mwh" else f"{asset}: {state}"
            trace = _step(name, next(colours), width=2)
            trace["line"]["shape"] = "linear"
            lines.append(Line(trace, levels[asset], opening[asset]))
    caption = "The energy in each store." + f" These are {_MAX_STORES} of {len(lines)}." * (len(lines) > _MAX_STORES)
    return Panel("Charge", caption, "MWh", lines[:_MAX_STORES])
