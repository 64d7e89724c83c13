"""A result's tables with the headings, order and rounding that a reader wants."""

import pandas as pd

from rvppsim.report.lineup import Lineup
from rvppsim.report.profit_figures import INTERVAL
from rvppsim.report.risk_figures import TAIL
from rvppsim.results.results import BidResult, EvaluationResult, TuneResult


def _whole(values: pd.Series) -> pd.Series:
    return values.astype(float).round()


def _spans(lows: pd.Series, highs: pd.Series) -> list[str]:
    return [f"{low:z,.0f} to {high:z,.0f}" for low, high in zip(lows, highs, strict=True)]


def bid_summary(lineup: Lineup) -> pd.DataFrame:
    summary = lineup.summary
    columns = {
        "Strategy": [look.title for look in lineup.looks],
        "Promised profit (EUR)": _whole(summary["profit_eur"]),
        "Revenue (EUR)": _whole(summary["revenue_eur"]),
        "Operating cost (EUR)": _whole(summary["operating_cost_eur"]),
        "Robust cost (EUR)": _whole(summary["robust_cost_eur"]),
    }
    if _whole(summary["stored_energy_eur"]).any():
        columns["Stored energy (EUR)"] = _whole(summary["stored_energy_eur"])
    columns["Upper bound (EUR)"] = _whole(summary["bound_eur"])
    return pd.DataFrame(columns | {"Solve time (s)": summary["solve_seconds"]})


def evaluation_summary(lineup: Lineup) -> pd.DataFrame:
    """One outcome has no interval and no tail."""
    summary = lineup.summary
    columns = {"Strategy": [look.title for look in lineup.looks], "Realized (EUR a day)": _whole(summary["profit_eur"])}
    varies = summary["profit_low_eur"].notna().all()
    if varies:
        columns[INTERVAL] = _spans(summary["profit_low_eur"], summary["profit_high_eur"])
    columns["Promised (EUR a day)"] = _whole(summary["promised_profit_eur"])
    if varies:
        columns["Promise missed (%)"] = _whole(100 * summary["share_below_promise"])
        columns[f"{TAIL.capitalize()} (EUR a day)"] = _whole(summary["cvar_eur"])
    if summary["share_of_perfect_foresight"].notna().any():
        columns["Of perfect foresight (%)"] = _whole(100 * summary["share_of_perfect_foresight"])
    columns["Short (MWh a day)"] = summary["short_mwh"]
    columns["Long (MWh a day)"] = summary["long_mwh"]
    if (summary["missing_reserve_mwh"] >= 0.005).any():
        columns["Missing reserve (MWh a day)"] = summary["missing_reserve_mwh"]
    return pd.DataFrame(columns)


def pairs(comparisons: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Strategy": comparisons["strategy"],
            "Against": comparisons["other"],
            "Lead (EUR a day)": _whole(comparisons["difference_eur"]),
            INTERVAL: _spans(comparisons["difference_low_eur"], comparisons["difference_high_eur"]),
            "Ahead (% of cases)": _whole(100 * comparisons["share_ahead"]),
            "Finding": comparisons["distinguishable"].map({True: "beyond chance", False: "cannot be told apart"}),
        }
    )


def folds(result: TuneResult) -> pd.DataFrame:
    table = result.folds
    return pd.DataFrame(
        {
            "Test days": table["first_day"] + " to " + table["last_day"],
            "Chosen on (days)": table["training_days"],
            "Choice": table["strategy"],
            "Tuned (EUR a day)": _whole(table["profit_eur"]),
            "Untuned (EUR a day)": _whole(table["untuned_profit_eur"]),
        }
    )


def skipped(result: EvaluationResult) -> pd.DataFrame:
    table = result.skipped
    return pd.DataFrame(
        {"Day": table["day"], "Strategy": table["strategy"].replace("", "all"), "Reason": table["reason"]}
    )


def provenance(result: BidResult) -> pd.DataFrame:
    run = result.run
    facts = {
        "Command": run["command"],
        "Seed": run["seed"],
        "Repeatable": "yes" if run["repeatable"] else "no: a solve hit its time limit",
        "Versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        "Fingerprint": run["fingerprint"],
        **{f"SHA-256 of {name}": digest for name, digest in (run["input_hashes"] | run.get("file_hashes", {})).items()},
    }
    return pd.DataFrame(
        [(name, str(fact)) for name, fact in facts.items() if fact is not None], columns=["Item", "Value"]
    )
