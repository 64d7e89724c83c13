"""Results as tables and sentences on standard output."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rvppsim.results.results import EvaluationResult, Result, TuneResult

# In a file or a pipe, nothing should wrap.
_PIPED_WIDTH = 140
_MAX_SKIPS_SHOWN = 5
Cell = Callable[[Any], str]


def _whole(value: float) -> str:
    return f"{round(value):,}" if math.isfinite(value) else "-"


def _percent(value: float) -> str:
    return f"{value * 100:.0f}%" if math.isfinite(value) else "-"


def _span(low: float, high: float) -> str:
    return f"{_whole(low)} to {_whole(high)}" if math.isfinite(low) else "-"


def print_result(result: Result) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    if isinstance(result, TuneResult):
        _print_tuning(console, result)
    elif isinstance(result, EvaluationResult):
        _print_evaluation(console, result)
    else:
        _print_bids(console, result)
    console.print(" ".join(result.verdict), style="bold", end="\n\n")
    for sentence in result.assumptions:
        console.print(f"- {sentence}", style="dim")
    if isinstance(result, TuneResult):
        console.print(f"\nTo use the choice, paste this into the study:\n\n{result.toml}", soft_wrap=True)


def _print_table(console: Console, title: str, rows: pd.DataFrame, cells: Mapping[str, Cell]) -> None:
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(cells):
        table.add_column(heading, justify="right" if position else "left", overflow="fold")
    for row in rows.itertuples():
        table.add_row(*(Text(cell(row)) for cell in cells.values()))
    console.print(table)


def _print_bids(console: Console, result: Result) -> None:
    cells: dict[str, Cell] = {
        "strategy": lambda row: row.strategy + " (yardstick)" * (row.strategy in result.run["yardsticks"]),
        "promised\nprofit": lambda row: _whole(row.profit_eur),
        "revenue": lambda row: _whole(row.revenue_eur),
        "operating\ncost": lambda row: _whole(row.operating_cost_eur),
        "robust\ncost": lambda row: _whole(row.robust_cost_eur),
        "upper\nbound": lambda row: _whole(row.bound_eur),
        "seconds": lambda row: f"{row.solve_seconds:.1f}",
    }
    _print_table(console, f"Bids for {result.run['arguments']['first_day']}, in EUR", result.summary, cells)


def _print_evaluation(console: Console, result: EvaluationResult) -> None:
    summary, arguments = result.summary, result.run["arguments"]
    span = " to ".join(dict.fromkeys((arguments["first_day"], arguments["last_day"])))
    profit: dict[str, Cell] = {
        "strategy": lambda row: row.strategy + " (yardstick)" * row.is_yardstick,
        "realized": lambda row: _whole(row.profit_eur),
        "95% interval": lambda row: _span(row.profit_low_eur, row.profit_high_eur),
        "promised": lambda row: _whole(row.promised_profit_eur),
        "below\npromise": lambda row: _percent(row.share_below_promise),
        "worst 10%\n(CVaR)": lambda row: _whole(row.cvar_eur),
    }
    if summary["share_of_perfect_foresight"].notna().any():
        profit["of\nperfect"] = lambda row: _percent(row.share_of_perfect_foresight)
    _print_table(console, f"Profit in EUR a day, {span}", summary, profit)
    imbalance: dict[str, Cell] = {
        "strategy": lambda row: row.strategy,
        "short\nMWh": lambda row: f"{row.short_mwh:,.1f}",
        "long\nMWh": lambda row: f"{row.long_mwh:,.1f}",
        "imbalance\nEUR": lambda row: _whole(row.imbalance_eur),
        "missing reserve\nMWh": lambda row: f"{row.missing_reserve_mwh:,.2f}",
    }
    _print_table(console, "Imbalance a day", summary, imbalance)
    console.print(f"Days: {summary['days'].iloc[0]} compared, {summary['skipped_days'].iloc[0]} skipped.")
    for row in result.skipped.head(_MAX_SKIPS_SHOWN).itertuples():
        console.print(f"  {row.day}: {row.reason}")
    console.print("  The rest are in skipped.csv.\n" if len(result.skipped) > _MAX_SKIPS_SHOWN else "")


def _print_tuning(console: Console, result: TuneResult) -> None:
    frontier: dict[str, Cell] = {
        "candidate": lambda row: row.strategy,
        "mean": lambda row: _whole(row.profit_eur),
        "worst 10%\n(CVaR)": lambda row: _whole(row.cvar_eur),
        "below\npromise": lambda row: _percent(row.share_below_promise),
        "": lambda row: "chosen" if row.chosen else "frontier" * row.on_frontier,
    }
    _print_table(console, "Profit against risk, in EUR a day", result.frontier, frontier)
    folds: dict[str, Cell] = {
        "test days": lambda row: f"{row.first_day} to {row.last_day}",
        "chosen on the days before": lambda row: row.strategy,
        "tuned": lambda row: _whole(row.profit_eur),
        "untuned": lambda row: _whole(row.untuned_profit_eur),
    }
    _print_table(console, "Walk-forward, in EUR a day", result.folds, folds)
