"""The strategies of a result, in the order and the look that the whole report uses."""

from dataclasses import dataclass

import pandas as pd

from rvppsim.report.style import Look, Spec, amount, row_axis, strategy_looks
from rvppsim.results.results import Result, currency_of

_MAX_LINES = 8
_LINES_OF_A_CROWD = 4


@dataclass(frozen=True, eq=False)
class Lineup:
    """A lineup orders the strategies for a report.

    `summary` and `looks` run from the highest profit down, with yardsticks last.
    """

    summary: pd.DataFrame
    looks: list[Look]
    featured: frozenset[str]
    currency: str

    @classmethod
    def of(cls, result: Result) -> "Lineup":
        looks = strategy_looks(result.run["strategies"], result.run["yardsticks"])
        summary = result.summary.assign(is_yardstick=result.summary["strategy"].isin(result.run["yardsticks"]))
        summary = summary.sort_values(["is_yardstick", "profit_eur"], ascending=[True, False], ignore_index=True)
        names, tuning = list(summary["strategy"]), result.run.get("tuning", {})
        featured = names if len(names) <= _MAX_LINES else names[:_LINES_OF_A_CROWD]
        featured = [*featured, *(tuning[key] for key in ("chosen", "untuned") if tuning)]
        return cls(summary, [looks[name] for name in names], frozenset(featured), currency_of(result.run))

    @property
    def leader(self) -> Look:
        return self.looks[0]

    @property
    def axis(self) -> Spec:
        return row_axis([look.title for look in self.looks])

    @property
    def hidden_note(self) -> str:
        """This sentence is for the caption of a figure that is drawn with `line`."""
        return " Click the legend to show the others." * (len(self.featured) < len(self.looks))

    def amount(self, axis: str) -> str:
        return amount(axis, self.currency)

    def line(self, look: Look, hover_template: str, shape: str = "linear") -> Spec:
        """Return a strategy's line. Among many strategies, only the featured ones start out visible."""
        return look.line(hover_template, shape) | {"visible": look.name in self.featured or "legendonly"}

    def split(self, table: pd.DataFrame) -> list[tuple[Look, pd.DataFrame]]:
        """Return the rows of each strategy that has any."""
        rows = dict(iter(table.groupby("strategy", sort=False)))
        return [(look, rows[look.name]) for look in self.looks if look.name in rows]
