"""The report's tables of what each market paid and each asset earned."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pandas as pd

from rvppsim.report import markup, tables
from rvppsim.report.lineup import Lineup
from rvppsim.report.markup import Html, folded, text
from rvppsim.results.results import BidResult, EvaluationResult, Result, SweepResult, currency_of
from rvppsim.results.verdicts import breakdown


def by_strategy(
    title: str, table: pd.DataFrame, names: Sequence[str], shown: Callable[[pd.DataFrame], pd.DataFrame]
) -> list[Html]:
    """The first strategy's rows, and each other one's folded away."""
    rows = dict(iter(table.groupby("strategy")))
    parts = [(f"{title} of '{name}'", markup.table(shown(rows[name]))) for name in names if name in rows]
    return [text("h3", parts[0][0]), parts[0][1], *(folded(*part) for part in parts[1:])] if parts else []


def market_tables(result: BidResult, lineup: Lineup) -> list[Html]:
    if not isinstance(result, EvaluationResult):
        return []
    table, names = breakdown.by_market(result.summary, result.run.get("markets", ())), list(lineup.summary["strategy"])
    return by_strategy("Markets", table, names, lambda own: tables.markets(own, lineup.currency))


def asset_tables(result: Result, names: Sequence[str]) -> list[Html]:
    if not isinstance(result, EvaluationResult | SweepResult) or result.asset_summary.empty:
        return []
    note = (
        "The rows add up to the profit. Per MW and year stretches these days over a year, whatever their season. "
        "The capture price is the day-ahead price, weighted by output."
    )
    currency = currency_of(result.run)
    parts = by_strategy("Assets", result.asset_summary, names, lambda own: tables.assets(own, currency))
    return [text("p", note, "note"), *parts]
