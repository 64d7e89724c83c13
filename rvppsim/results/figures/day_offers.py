"""A day's offers, from the list of trades: as a line for each reserve volume, and as a table by gate."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.days import Columns, Indices
from rvppsim.results.figures.volumes import reserve_volumes
from rvppsim.results.results import currency_of
from rvppsim.results.verdicts.market_names import MarketNames

# In front of a volume's name, this names what was offered of it.
OFFERED = "offered "
_HOUR = pd.Timedelta(hours=1)
_KEYS = ["strategy", "day", "market", "volume"]


class DayOffers:
    """Holds each strategy's offers by day. A sampled run keeps those of its first path."""

    def __init__(self, batches: Iterable[pd.DataFrame], run: dict[str, Any]) -> None:
        self._run, self._products = run, reserve_volumes(run)
        self._blocks: dict[tuple[str, str], dict[str, Any]] = {}
        self._rows: dict[tuple[str, str], list[list[str]]] = {}
        gate_times: set[pd.Timestamp] = set()
        for trades in batches:
            if len(trades):
                gate_times.update(trades["gate_time"].unique()[:2])
                self._add(_by_block(trades))
        # One gate of one day comes before anything is sampled.
        self._is_on_every_path = len(gate_times) == 1

    def _add(self, blocks: pd.DataFrame) -> None:
        reserve = blocks[blocks["market"].isin(self._products)]
        spans = (*(pd.DatetimeIndex(reserve[key]).as_unit("s").asi8 for key in ("start", "end")), reserve["offered_mw"])
        figures = np.column_stack(spans)
        for (strategy, day, _, volume), rows in reserve.groupby(_KEYS, sort=False, observed=True).indices.items():
            self._blocks.setdefault((strategy, day), {})[volume] = figures[rows]
        for key, row in self._table_rows(blocks):
            self._rows.setdefault(key, []).append(row)

    @property
    def headings(self) -> list[str]:
        currency = currency_of(self._run)
        return ["Offer", "Gate", "Offered", "Accepted", "Unit", f"Mean price ({currency})", f"Paid ({currency})"]

    def is_known_on(self, sample: int) -> bool:
        return sample == 0 or self._is_on_every_path

    def table(self, strategy: str, day: str, sample: int) -> list[list[str]]:
        """Return a row for each market and side. What became of an offer differs between paths."""
        return self._rows.get((strategy, day), []) if sample == 0 else []

    def columns(self, strategy: str, day: str, sample: int, times_us: Indices) -> Columns:
        """Return the MW of each reserve volume that were offered in each period."""
        if not (self._blocks and self.is_known_on(sample)):
            return {}
        seconds, found = times_us[:, None] // 10**6, {}
        for volume in {volume for signed in self._products.values() for volume, _ in signed}:
            start, end, offered_mw = self._blocks.get((strategy, day), {}).get(volume, np.zeros((0, 3))).T
            found[OFFERED + volume] = ((start <= seconds) & (seconds < end)) @ offered_mw
        return found

    def _table_rows(self, blocks: pd.DataFrame) -> Iterator[tuple[tuple[str, str], list[str]]]:
        hours, accepted_mw, names = (
            (blocks["end"] - blocks["start"]) / _HOUR,
            blocks["accepted_mw"],
            MarketNames(self._run),
        )
        sides = blocks[[*_KEYS, "gate_time"]].assign(last_gate=blocks["gate_time"])
        for side, sign, offered_mw in (("sell", 1, blocks["offered_mw"]), ("buy", -1, blocks["lowest_mw"])):
            sides[f"{side}_offered"] = (sign * offered_mw).clip(lower=0) * hours
            sides[f"{side}_accepted"] = (sign * accepted_mw).clip(lower=0) * hours
            sides[f"{side}_eur"] = blocks["eur"].where(sign * accepted_mw > 0, 0.0)
        how = dict.fromkeys(sides.columns[len(_KEYS) :], "sum") | {"gate_time": "min", "last_gate": "max"}
        for offer in sides.groupby(_KEYS, sort=False, observed=True).agg(how).reset_index().to_dict("records"):
            gate = offer["gate_time"]
            days_before = (pd.Timestamp(offer["day"]).date() - gate.date()).days
            when = f"D{-days_before or ''} {gate:%H:%M}" + " and on" * (offer["last_gate"] > gate)
            signs = [sign for volume, sign in self._products.get(offer["market"], ()) if volume == offer["volume"]]
            for side, sign in (("sell", 1), ("buy", -1)):
                offered, accepted, eur = (offer[f"{side}_{key}"] for key in ("offered", "accepted", "eur"))
                if max(offered, accepted) >= 0.05:
                    way = " and ".join("up" if sign > 0 else "down" for sign in signs) or side
                    volumes = [f"{offered:,.1f}", f"{accepted:z,.1f}", "MW·h" if signs else "MWh"]
                    money = [f"{sign * eur / accepted:z,.1f}" if accepted > 1e-6 else "–", f"{eur:z,.0f}"]
                    row = [f"{names.market(offer['market'])}, {way}", when, *volumes, *money]
                    yield (offer["strategy"], offer["day"]), row


def _by_block(trades: pd.DataFrame) -> pd.DataFrame:
    """The steps of a curve become one row. It buys most at its first step, and sells most with all of them."""
    groups = trades.assign(lowest_mw=trades["offered_mw"]).groupby([*_KEYS, "start"], sort=False, observed=True)
    firsts, sums = ("gate_time", "end", "lowest_mw"), ("offered_mw", "accepted_mw", "eur")
    return groups.agg(dict.fromkeys(firsts, "first") | dict.fromkeys(sums, "sum")).reset_index()
