"""Which figures a result gets."""

from __future__ import annotations

from typing import Any

import plotly.graph_objects as go

from rvppsim.report import (
    band_figures,
    day_figures,
    frontier_report,
    profit_figures,
    risk_figures,
    schedule_figures,
    score_report,
    stress_report,
    sweep_figures,
    totals_report,
)
from rvppsim.report.lineup import Lineup
from rvppsim.report.style import Drawing
from rvppsim.results.frontier_result import FrontierResult
from rvppsim.results.results import (
    BidResult,
    EvaluationResult,
    Result,
    ScoreResult,
    StressResult,
    SweepResult,
    TuneResult,
    as_held,
)
from rvppsim.results.verdicts import breakdown
from rvppsim.results.verdicts.statistics import compared_days, profits_by_strategy

# Quartiles of fewer outcomes say nothing.
_MIN_OUTCOMES = 5
# Results whose whole report is the `tables` and `drawings` of one module.
TABLED_REPORTS: dict[type, Any] = {StressResult: stress_report, ScoreResult: score_report}


def figures(result: Result) -> dict[str, go.Figure]:
    """Return the figures of the result's report, by name. Each has a title, and a caption on how to read it.

    Only those that apply are there:

    | name                                      | needs                                        |
    | ----------------------------------------- | -------------------------------------------- |
    | profit, items                             |                                              |
    | differences, frontier                     | several strategies, and days or samples      |
    | distribution, tails                       | five days or samples                         |
    | daily, cumulative, cumulative_gap         | several days; the gap, several strategies    |
    | fan                                       | several days on 10 paths, or 21 days         |
    | imbalance, coverage                       | settled bids; coverage, a recorded day       |
    | bands:<series>                            | one day; the main prices first, up to 8      |
    | energy_bids, energy_schedule              | one day; the schedule, an asset              |
    | reserve_bids, reserve_schedule            | one day, and reserve on offer                |
    | bids:<market>                             | one day, and offers in a further market      |
    | frontier_imbalance, frontier_promises     | a frontier, beside `frontier`                |
    | leads:<measure>                           | a frontier with strategies to compare        |
    | curve, gains                              | a sweep, which has no others                 |
    | costs                                     | a stress run, which has no others            |
    | scores                                    | a score run, which has no others             |
    """
    return {name: go.Figure(drawing) for name, drawing in drawings(result).items()}


def drawings(result: Result) -> dict[str, Drawing]:
    if type(result) in TABLED_REPORTS:
        return TABLED_REPORTS[type(result)].drawings(result)
    if isinstance(result, FrontierResult):
        return frontier_report.drawings(result)
    if isinstance(result, SweepResult):
        return sweep_figures.drawings(result)
    assert isinstance(result, BidResult)
    lineup = Lineup.of(result)
    found = _of_evaluation(lineup, result) if isinstance(result, EvaluationResult) else _of_bids(lineup)
    arguments = result.run["arguments"]
    if arguments["first_day"] == arguments["last_day"]:
        found |= band_figures.bands(lineup, result) | schedule_figures.schedules(lineup, result)
    return found


def _of_bids(lineup: Lineup) -> dict[str, Drawing]:
    # A bid's summary states costs as positive amounts.
    signs = {"revenue_eur": 1, "operating_cost_eur": -1, "robust_cost_eur": -1, "stored_energy_eur": 1}
    items_eur = breakdown.labelled(lineup.summary[list(signs)].mul(list(signs.values())))
    return {
        "profit": profit_figures.promised(lineup),
        "items": profit_figures.by_item(lineup, items_eur, lineup.currency),
    }


def _of_evaluation(lineup: Lineup, result: EvaluationResult) -> dict[str, Drawing]:
    profits_eur, days = profits_by_strategy(result.results), compared_days(result.results)
    outcomes = profits_eur[lineup.leader.name].size
    cases = "days" if outcomes == len(days) else "samples"
    items_eur = breakdown.profit_parts(lineup.summary, result.results)
    has_rivals = sum(not look.is_yardstick for look in lineup.looks) > 1

    found = {"profit": profit_figures.promised_and_realized(lineup)}
    if outcomes > 1 and has_rivals:
        found["differences"] = profit_figures.differences(lineup, result.comparisons)
    if outcomes >= _MIN_OUTCOMES:
        found["distribution"] = risk_figures.distribution(lineup, profits_eur, cases)
        found["tails"] = risk_figures.tails(lineup, profits_eur, cases)
    if len(days) > 1:
        found["daily"] = day_figures.daily(lineup, days, profits_eur, can_open=len(as_held(result, "periods")) > 0)
        found["cumulative"] = profit_figures.cumulative(lineup, days, profits_eur)
        found |= totals_report.fan(lineup, days, profits_eur)
        if has_rivals:
            found["cumulative_gap"] = profit_figures.cumulative_gap(lineup, days, profits_eur)
    found["items"] = profit_figures.by_item(lineup, items_eur, f"{lineup.currency} a day")
    found["imbalance"] = risk_figures.imbalance(lineup, result.imbalance)
    if outcomes > 1 and has_rivals:
        found["frontier"] = risk_figures.frontier(lineup, result.frontier if isinstance(result, TuneResult) else None)
    if len(result.coverage):
        found["coverage"] = band_figures.coverage(lineup, result)
    return found
