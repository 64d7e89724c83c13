"""A result's tables with the headings, order and rounding that a reader wants."""

import pandas as pd

from rvppsim.report.lineup import Lineup
from rvppsim.report.profit_figures import INTERVAL
from rvppsim.report.risk_figures import TAIL
from rvppsim.results.results import Result, SweepResult, TuneResult, currency_of
from rvppsim.results.verdicts.statistics import IMBALANCE_COST, gains_over_first


def _whole(values: pd.Series) -> pd.Series:
    return values.astype(float).round()


def spans(lows: pd.Series, highs: pd.Series) -> list[str]:
    return ["–" if pd.isna(low) else f"{low:z,.0f} to {high:z,.0f}" for low, high in zip(lows, highs, strict=True)]


def bid_summary(lineup: Lineup) -> pd.DataFrame:
    summary, currency = lineup.summary, lineup.currency
    floors_eur = summary.get("floor_eur", pd.Series())
    columns = {
        "Strategy": [look.title for look in lineup.looks],
        f"Promised profit ({currency})": _whole(summary["profit_eur"]),
        **({f"Floor ({currency})": _whole(floors_eur)} if floors_eur.notna().any() else {}),
        f"Revenue ({currency})": _whole(summary["revenue_eur"]),
        f"Operating cost ({currency})": _whole(summary["operating_cost_eur"]),
        f"Robust cost ({currency})": _whole(summary["robust_cost_eur"]),
    }
    if _whole(summary["stored_energy_eur"]).any():
        columns[f"Stored energy ({currency})"] = _whole(summary["stored_energy_eur"])
    columns[f"Upper bound ({currency})"] = _whole(summary["bound_eur"])
    return pd.DataFrame(columns | {"Solve time (s)": summary["solve_seconds"]})


def evaluation_summary(lineup: Lineup) -> pd.DataFrame:
    """Make the summary table. One outcome has no interval and no tail."""
    summary, currency = lineup.summary, lineup.currency
    columns = {
        "Strategy": [look.title for look in lineup.looks],
        f"Realized ({currency} a day)": _whole(summary["profit_eur"]),
    }
    varies = summary["profit_low_eur"].notna().any()
    if varies:
        columns[INTERVAL] = spans(summary["profit_low_eur"], summary["profit_high_eur"])
    columns[f"Promised ({currency} a day)"] = _whole(summary["promised_profit_eur"])
    if varies:
        columns["Promise missed (%)"] = _whole(100 * summary["share_below_promise"])
        columns[f"{TAIL.capitalize()} ({currency} a day)"] = _whole(summary["cvar_eur"])
    if "share_below_floor" in summary and summary["share_below_floor"].notna().any():
        columns["Floor missed (%, aim 10)"] = _whole(100 * summary["share_below_floor"])
    if "below_perfect_foresight_eur" in summary and summary["below_perfect_foresight_eur"].notna().any():
        columns[f"Below perfect foresight ({currency} a day)"] = _whole(summary["below_perfect_foresight_eur"])
    if (shares := summary["share_of_perfect_foresight"]).notna().any():
        columns["Of perfect foresight (%)"] = _whole(100 * shares.where(shares >= 0))
    return pd.DataFrame(columns)


def imbalance(lineup: Lineup) -> pd.DataFrame:
    summary, currency = lineup.summary, lineup.currency
    columns = {"Strategy": [look.title for look in lineup.looks]}
    if IMBALANCE_COST in summary:
        columns[f"Imbalance cost ({currency} a day)"] = _whole(summary[IMBALANCE_COST])
    columns["Short (MWh a day)"] = summary["short_mwh"]
    columns["Long (MWh a day)"] = summary["long_mwh"]
    if (summary["missing_reserve_mwh"] >= 0.005).any():
        columns["Missing reserve (MWh a day)"] = summary["missing_reserve_mwh"]
    return pd.DataFrame(columns)


def pairs(comparisons: pd.DataFrame, currency: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **{name.capitalize(): comparisons[name] for name in ("strategy", "variant") if name in comparisons},
            "Against": comparisons["other"],
            f"Lead ({currency} a day)": _whole(comparisons["difference_eur"]),
            INTERVAL: spans(comparisons["difference_low_eur"], comparisons["difference_high_eur"]),
            "Ahead (% of cases)": _whole(100 * comparisons["share_ahead"]),
            "Finding": comparisons["distinguishable"].map({True: "beyond chance", False: "cannot be told apart"}),
        }
    )


def _filled(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(columns).dropna(axis="columns", how="all")


def markets(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    return _filled(
        {
            "Market": table["market"],
            f"Settled ({currency} a day)": _whole(table["money_eur"]),
            "Sold (MWh a day)": table["sold_mwh"],
            "Bought (MWh a day)": table["bought_mwh"],
            "Held (MW·h a day)": table["held_mw_h"],
        }
    )


def assets(table: pd.DataFrame, currency: str) -> pd.DataFrame:
    return _filled(
        {
            **{name.capitalize(): table[name] for name in ("variant", "asset") if name in table},
            f"Profit ({currency} a day)": _whole(table["profit_eur"]),
            f"Per MW ({currency} a year)": _whole(table["profit_eur_per_mw_year"]),
            "Produced (MWh a day)": table["produced_mwh"],
            "Consumed (MWh a day)": table["consumed_mwh"],
            f"Capture price ({currency}/MWh)": table["capture_price_eur_per_mwh"],
            "Curtailed (MWh a day)": table["curtailed_mwh"],
            "Cycles (a day)": table["cycles"],
        }
    )


def worst_days(worst: pd.DataFrame, currency: str, *, sampled: bool) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Day": worst["day"],
            **({"Sample": worst["sample"]} if sampled else {}),
            "Strategy": worst["strategy"],
            f"Profit ({currency})": _whole(worst["profit_eur"]),
            "What set it apart": worst["cause"],
        }
    )


def variants(result: SweepResult) -> pd.DataFrame:
    """Make the table of variants, with a column `strategy` to split it by."""
    rows, currency = gains_over_first(result.summary, result.comparisons), currency_of(result.run)
    columns = {
        "strategy": rows["strategy"],
        "Variant": rows["variant"],
        f"Realized ({currency} a day)": _whole(rows["profit_eur"]),
        f"Gain over the first ({currency} a day)": _whole(rows["difference_eur"]),
        f"{INTERVAL} (of the gain)": spans(rows["difference_low_eur"], rows["difference_high_eur"]),
        f"{TAIL.capitalize()} ({currency} a day)": _whole(rows["cvar_eur"]),
    }
    return pd.DataFrame(columns)


def folds(result: TuneResult) -> pd.DataFrame:
    table, currency = result.folds, currency_of(result.run)
    return pd.DataFrame(
        {
            "Test days": table["first_day"] + " to " + table["last_day"],
            "Chosen on (days)": table["training_days"],
            "Choice": table["strategy"],
            f"Tuned ({currency} a day)": _whole(table["profit_eur"]),
            f"Untuned ({currency} a day)": _whole(table["untuned_profit_eur"]),
        }
    )


def skipped(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Day": table["day"],
            **{name.capitalize(): table[name] for name in ("variant", "stress") if name in table},
            "Strategy": table["strategy"].replace("", "all"),
            "Reason": table["reason"],
        }
    )


def provenance(result: Result) -> pd.DataFrame:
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
