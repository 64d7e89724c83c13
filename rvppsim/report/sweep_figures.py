"""How profit moves with the keys of a sweep."""

import pandas as pd

from rvppsim.report.profit_figures import INTERVAL, paired_dot
from rvppsim.report.style import (
    DASHES,
    INK,
    Drawing,
    Look,
    Spec,
    amount,
    label,
    make_figure,
    row_axis,
    rows_height_px,
    strategy_looks,
    value_axis,
    with_menu,
)
from rvppsim.results.results import SweepResult, currency_of
from rvppsim.results.verdicts.statistics import gains_over_first

_MAX_LINES = 8


def drawings(result: SweepResult) -> dict[str, Drawing]:
    rows = gains_over_first(result.summary, result.comparisons)
    looks = strategy_looks(result.run["strategies"], result.run["yardsticks"])
    best_first = rows.sort_values(["is_yardstick", "profit_eur"], ascending=[True, False])["strategy"].unique()
    parts = [(looks[name], rows[rows["strategy"] == name]) for name in best_first]
    found = {"curve": _curve(result, parts)}
    if rows["difference_eur"].notna().any():
        found["gains"] = _gains(result, parts)
    return found


def _curve(result: SweepResult, parts: list[tuple[Look, pd.DataFrame]]) -> Drawing:
    """Along the first key that takes several numbers, with a line for each strategy and setting of the others."""
    summary, currency = result.summary, currency_of(result.run)
    keys = list(dict.fromkeys(key for values in result.variants.values() for key in values))
    varied = [key for key in keys if summary[key].nunique() > 1]
    numeric = [key for key in varied if pd.api.types.is_numeric_dtype(summary[key])]
    along = (numeric or varied or keys)[0]
    others = [key for key in varied if key != along]
    traces: list[Spec] = []
    for look, own in parts:
        groups = own.groupby(others, sort=False, dropna=False) if others else [((), own)]
        for number, (_, rows) in enumerate(groups):
            values = result.variants[rows["variant"].iloc[0]]
            name = ", ".join(
                [look.title, *(f"{key.rpartition('.')[2]}={values[key]}" for key in others if key in values)]
            )
            trace = look.line(f"%{{text}}<br>{amount('y', currency)} a day")
            trace |= {"name": label(name, 40), "legendgroup": name, "visible": len(traces) < _MAX_LINES or "legendonly"}
            trace["line"]["dash"] = look.dash if look.is_yardstick else DASHES[number % len(DASHES)]
            traces.append(trace | _points(rows, along, summary[along], look, is_number=bool(numeric)))
    ticks = {"tickvals": sorted(summary[along].dropna().unique())} if numeric else {"type": "category"}
    caption = "Each point is a backtest's mean." + " Click the legend to show the others." * (len(traces) > _MAX_LINES)
    return make_figure(
        "Profit by variant", caption, traces, value_axis(along, **ticks), value_axis(f"Profit ({currency} a day)"), 300
    )


def _points(rows: pd.DataFrame, along: str, every: pd.Series, look: Look, *, is_number: bool) -> Spec:
    texts = [label(name, 40, 4) for name in rows["variant"]]
    if is_number and rows[along].isna().all():
        # A variant without the asset has no size, so it is a level to hold the curve against.
        return {"x": [every.min(), every.max()], "y": [rows["profit_eur"].iloc[0]] * 2, "text": texts[:1] * 2}
    rows = rows.assign(text=texts).sort_values(along) if is_number else rows.assign(text=texts)
    return {
        "mode": "lines+markers",
        "marker": {"symbol": look.symbol, "size": 8},
        "x": list(rows[along]) if is_number else [label(str(value) or "left out") for value in rows[along]],
        "y": list(rows["profit_eur"]),
        "text": list(rows["text"]),
    }


def _gains(result: SweepResult, parts: list[tuple[Look, pd.DataFrame]]) -> Drawing:
    (first, *names), currency = result.variants, currency_of(result.run)
    choices = {
        look.title: [
            paired_dot(pair.variant, pair, names.index(pair.variant), look.colour, currency)
            for pair in own.dropna(subset="difference_eur").itertuples()
        ]
        for look, own in parts
        if own["difference_eur"].notna().any()
    }
    traces, menus = with_menu(choices)
    return make_figure(
        f"The gain over '{first}'",
        f"Paired differences on the same days, each with its {INTERVAL}. A hollow dot cannot be told apart from zero.",
        traces,
        value_axis(f"Gain ({currency} a day)", rangemode="tozero", zerolinecolor=INK),
        row_axis(names),
        rows_height_px(len(names)),
        showlegend=False,
        updatemenus=menus,
    )
