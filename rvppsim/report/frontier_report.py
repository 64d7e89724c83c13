"""A frontier's figures, and the parts of its page."""

import numpy as np
import pandas as pd

from rvppsim.report import markup
from rvppsim.report.markup import Html, element, folded, grid, section, text
from rvppsim.report.profit_figures import INTERVAL, paired_dot
from rvppsim.report.risk_figures import TAIL
from rvppsim.report.style import (
    INK,
    Drawing,
    Look,
    amount,
    escape,
    label,
    make_figure,
    row_axis,
    rows_height_px,
    strategy_looks,
    value_axis,
)
from rvppsim.results.frontier_result import FrontierResult
from rvppsim.results.results import currency_of
from rvppsim.results.verdicts.frontier_verdict import MEASURE_NAMES, in_short, risk_text, setting_text
from rvppsim.results.verdicts.narrative import TIE_EUR

_FIGURES = {"cvar_eur": "frontier", "imbalance_mwh": "frontier_imbalance", "share_below_promise": "frontier_promises"}
_HEADINGS = {"cvar_eur": TAIL.capitalize(), "imbalance_mwh": "Imbalance", "share_below_promise": "Promise missed"}
_MARK_SIZES_PX = (7, 13)


def drawings(result: FrontierResult) -> dict[str, Drawing]:
    found = {name: _curves(result, measure) for measure, name in _FIGURES.items()}
    for measure, pairs in result.comparisons.groupby("measure", sort=False):
        if (pairs["difference_eur"] >= TIE_EUR).any():
            found[f"leads:{measure}"] = _leads(result, measure, pairs)
    return found


def overview(result: FrontierResult) -> Html:
    """Return the headline and the three frontiers, for another result's page."""
    return element("div", [text("p", result.verdict[0]), grid(_curves(result, measure) for measure in _FIGURES)])


def sections(result: FrontierResult) -> list[Html]:
    """Return the page between its headline and its assumptions."""
    colours = {name: look.colour for name, look in _looks(result).items()}
    drawn, findings = drawings(result), result.run["findings"]
    sentences = [*in_short(result.equal_risk), *(one for one in result.verdict[1:] if one not in findings.values())]
    words = element("div", (text("p", one) for one in sentences), "sentences")
    main, *others = (drawn[name] for name in _FIGURES.values())
    parts = [
        element("div", [words, markup.figure(main)], "answer"),
        section("What else does caution buy?", [grid(others)]),
    ]
    for measure, finding in findings.items():
        leads = grid(drawn[name] for name in [f"leads:{measure}"] if name in drawn)
        table = markup.table(choices_table(result, measure), colours)
        parts.append(
            section(f"Who earns most at equal risk of {MEASURE_NAMES[measure]}?", [text("p", finding), table, leads])
        )
    rungs = markup.table(rungs_table(result), colours)
    return [*parts, section("Every rung", [folded(f"{len(result.frontier)} rungs, as in frontier.csv", rungs)])]


def choices_table(result: FrontierResult, measure: str) -> pd.DataFrame:
    own, currency = result.equal_risk[result.equal_risk["measure"] == measure], currency_of(result.run)
    heading = _HEADINGS[measure]
    findings = np.select([own["may_be_best"], own["compared"]], ["may be the best", "behind"], "not safe enough")
    return pd.DataFrame(
        {
            "Strategy": own["strategy"],
            "Setting": [setting_text(result.frontier, row.strategy, row.caution) or "–" for row in own.itertuples()],
            f"{heading} (earlier days)": [risk_text(measure, risk, currency) for risk in own["earlier_risk"]],
            f"{heading} (later days)": [risk_text(measure, risk, currency) for risk in own["later_risk"]],
            f"Profit ({currency} a day, later days)": own["profit_eur"].round(),
            "Finding": np.where(own["may_be_best"] & (own["may_be_best"].sum() == 1), "the best", findings),
        }
    )


def rungs_table(result: FrontierResult) -> pd.DataFrame:
    frontier, currency = result.frontier, currency_of(result.run)
    return pd.DataFrame(
        {
            "Strategy": frontier["strategy"],
            "Setting": [setting_text(frontier, row.strategy, row.caution) or "–" for row in frontier.itertuples()],
            f"Realized ({currency} a day)": frontier["profit_eur"].round(),
            f"{TAIL.capitalize()} ({currency} a day)": frontier["cvar_eur"].round(),
            "Imbalance (MWh a day)": frontier["imbalance_mwh"],
            "Promise missed (%)": (100 * frontier["share_below_promise"]).round(),
            "Days": frontier["days"],
        }
    )


def _looks(result: FrontierResult) -> dict[str, Look]:
    return strategy_looks(list(result.frontier["strategy"].unique()))


def _curves(result: FrontierResult, measure: str) -> Drawing:
    currency, looks, traces = currency_of(result.run), _looks(result), []
    title, scale, safer = {
        "cvar_eur": (f"Mean of the {TAIL} of days, CVaR ({currency} a day)", 1, "right"),
        "imbalance_mwh": ("Imbalance, long and short (MWh a day)", 1, "left"),
        "share_below_promise": ("Days below the promise (%)", 100, "left"),
    }[measure]
    for name, own in result.frontier[result.frontier["compared"]].groupby("strategy", sort=False):
        look, sizes = looks[name], np.linspace(*_MARK_SIZES_PX, len(own)) if len(own) > 1 else [_MARK_SIZES_PX[1]]
        texts = [
            label(setting_text(result.frontier, name, caution), 40)
            + f"<br>{escape(_HEADINGS[measure])} {escape(risk_text(measure, risk, currency))}"
            for caution, risk in zip(own["caution"], own[measure], strict=True)
        ]
        points = {"x": list(scale * own[measure]), "y": list(own["profit_eur"]), "text": texts}
        marker = {"symbol": look.symbol, "size": list(sizes), "color": look.colour, "opacity": 0.9}
        trace = look.line(f"%{{text}}<br>Mean {amount('y', currency)}")
        traces.append(trace | points | {"mode": "lines+markers" if len(own) > 1 else "markers", "marker": marker})
    return make_figure(
        f"Profit against {MEASURE_NAMES[measure]}",
        f"Up earns more, and {safer} is safer. A line is one strategy over all days, and its marks grow with caution.",
        traces,
        value_axis(title),
        value_axis(f"Mean profit ({currency} a day)"),
        380,
    )


def _leads(result: FrontierResult, measure: str, pairs: pd.DataFrame) -> Drawing:
    currency, looks, leader = currency_of(result.run), _looks(result), pairs["strategy"].iloc[0]
    own = pairs[pairs["strategy"] == leader]
    return make_figure(
        f"The lead of '{leader}' at equal risk of {MEASURE_NAMES[measure]}",
        f"Paired differences on the later days, after paying for any gap in risk, each with its {INTERVAL}. "
        "A hollow dot is not beyond chance.",
        [
            paired_dot(pair.other, pair, row, looks[pair.other].colour, currency)
            for row, pair in enumerate(own.itertuples())
        ],
        value_axis(f"Lead ({currency} a day)", rangemode="tozero", zerolinecolor=INK),
        row_axis(list(own["other"])),
        rows_height_px(len(own)),
        showlegend=False,
    )
