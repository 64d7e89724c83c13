"""How quickly bids are solved, and what the quick way loses."""

import datetime as dt
import statistics
from collections.abc import Callable

import pandas as pd

import rvppsim as rv
from experiments.benchmark.inputs import PRESET_PERIODS, Inputs, timed
from experiments.benchmark.plain_model import plain_profit_eur

_REPEATS = 5


def _bid(study: rv.Study, name: str, mode: str, day: dt.date | None = None) -> pd.Series:
    return rv.bid(study.replace(solver=rv.Solver(solve=mode)), day, strategies=[name]).summary.iloc[0]


def against_plain(inputs: Inputs) -> None:
    _bid(inputs.one_day(), "deterministic", "fast")  # Imports are not what is measured.
    rows = {}
    for name, budgets in PRESET_PERIODS.items():
        plain_eur, plain_s = timed(lambda b=budgets: plain_profit_eur(inputs.one_day(), b))
        fast, fast_s = timed(lambda n=name: _bid(inputs.one_day(), n, "fast"))
        exact, exact_s = timed(lambda n=name: _bid(inputs.one_day(), n, "exact"))
        best_eur = max(plain_eur, exact.profit_eur)
        rows[name] = {
            "plain_s": plain_s,
            "fast_s": fast_s,
            "exact_s": exact_s,
            "plain_eur": plain_eur,
            "exact_eur": exact.profit_eur,
            "fast_loss_%": 100 * (best_eur - fast.profit_eur) / abs(best_eur),
        }
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    for mode in ("fast", "exact"):
        print(f"{mode}: {statistics.geometric_mean(table['plain_s'] / table[f'{mode}_s']):.1f} times faster than plain")


def against_pypsa(inputs: Inputs) -> None:
    try:
        from experiments.benchmark.pypsa_model import pypsa_profit_eur
    except ImportError:
        print("Skipped: install the extra 'benchmark'.")
        return

    def median_run(solve: Callable[[rv.Study], float]) -> tuple[float, float]:
        results = [timed(lambda: solve(inputs.energy_only())) for _ in range(_REPEATS + 1)][1:]
        return results[0][0], statistics.median(seconds for _, seconds in results)

    ours_eur, ours_s = median_run(lambda study: rv.bid(study).summary["profit_eur"].iloc[0])
    theirs_eur, theirs_s = median_run(pypsa_profit_eur)
    print(f"rvppsim {ours_eur:.2f} EUR in {ours_s:.3f} s; PyPSA {theirs_eur:.2f} EUR in {theirs_s:.3f} s")
    print(f"{theirs_s / ours_s:.1f} times faster than PyPSA")
