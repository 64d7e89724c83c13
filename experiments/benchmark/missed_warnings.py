"""Whether the fast search stays silent on a bid that exact search raises by 1 % of its revenue."""

from dataclasses import replace
from unittest import mock

import pandas as pd

import rvppsim as rv
from experiments.benchmark.inputs import Inputs
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Solution
from rvppsim.optimization.solving.search import Hints, revenue_eur, search

_SPANS = {"germany_2024": ("2024-09-25", "2024-12-30"), "denmark_battery": ("2025-11-01", "2026-06-26")}
_EXACT_SECONDS = 20


def on_trading_days(inputs: Inputs) -> None:
    if inputs.cases is None:
        print("Skipped: it needs RVPPSIM_REFERENCE_DATA.")
        return
    for case, span in _SPANS.items():
        table = _searches(rv.load_study(inputs.cases / case), *span)
        doubtful = table.dropna()
        print(f"{case}: {len(table)} searches, of which {table['warned'].sum()} warned")
        for warned, own in doubtful.groupby("warned"):
            print(
                f"  {len(own)} {'with' if warned else 'without'} a warning ended 1 % or more below their bound. "
                f"{_EXACT_SECONDS} s of exact search gained {own['gain_%'].max():.2f} % of revenue at most, "
                f"and proved {(own['open_%'] < 1).sum()} of them within 1 %",
                flush=True,
            )


def _searches(study: rv.Study, first: str, last: str) -> pd.DataFrame:
    """A row for each search of a backtest. Exact search runs only where the bound leaves room for a gain of 1 %."""
    rows = []

    def checked(program: Program, solver: rv.Solver, hints: Hints) -> Solution:
        fast = search(program, solver, hints)
        if fast.x is None:
            return fast
        percent = 100 / revenue_eur(fast.x, fast.objective, hints)
        rows.append({"warned": fast.may_be_far_off, "gain_%": None, "open_%": None})
        if (fast.bound - fast.objective) * percent >= 1:
            # A loose gap is enough where it rules out a gain of 1 %. Otherwise it would hide part of the gain.
            for gap in (min(0.5 / percent / max(abs(fast.objective), 1.0), 0.1), solver.gap):
                patient = solver.replace(solve="exact", gap=gap, time_limit_seconds=_EXACT_SECONDS)
                exact = search(program, patient, replace(hints, guess=fast.x))
                if (exact.bound - fast.objective) * percent < 1:
                    break
            rows[-1]["gain_%"] = (exact.objective - fast.objective) * percent
            rows[-1]["open_%"] = (exact.bound - fast.objective) * percent
        return fast

    with mock.patch("rvppsim.strategies.formulation.search", checked):
        rv.backtest(study, first, last)
    return pd.DataFrame(rows)
