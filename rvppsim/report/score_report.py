"""How forecasts and samplers scored, as tables for the terminal and the page, and as a figure."""

import pandas as pd

from rvppsim.report.profit_figures import INTERVAL, whiskers
from rvppsim.report.style import (
    GREY,
    INK,
    STRATEGY_COLOURS,
    Drawing,
    hover,
    make_figure,
    row_axis,
    rows_height_px,
    value_axis,
)
from rvppsim.report.tables import spans
from rvppsim.results.results import ScoreResult
from rvppsim.results.verdicts.scores import OWN

_COLOURS = {OWN: GREY, "method": STRATEGY_COLOURS[0], "sampler": STRATEGY_COLOURS[1]}
_RATIOS = {"mae": "Error", "crps": "CRPS", "variogram": "Variogram", "week_crps": "Week's CRPS"}


def _ranked(result: ScoreResult) -> pd.DataFrame:
    ranked = result.summary.sort_values("score_ratio", kind="stable")
    return ranked.assign(title=ranked["kind"] + ": " + ranked["candidate"])


def _inside(table: pd.DataFrame) -> dict[str, pd.Series]:
    shares = {"Periods inside (%, aim 80)": "share_inside", "Weeks inside (%, aim 80)": "week_share_inside"}
    return {heading: (100 * table[column]).round() for heading, column in shares.items()}


def tables(result: ScoreResult) -> dict[str, pd.DataFrame]:
    ranked, own = _ranked(result), result.summary["candidate"].iloc[0]
    overall = {
        "Candidate": ranked["title"],
        "Score": 100 * ranked["score_ratio"],
        INTERVAL: spans(100 * ranked["score_ratio_low"].where(ranked["kind"] != OWN), 100 * ranked["score_ratio_high"]),
        **{heading: (100 * ranked[f"{rule}_ratio"]).round() for rule, heading in _RATIOS.items()},
        **_inside(ranked),
    }
    return {
        "Scores, with the study's own at 100. Lower is better": pd.DataFrame(overall),
        "The study's own, by series": _by_series(result, result.scores[result.scores["candidate"] == own]).iloc[:, 1:],
    }


def details(result: ScoreResult) -> dict[str, pd.DataFrame]:
    """Return the longer tables, which the page folds away."""
    coverage = result.coverage
    bands = {
        **{name.capitalize(): coverage[name] for name in ("candidate", "series", "band")},
        "Inside (%)": 100 * coverage["share_inside"],
        "Aim (%)": 100 * coverage["target_share"],
    }
    scores = result.scores.sort_values(["series", "crps"], kind="stable")
    return {"Every candidate, by series": _by_series(result, scores), "Each method's bands": pd.DataFrame(bands)}


def _by_series(result: ScoreResult, scores: pd.DataFrame) -> pd.DataFrame:
    headings = {"bias": "Bias", "mae": "Error", "rmse": "RMSE"} | _RATIOS
    names = {"Candidate": scores["candidate"], "Series": scores["series"]}
    names["Unit"] = scores["series"].map(result.run["units"])
    return pd.DataFrame(names | {heading: scores[rule] for rule, heading in headings.items()} | _inside(scores))


def drawings(result: ScoreResult) -> dict[str, Drawing]:
    ranked, traces = _ranked(result), []
    for place, row in enumerate(ranked.itertuples()):
        colour = _COLOURS[row.kind]
        filling = colour if row.distinguishable or row.kind == OWN else "white"
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": [100 * row.score_ratio],
                "y": [place],
                "marker": {"size": 11, "color": filling, "line": {"color": colour, "width": 2}},
                "error_x": whiskers(
                    100 * row.score_ratio, 100 * row.score_ratio_low, 100 * row.score_ratio_high, colour
                ),
                "hovertemplate": hover(row.title, "%{x:.1f}"),
            }
        )
    at_own = {"type": "line", "x0": 100, "x1": 100, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    drawing = make_figure(
        "Scores against the study's own",
        f"Further left is better. Each has its {INTERVAL}, and a hollow dot cannot be told apart from the study's own.",
        traces,
        value_axis("Score (the study's own is 100)", type="log"),
        row_axis(list(ranked["title"])),
        rows_height_px(len(traces)),
        showlegend=False,
        shapes=[at_own | {"line": {"color": INK, "width": 1}}],
    )
    return {"scores": drawing}
