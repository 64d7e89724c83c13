"""One day's bids, and the assets that are to deliver them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rvppsim.report.lineup import Lineup
from rvppsim.report.style import (
    INK,
    PART_COLOURS,
    Drawing,
    Spec,
    clock_axis,
    held,
    hover,
    label,
    make_figure,
    value_axis,
    with_menu,
)
from rvppsim.results.results import BidResult

# Columns with the sign that each is drawn with.
Signed = Mapping[str, int]

_RESERVE = {"reserve_up_mw": 1, "reserve_down_mw": -1}
_READING = "%{x}: %{y:,.2f} MW"


def schedules(lineup: Lineup, result: BidResult) -> dict[str, Drawing]:
    """A market is drawn only if some strategy offers something there, so a single gate shows its own offers."""
    if result.bids.empty:  # In format 1, a yardstick kept no bid.
        return {}
    markets = [one for one in result.run.get("markets", ()) if not {"dam_mw", *_RESERVE} & set(one["volumes"])]
    others = {one["name"]: dict.fromkeys(one["volumes"], 1) for one in markets if _any(result.bids, one["volumes"])}
    reserve = _RESERVE if _any(result.bids, _RESERVE) else {}
    energy = {"dam_mw": 1} if _any(result.bids, ["dam_mw"]) or not (reserve or others) else {}
    found, sides = {}, "Above zero sells, and below zero buys."
    if energy:
        found["energy_bids"] = _bids("Day-ahead bids", sides, lineup, result, energy)
    if reserve:
        caption = "Up reserve is above zero, and down reserve below."
        found["reserve_bids"] = _bids("Reserve bids", caption, lineup, result, reserve)
    found |= {f"bids:{name}": _bids(f"Bids: {name}", sides, lineup, result, own) for name, own in others.items()}
    if len(result.schedule):
        caption = "Output stacks above zero and consumption below." + " The line is the day-ahead bid." * bool(energy)
        found["energy_schedule"] = _stack("Energy schedule", caption, lineup, result, {"power_mw": 1}, energy)
        if _any(result.schedule, _RESERVE):
            caption = "Up reserve stacks above zero and down reserve below." + " The lines are the bid." * bool(reserve)
            found["reserve_schedule"] = _stack("Reserve schedule", caption, lineup, result, _RESERVE, reserve)
    return found


def _any(table: pd.DataFrame, columns: Iterable[str]) -> bool:
    return bool((np.abs(table.reindex(columns=list(columns)).to_numpy(float)) > 1e-6).any())


def _time_axis(result: BidResult) -> Spec:
    return clock_axis(result.bids["time"].drop_duplicates())


def _signed(trace: Spec, rows: pd.DataFrame, columns: Signed, xaxis: Spec) -> list[Spec]:
    """A trace for each column, under one entry of the legend."""
    start, drawn = xaxis["categoryarray"][0], np.asarray if trace["type"] == "bar" else held
    return [
        trace | {"x0": start, "y": sign * drawn(rows[column]), "showlegend": position == 0}
        for position, (column, sign) in enumerate(columns.items())
    ]


def _bids(title: str, caption: str, lineup: Lineup, result: BidResult, columns: Signed) -> Drawing:
    xaxis = _time_axis(result)
    traces = [
        trace
        for look, own in lineup.split(result.bids)
        for trace in _signed(lineup.line(look, _READING, "hv"), own, columns, xaxis)
    ]
    return make_figure(title, caption + lineup.hidden_note, traces, xaxis, value_axis("Bid (MW)"))


def _stack(title: str, caption: str, lineup: Lineup, result: BidResult, columns: Signed, bid: Signed) -> Drawing:
    xaxis, schedule, choices = _time_axis(result), _small_assets_merged(result.schedule), {}
    colours = dict(zip(schedule["asset"].unique(), PART_COLOURS, strict=False))
    for look, own in lineup.split(schedule):
        traces = []
        for asset, rows in own.groupby("asset", sort=False):
            if rows[list(columns)].to_numpy(float).any():
                bar = {
                    "type": "bar",
                    "offset": 0,
                    "width": 1,
                    "name": label(asset, 32),
                    "legendgroup": f"asset {asset}",
                    "marker": {"color": colours[asset], "line": {"width": 0}},
                    "hovertemplate": hover(asset, _READING),
                }
                traces += _signed(bar, rows, columns, xaxis)
        line = look.line(_READING) | {"name": "Bid", "line": {"color": INK, "width": 1.5, "shape": "hv"}}
        choices[look.title] = traces + _signed(line, result.bids[result.bids["strategy"] == look.name], bid, xaxis)
    traces, menus = with_menu(choices)
    return make_figure(
        title, caption, traces, xaxis, value_axis("Power (MW)"), barmode="relative", bargap=0, updatemenus=menus
    )


def _small_assets_merged(schedule: pd.DataFrame) -> pd.DataFrame:
    """No more assets than colours: the smallest become one, which comes last."""
    columns = ["power_mw", *_RESERVE]
    sizes = schedule[columns].abs().sum(axis=1).groupby(schedule["asset"], sort=False).sum()
    if len(sizes) <= len(PART_COLOURS):
        return schedule
    large = sizes.nlargest(len(PART_COLOURS) - 1).index
    is_large = schedule["asset"].isin(large)
    rest = schedule[~is_large].groupby(["strategy", "time"], sort=False)[columns].sum().reset_index()
    return pd.concat([schedule[is_large], rest.assign(asset=f"{len(sizes) - len(large)} other assets, net")])
