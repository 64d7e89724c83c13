"""The paper's Case 3: RO against MBRO, with their worst cases, volumes and promises."""

import pandas as pd

from experiments.common import PRESETS, Experiment, paper_strategies, run
from rvppsim.report import style

_MONEY = {
    "profit_eur": "profit",
    "revenue_eur": "revenue",
    "operating_cost_eur": "operating cost",
    "robust_cost_eur": "robust cost",
}
_VOLUMES = {"dam_mw": "Traded energy", "reserve_up_mw": "Up reserve", "reserve_down_mw": "Down reserve"}


def main() -> None:
    experiment = Experiment("case3_ro_against_mbro", __doc__)
    result = experiment.bid(strategies=paper_strategies()[1:])
    summary = result.summary.set_index("strategy")
    table = (summary[list(_MONEY)] / 1000).rename(columns=lambda column: f"{_MONEY[column]} (k€)")
    table["time (s)"] = summary["solve_seconds"]
    gains = [summary["profit_eur"][f"mbro_{preset}"] - summary["profit_eur"][f"ro_{preset}"] for preset in PRESETS]
    figures = []
    for series in experiment.study.series:
        cases = result.worst_cases[result.worst_cases["series"] == series.name]
        caption = "The worst case that each bid guards against. The dotted line is the reference."
        figures.append(_figure(cases, "worst_value", f"Worst case of {series.name}", caption, series.unit))
    for volume, title in _VOLUMES.items():
        figures.append(_figure(result.bids, volume, title, "What each bid offers. A purchase is negative.", "MW"))
    experiment.publish(
        "Case 3: RO against MBRO",
        [
            f"MBRO's promise less RO's is {', '.join(f'{gain / 1000:.2f}' for gain in gains)} k€, from optimistic "
            "to pessimistic. These are promises: the out-of-sample experiment shows what is realized."
        ],
        {"Promised results": table.round(2).reset_index()},
        figures,
    )


def _figure(table: pd.DataFrame, column: str, title: str, caption: str, unit: str) -> style.Drawing:
    of = dict(list(table.groupby("strategy")))
    any_one = of["ro_balanced"]
    clock = style.clock_labels(any_one["time"])
    looks, hover = style.strategy_looks(["ro", "mbro"]), "%{x}: %{y:.1f}"
    reference = []
    if "reference" in table:
        line = {"color": style.GREY, "dash": "dot", "shape": "hvh"}
        reference = [{"type": "scatter", "name": "reference", "line": line, "x": clock, "y": any_one["reference"]}]
    choices = {
        preset: reference
        + [look.line(hover, "hvh") | {"x": clock, "y": of[f"{kind}_{preset}"][column]} for kind, look in looks.items()]
        for preset in PRESETS
    }
    traces, menus = style.with_menu(choices)
    axes = style.clock_axis(any_one["time"]), style.value_axis(unit)
    return style.make_figure(title, caption, traces, *axes, updatemenus=menus)


if __name__ == "__main__":
    run(main)
