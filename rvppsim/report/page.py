"""report.html: what it says, and in which order."""

import json
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from rvppsim.report import markup, tables
from rvppsim.report.figures import figures
from rvppsim.report.lineup import Lineup
from rvppsim.report.markup import Html, element, folded, grid, section, text
from rvppsim.results.narrative import counted
from rvppsim.results.results import BidResult, EvaluationResult, TuneResult

_KINDS = {"bid": "Bids", "evaluate": "Evaluation", "backtest": "Backtest", "tune": "Tuning"}
_MAX_SKIPS_SHOWN = 30
_MAX_PAIRS_SHOWN = 200
_MAX_RIVALS_NAMED = 4


def build_page(
    title: str,
    sentences: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    figures: Iterable[go.Figure] = (),
    *,
    assumptions: Sequence[str] = (),
    synthetic: bool = False,
) -> str:
    """A page in the report's look, from plain text, tables by their heading, and figures.

    A table's index is not shown. Make figures with `style.make_figure`, and their menus with `style.with_menu`.
    """
    parts = [
        _header("rvppsim", title, synthetic),
        _sentences(sentences),
        *(section(heading, [markup.table(table)]) for heading, table in (tables or {}).items()),
        section("Figures", [grid(figures)]),
        section("Assumptions", [markup.bullets(assumptions)] if assumptions else []),
    ]
    return markup.document(title, parts)


def render_page(result: BidResult) -> str:
    """The whole report of a result, as one HTML file that works offline."""
    lineup, drawn, subject = Lineup.of(result), figures(result), _subject(result)
    colours = {name: look.colour for look in lineup.looks for name in (look.name, look.title)}

    def take(*names: str) -> Html:
        return grid(drawn.pop(name) for name in names if name in drawn)

    key_figure = markup.figure(drawn.pop("frontier" if isinstance(result, TuneResult) else "profit"))
    summary = tables.evaluation_summary(lineup) if isinstance(result, EvaluationResult) else tables.bid_summary(lineup)
    bands = [name for name in drawn if name.startswith("bands:")]
    parts = [
        _header(subject, result.verdict[0], result.run["synthetic"]),
        element("div", [_sentences(result.verdict[1:]), key_figure], "answer"),
        section("Summary", [markup.table(summary, colours), _yardstick_note(lineup)]),
        _tuning(result, colours),
        section("Is the lead real?", _lead(result, lineup, colours, take("profit", "differences"))),
        section("What is the risk?", [take("distribution", "tails", "frontier")]),
        section("How did profit build up?", [take("cumulative", "cumulative_gap")]),
        section("Where does the money come from?", [take("items", "imbalance")]),
        section("How uncertain was it?", [take("coverage"), _bands_note(result, len(bands)), take(*bands)]),
        section("What was bid?", [take("energy_bids", "reserve_bids"), take("energy_schedule", "reserve_schedule")]),
        _skipped(result),
        section("Assumptions", [markup.bullets(result.assumptions)]),
        _provenance(result),
    ]
    return markup.document(subject, parts)


def _subject(result: BidResult) -> str:
    run, arguments = result.run, result.run["arguments"]
    span = " to ".join(dict.fromkeys((arguments["first_day"], arguments["last_day"])))
    facts = [_KINDS[run["command"]], span, counted(len(run["settings"]["assets"]), "asset")]
    return " · ".join(["rvppsim", *facts, f"{run['period_minutes']}-minute periods"])


def _header(subject: str, headline: str, synthetic: bool) -> Html:
    label = [text("strong", "Synthetic data", "label")] * synthetic
    return element("header", [element("p", [text("span", subject), *label], "subject"), text("h1", headline)])


def _sentences(sentences: Sequence[str]) -> Html:
    return element("div", (text("p", sentence) for sentence in sentences), "sentences")


def _yardstick_note(lineup: Lineup) -> Html:
    note = "A yardstick uses what nobody knows when bidding. It shows a limit, and is not a choice."
    return text("p", note, "note") if lineup.looks[-1].is_yardstick else Html("")


def _tuning(result: BidResult, colours: Mapping[str, str]) -> Html:
    if not isinstance(result, TuneResult):
        return Html("")
    parts = [
        text("p", "Each row chooses on earlier days only, and is then scored on days that it had not seen."),
        markup.table(tables.folds(result), colours),
        text("p", f"To use '{result.run['tuning']['chosen']}', paste this into the study file:"),
        text("pre", result.toml),
    ]
    return section("Does tuning hold on unseen days?", parts)


def _lead(result: BidResult, lineup: Lineup, colours: Mapping[str, str], drawings: Html) -> list[Html]:
    if not (drawings and isinstance(result, EvaluationResult)):
        return []
    pairs, yardsticks, leader = result.comparisons, result.run["yardsticks"], lineup.leader.name
    pairs = pairs[~pairs["strategy"].isin(yardsticks) & ~pairs["other"].isin(yardsticks)]
    close = pairs[~pairs["distinguishable"]]
    rivals = [f"'{name}'" for name in close["other"][close["strategy"] == leader]]
    finding = f"The lead of '{leader}' over every other strategy is beyond chance."
    if rivals:
        named = " or ".join(rivals) if len(rivals) <= _MAX_RIVALS_NAMED else f"{len(rivals)} others, the hollow dots"
        finding = f"On this evidence '{leader}' cannot be told apart from {named}."
    title = f"Every pair: {len(close):,} of {len(pairs):,} cannot be told apart"
    listed = [markup.table(tables.pairs(pairs.head(_MAX_PAIRS_SHOWN)), colours)]
    listed += [text("p", "The rest are in comparisons.csv.", "note")] * (len(pairs) > _MAX_PAIRS_SHOWN)
    return [text("p", finding), drawings, folded(title, element("div", listed))]


def _bands_note(result: BidResult, shown: int) -> Html:
    total = result.bands["series"].nunique()
    note = f"These are the prices and the largest other series, {shown} of {total}. All are in bands.csv."
    return text("p", note, "note") if 0 < shown < total else Html("")


def _skipped(result: BidResult) -> Html:
    if not isinstance(result, EvaluationResult) or result.skipped.empty:
        return Html("")
    days = counted(result.skipped["day"].nunique(), "day")
    parts = [
        text("p", f"{days} could not be run. No strategy is scored there, in any table or figure."),
        markup.table(tables.skipped(result).head(_MAX_SKIPS_SHOWN)),
        *[text("p", "The rest are in skipped.csv.", "note")] * (len(result.skipped) > _MAX_SKIPS_SHOWN),
    ]
    return section("Skipped days", parts)


def _provenance(result: BidResult) -> Html:
    settings = json.dumps({key: result.run[key] for key in ("arguments", "settings")}, indent=2, ensure_ascii=False)
    parts = [
        folded("Versions, seed and inputs", markup.table(tables.provenance(result))),
        folded("Settings", text("pre", settings)),
    ]
    return section("How this was made", parts)
