"""Collects a walk's results as they arrive, in any order, and sets them out as tables in one order."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.days import Columns, Floats, resample
from rvppsim.results import bid_tables
from rvppsim.simulation.gate import Gate, Reality
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.study.study import Study
from rvppsim.uncertainty.sample_source import SampleSource

_RESULT_COLUMNS = ("strategy", "day", "sample", "profit_eur", "promised_profit_eur", "hit_time_limit")


class Ledger:
    def __init__(self, study: Study, strategies: Sequence[Strategy], dates: Sequence[dt.date]) -> None:
        self._study = study
        self._names = [strategy.name for strategy in strategies]
        self._one_day = len(dates) == 1
        self._rows: list[pd.DataFrame] = []
        self._volumes: list[pd.DataFrame] = []
        self._skips: set[tuple[str, str, str]] = set()
        self._coverage: list[dict[str, Any]] = []
        self._imbalance: dict[tuple[str, str], dict[int, Floats]] = defaultdict(dict)
        self._bids: dict[str, Bid] = {}
        self._sources: dict[str, SampleSource] = {}
        self._happened: Columns = {}
        self.sampled_dates: set[dt.date] = set()
        self.recorded_columns: set[str] = set()
        self.caveats: Counter[tuple[str, str]] = Counter()
        # How far below its optimum each bid that hit the time limit may be.
        self.time_limit_gaps_eur: list[float] = []

    def skip(self, day: str, strategy: str | None, reason: str) -> None:
        self._skips.add((day, strategy or "", reason))

    def add_day(self, gate: Gate, sources: Mapping[str, SampleSource | str], reality: Reality | None) -> None:
        if reality is not None:
            self.recorded_columns |= reality.sample(0)[0].keys()
            if reality.source is not None and self._study.active_sampler.uses_past_days:
                self.sampled_dates |= set(reality.source.dates)
        happened = None if reality is None else reality.actual
        if happened is None:
            happened = {} if self._study.has_bands else self._study.recorded.on(gate.day.date)
        happened = {name: resample(values, len(gate.day)) for name, values in happened.items()}
        usable = {name: source for name, source in sources.items() if not isinstance(source, str)}
        if self._one_day:
            self._sources, self._happened = usable, happened
        for name, source in usable.items():
            for row in bid_tables.coverage_rows(source, happened):
                self._coverage.append({"strategy": name, "day": gate.day.date.isoformat(), **row})

    def add_bid(self, strategy: str, bid: Bid) -> None:
        self._volumes.append(bid_tables.volumes_table({strategy: bid}))
        if bid.caveat:
            self.caveats[strategy, bid.caveat] += 1
        if bid.hit_time_limit:
            self.time_limit_gaps_eur.append(bid.bound_eur - bid.profit_eur)
        if self._one_day:
            self._bids[strategy] = bid

    def add_rows(self, strategy: str, rows: Sequence[dict[str, Any]], twins: Mapping[int, Sequence[int]]) -> None:
        """`twins` gives the samples that each dispatched one stands for."""
        expanded, by_day = [], defaultdict(list)
        for row in rows:
            samples = twins[row["sample"]]
            by_day[row["day"]].append(row["imbalance_by_hour_mwh"] * len(samples))
            values = {key: value for key, value in row.items() if key != "imbalance_by_hour_mwh"}
            expanded += [{"strategy": strategy, **values, "sample": sample} for sample in samples]
            if row["hit_time_limit"]:
                self.time_limit_gaps_eur.append(row["profit_bound_eur"] - row["promised_profit_eur"])
        for day, amounts in by_day.items():
            self._imbalance[strategy, day][rows[0]["sample"]] = np.sum(amounts, axis=0)
        if expanded:
            self._rows.append(pd.DataFrame(expanded))

    def tables(self) -> dict[str, pd.DataFrame]:
        skipped = self._skipped()
        results = pd.concat(self._rows) if self._rows else pd.DataFrame(columns=_RESULT_COLUMNS)
        results = self._in_order(results, "day", "sample")
        results["compared"] = ~results["day"].isin(skipped["day"])
        compared = results[results["compared"]]
        bids = pd.concat(self._volumes) if self._volumes else bid_tables.volumes_table({})
        one_day_bids = {name: self._bids[name] for name in self._names if name in self._bids}
        return {
            "results": results,
            "skipped": skipped,
            "bids": self._in_order(bids, "time"),
            "coverage": self._coverage_table(set(compared["day"])),
            "imbalance": self._imbalance_table(compared),
            "schedule": bid_tables.schedule_table(one_day_bids),
            "worst_cases": bid_tables.worst_case_table(one_day_bids, self._sources),
            "bands": bid_tables.bands_table(self._sources, self._happened),
        }

    def _in_order(self, table: pd.DataFrame, *then_by: str) -> pd.DataFrame:
        rank = table["strategy"].map({name: position for position, name in enumerate(self._names)})
        return table.assign(_rank=rank).sort_values(["_rank", *then_by], ignore_index=True).drop(columns="_rank")

    def _skipped(self) -> pd.DataFrame:
        """An empty strategy means all of them."""
        sharing = defaultdict(list)
        for day, strategy, reason in sorted(self._skips):
            sharing[day, reason].append(strategy)
        rows = [
            (day, strategy, reason)
            for (day, reason), names in sharing.items()
            for strategy in ([""] if "" in names or len(names) == len(self._names) > 1 else names)
        ]
        return pd.DataFrame(rows, columns=["day", "strategy", "reason"], dtype=str)

    def _coverage_table(self, days: set[str]) -> pd.DataFrame:
        rows = pd.DataFrame(self._coverage, columns=["strategy", "day", "series", "band", "share_inside"])
        by_band = rows[rows["day"].isin(days)].groupby(["strategy", "series", "band"], sort=False)
        return by_band["share_inside"].mean().reset_index()

    def _imbalance_table(self, compared: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for name, own in compared.groupby("strategy", sort=False):
            parts = [self._imbalance[name, day] for day in own["day"].unique()]
            mean = np.sum([part[first] for part in parts for first in sorted(part)], axis=0) / len(own)
            rows += [(name, hour, mean[hour], mean[24 + hour]) for hour in range(24)]
        return pd.DataFrame(rows, columns=["strategy", "hour", "long_mwh", "short_mwh"])
