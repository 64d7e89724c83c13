"""What each stress costs, as tables for the terminal and the page, and as figures."""

import pandas as pd

from rvppsim.report.profit_figures import INTERVAL
from rvppsim.report.style import (
    INK,
    Drawing,
    amount,
    hover,
    label,
    make_figure,
    row_axis,
    rows_height_px,
    strategy_looks,
    value_axis,
)
from rvppsim.report.tables import spans
from rvppsim.results.results import StressResult, currency_of


def tables(result: StressResult) -> dict[str, pd.DataFrame]:
    currency, found = currency_of(result.run), {}
    for name, own in result.summary.groupby("stress", sort=False):
        columns = {
            "Strategy": own["strategy"] + own["is_yardstick"].map({True: " (yardstick)", False: ""}),
            f"Unchanged ({currency} a day)": own["unchanged_profit_eur"].round(),
            f"Stressed ({currency} a day)": own["profit_eur"].round(),
            f"Cost ({currency} a day)": own["cost_eur"].round(),
            INTERVAL: spans(own["cost_low_eur"], own["cost_high_eur"]),
            f"Of it imbalance ({currency} a day)": own["added_imbalance_cost_eur"].round(),
            f"Cost ({currency} in all)": own["total_cost_eur"].round(),
        }
        found[f"What '{name}' costs"] = pd.DataFrame(columns)
    return found


def drawings(result: StressResult) -> dict[str, Drawing]:
    summary, currency = result.summary, currency_of(result.run)
    names, looks = list(summary["stress"].unique()), strategy_looks(result.run["strategies"], result.run["yardsticks"])
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label(looks[name].title, 32),
            "x": list(own["cost_eur"]),
            "y": list(map(names.index, own["stress"])),
            "marker": looks[name].bar,
            "hovertemplate": hover(looks[name].title, amount("x", currency)),
        }
        for name, own in summary.groupby("strategy", sort=False)
    ]
    drawing = make_figure(
        "The cost of each stress",
        "Each bar is the profit lost against the same days unchanged. A bar to the left is a gain.",
        traces,
        value_axis(f"Cost ({currency} a day)", zerolinecolor=INK),
        row_axis(names),
        max(rows_height_px(len(names)), 100 + 16 * len(summary)),
    )
    return {"costs": drawing}
