"""A result as a notebook shows it: the verdict, the main columns of the summary, and the assumptions."""

from html import escape
from typing import Any

import pandas as pd

# Under their own names, so that the reader learns what to ask `summary` for.
_MAIN_COLUMNS = (
    *("variant", "stress", "candidate", "strategy", "profit_eur", "profit_low_eur", "profit_high_eur"),
    *("promised_profit_eur", "cvar_eur", "share_below_promise", "revenue_eur", "robust_cost_eur"),
    *("cost_eur", "cost_low_eur", "cost_high_eur", "score_ratio", "score_ratio_low", "score_ratio_high"),
    *("days", "skipped_days", "is_yardstick"),
)


def result_html(run: dict[str, Any], summary: pd.DataFrame) -> str:
    """Return HTML without scripts or colours, which suits any notebook and theme. Users' names stay text."""
    main = [name for name in _MAIN_COLUMNS if name in summary and summary[name].notna().any()]
    shown = summary[main or summary.columns].copy()
    for name in shown.select_dtypes("float"):
        pattern = "{:z,.0f}" if name.endswith("_eur") else "{:z,.2f}"
        shown[name] = ["–" if pd.isna(value) else pattern.format(value) for value in shown[name]]
    with pd.option_context("display.max_colwidth", None):
        table = shown.to_html(index=False, border=0)
    headline, *details = map(escape, run["verdict"])
    unit = escape(run["settings"].get("currency", "EUR")) + " a day" * ("days" in summary)
    money = f"Money is in {unit}. " * ("profit_eur" in summary)
    assumptions = "".join(f"<li>{escape(sentence)}</li>" for sentence in run["assumptions"])
    return (
        # These classes keep Jupyter from reading $...$ in a name as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{'<p><em>Synthetic data</em></p>' * bool(run['synthetic'])}"
        f"<p><strong>{headline}</strong> {' '.join(details)}</p>{table}"
        f"<p><small>{money}<code>summary</code> has all {summary.shape[1]} columns.</small></p>"
        f"<details><summary>Assumptions</summary><ul>{assumptions}</ul></details></div>"
    )
