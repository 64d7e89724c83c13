"""The result of a frontier."""

from dataclasses import dataclass

import pandas as pd

from rvppsim.results.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class FrontierResult(Result):
    """`frontier` returns this. It compares the strategies at equal risk.

    Its table `frontier` has each strategy's profit and risk at each level of caution.

    `equal_risk` has, for each measure of risk, the caution that each strategy was given on the earlier days and what
    it did on the later ones. `comparisons` pairs those. `summary`, `results` and `skipped` are a backtest's tables,
    in which each rung is a strategy.
    """

    frontier: pd.DataFrame
    equal_risk: pd.DataFrame
    comparisons: pd.DataFrame
    results: pd.DataFrame
    skipped: pd.DataFrame
