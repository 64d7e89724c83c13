"""report.html: what it says, and in which order."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from rvppsim.report import frontier_report, markup, score_report, tables, totals_report
from rvppsim.report.day_figures import worst_cases
from rvppsim.report.day_view import DayView
from rvppsim.report.earnings import asset_tables, by_strategy, market_tables
from rvppsim.report.figures import TABLED_REPORTS, drawings
from rvppsim.report.lineup import Lineup
from rvppsim.report.markup import Html, element, folded, grid, section, text
from rvppsim.report.style import Drawing
from rvppsim.results.frontier_result import FrontierResult
from rvppsim.results.results import (
    BidResult,
    EvaluationResult,
    Result,
    ScoreResult,
    SweepResult,
    TuneResult,
    currency_of,
)
from rvppsim.results.verdicts.narrative import counted, ranked_choices
from rvppsim.results.verdicts.statistics import IMBALANCE_COST

_KINDS = {"bid": "Bids", "evaluate": "Evaluation", "backtest": "Backtest", "tune": "Tuning", "sweep": "Sweep"}
_KINDS |= {"frontier": "Frontier", "stress": "Stress cases", "score": "Scores"}
_MAX_SKIPS_SHOWN = 30
_MAX_PAIRS_SHOWN = 200
_MAX_RIVALS_NAMED = 4


def build_page(
    title: str,
    sentences: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    figures: Iterable[go.Figure | Drawing] = (),
    *,
    assumptions: Sequence[str] = (),
    synthetic: bool = False,
) -> str:
    """Make a page in the report's look, from plain text, tables by their heading, and figures.

    A table's index is not shown. Make figures with `style.make_figure`, and their menus with `style.with_menu`.
    """
    parts = [
        _header("rvppsim", title, synthetic),
        _sentences(sentences),
        *(section(heading, [markup.table(table)]) for heading, table in (tables or {}).items()),
        section("Figures", [grid(go.Figure(figure).to_plotly_json() for figure in figures)]),
        section("Assumptions", [markup.bullets(assumptions)] if assumptions else []),
    ]
    return markup.document(title, parts)


def render_page(result: Result, inset: Html | None = None) -> str:
    """Return the whole report of a result, as one HTML file that works offline.

    An `inset` follows a backtest's summary.
    """
    if isinstance(result, FrontierResult):
        return _frontier_page(result)
    if isinstance(result, SweepResult):
        return _sweep_page(result)
    if not isinstance(result, BidResult):
        return _tabled_page(result)
    lineup, drawn, subject = Lineup.of(result), drawings(result), _subject(result)
    colours = {name: look.colour for look in lineup.looks for name in (look.name, look.title)}

    def take(*names: str) -> Html:
        return grid(drawn.pop(name) for name in names if name in drawn)

    key_figure = markup.figure(drawn.pop("frontier" if isinstance(result, TuneResult) else "profit"))
    summary = tables.evaluation_summary(lineup) if isinstance(result, EvaluationResult) else tables.bid_summary(lineup)
    bands = [name for name in drawn if name.startswith("bands:")]
    way_in, worst_days, day_view = _days(result, lineup, colours)
    offers = ["energy_bids", "reserve_bids", *(name for name in drawn if name.startswith("bids:"))]
    parts = [
        _header(subject, result.verdict[0], result.run["synthetic"]),
        element("div", [element("div", [_sentences(result.verdict[1:]), way_in]), key_figure], "answer"),
        section("Summary", [markup.table(summary, colours), _yardstick_note(lineup)]),
        inset or Html(""),
        _tuning(result, colours),
        section("Is the lead real?", _lead(result, lineup, colours, take("profit", "differences"))),
        section("Which days were worst?", [take("daily"), worst_days]),
        section("What happened on a day?", day_view),
        section("What is the risk?", [take("distribution", "tails", "frontier")]),
        section("What would a week, a month or a year earn?", _totals(result, lineup, colours, take("fan"))),
        section("How did profit build up?", [take("cumulative", "cumulative_gap")]),
        section(
            "Where does the money come from?",
            [take("items", "imbalance"), *_imbalance(result, lineup, colours), *market_tables(result, lineup)],
        ),
        section("What did each asset earn?", asset_tables(result, [look.name for look in lineup.looks])),
        section("How uncertain was it?", [take("coverage"), _bands_note(result, len(bands)), take(*bands)]),
        section("What was bid?", [take(*offers), take("energy_schedule", "reserve_schedule")]),
        _skipped(result),
        section("Assumptions", [markup.bullets(result.assumptions)]),
        _provenance(result),
    ]
    return markup.document(subject, parts)


def _sweep_page(result: SweepResult) -> str:
    drawn, subject, currency = drawings(result), _subject(result), currency_of(result.run)
    best_first = ranked_choices(result.summary, result.run["yardsticks"])["strategy"]
    names, pairs = list(dict.fromkeys([*best_first, *result.summary["strategy"]])), result.comparisons
    summaries = by_strategy("Variants", tables.variants(result), names, lambda own: own.drop(columns="strategy"))
    parts = [
        _header(subject, result.verdict[0], result.run["synthetic"]),
        element("div", [_sentences(result.verdict[1:]), markup.figure(drawn.pop("curve"))], "answer"),
        section("Summary", summaries),
        section("Is the gain real?", [grid(drawn.values()), _every_pair(pairs, currency, {})]),
        section("What did each asset earn?", asset_tables(result, names)),
        _skipped(result),
        section("Assumptions", [markup.bullets(result.assumptions)]),
        _provenance(result),
    ]
    return markup.document(subject, parts)


def _frontier_page(result: FrontierResult) -> str:
    parts = [
        _header(_subject(result), result.verdict[0], result.run["synthetic"]),
        *frontier_report.sections(result),
        _skipped(result),
        section("Assumptions", [markup.bullets(result.assumptions)]),
        _provenance(result),
    ]
    return markup.document(_subject(result), parts)


def _tabled_page(result: Result) -> str:
    key_figure, *_ = drawings(result).values()
    details = score_report.details(result) if isinstance(result, ScoreResult) else {}
    parts = [
        _header(_subject(result), result.verdict[0], result.run["synthetic"]),
        element("div", [_sentences(result.verdict[1:]), markup.figure(key_figure)], "answer"),
        *(section(title, [markup.table(one)]) for title, one in TABLED_REPORTS[type(result)].tables(result).items()),
        section("In full", [folded(title, markup.table(one)) for title, one in details.items()]),
        _skipped(result),
        section("Assumptions", [markup.bullets(result.assumptions)]),
        _provenance(result),
    ]
    return markup.document(_subject(result), parts)


def _totals(result: BidResult, lineup: Lineup, colours: Mapping[str, str], fan: Html) -> list[Html]:
    if not isinstance(result, EvaluationResult) or (result.totals.empty and not fan):
        return []
    spans = totals_report.span_table(result, [look.name for look in lineup.looks if look.name in lineup.featured])
    note = "P90 is exceeded nine times in ten, P50 half the time, and P10 one time in ten."
    return [
        fan,
        markup.table(spans, colours) if len(spans) else Html(""),
        text("p", " ".join([note, *result.run.get("about_totals", ())]), "note"),
        text("h3", "Profit by month"),
        markup.table(totals_report.month_table(lineup, result)),
    ]


def _days(result: BidResult, lineup: Lineup, colours: Mapping[str, str]) -> tuple[Html, Html, list[Html]]:
    """The link to the worst day, the table of the worst, and the view that they open."""
    if not isinstance(result, EvaluationResult):
        return Html(""), Html(""), []
    view, leader = DayView(result, lineup), lineup.summary.iloc[0]
    if leader.days * leader.samples == 1:
        return Html(""), Html(""), view.markup()
    worst = worst_cases(lineup, result)
    cases = list(zip(worst["strategy"], worst["day"], worst["sample"], strict=True))
    table = tables.worst_days(worst, lineup.currency, sampled=leader.samples > 1)
    way_in = view.link(f"Open the worst day, {cases[0][1]} →", *cases[0])
    linked = markup.table(table, colours, [view.link(case[1], *case) for case in cases])
    return way_in, element("div", [linked], "worst-days"), view.markup()


def _imbalance(result: BidResult, lineup: Lineup, colours: Mapping[str, str]) -> list[Html]:
    if not isinstance(result, EvaluationResult):
        return []
    note = (
        "Energy that was out of balance counts at the day-ahead price, and imbalance cost is what it lost against "
        "that price. Markets show the money as it was settled, so there a surplus is income."
    )
    if IMBALANCE_COST not in result.summary:
        note = "This run kept imbalance only as gross payments, in which a surplus is income. That is not its cost."
    return [markup.table(tables.imbalance(lineup), colours), text("p", note, "note")]


def _subject(result: Result) -> str:
    run, arguments = result.run, result.run["arguments"]
    span = " to ".join(dict.fromkeys((arguments["first_day"], arguments["last_day"])))
    facts = [_KINDS[run["command"]], span, counted(len(run["settings"]["assets"]), "asset")]
    if isinstance(result, SweepResult):
        facts[-1] = counted(len(result.variants), "variant")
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
    return [text("p", finding), drawings, _every_pair(pairs, lineup.currency, colours)]


def _every_pair(pairs: pd.DataFrame, currency: str, colours: Mapping[str, str]) -> Html:
    if pairs.empty:
        return Html("")
    title = f"Every pair: {(~pairs['distinguishable']).sum():,} of {len(pairs):,} cannot be told apart"
    listed = [markup.table(tables.pairs(pairs.head(_MAX_PAIRS_SHOWN), currency), colours)]
    listed += [text("p", "The rest are in comparisons.csv.", "note")] * (len(pairs) > _MAX_PAIRS_SHOWN)
    return folded(title, element("div", listed))


def _bands_note(result: BidResult, shown: int) -> Html:
    total = result.bands["series"].nunique()
    note = f"These are the main prices and the largest other series, {shown} of {total}. All are in bands.csv."
    return text("p", note, "note") if 0 < shown < total else Html("")


def _skipped(result: Result) -> Html:
    skipped = getattr(result, "skipped", None)
    if skipped is None or skipped.empty:
        return Html("")
    lost = int(result.summary["skipped_days"].max())
    finding = f"{counted(lost, 'day')} could not be run. No strategy is scored there, in any table or figure. " * bool(
        lost
    )
    if skipped["day"].nunique() > lost:
        lacking = "a rung" if isinstance(result, FrontierResult) else "a yardstick"
        finding += f"A day that only {lacking} lacks still counts for the others."
    parts = [
        text("p", finding.strip()),
        markup.table(tables.skipped(skipped).head(_MAX_SKIPS_SHOWN)),
        *[text("p", "The rest are in skipped.csv.", "note")] * (len(skipped) > _MAX_SKIPS_SHOWN),
    ]
    return section("Skipped days", parts)


def _provenance(result: Result) -> Html:
    settings = json.dumps({key: result.run[key] for key in ("arguments", "settings")}, indent=2, ensure_ascii=False)
    parts = [
        folded("Versions, seed and inputs", markup.table(tables.provenance(result))),
        folded("Settings", text("pre", settings)),
    ]
    return section("How this was made", parts)
