"""The report's view of one day. Every day is packed into the page, and day.js unpacks the one that is opened."""

from __future__ import annotations

import base64
import itertools
import json
import urllib.parse
import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.data.history import FORECAST_SUFFIX
from rvppsim.days import Floats, Indices, times_at
from rvppsim.report.document import DayBrowser, Link, Part, Text
from rvppsim.report.style import TEMPLATE, clock_labels
from rvppsim.results.figures import day_panels
from rvppsim.results.figures.day_offers import DayOffers
from rvppsim.results.figures.ranking import Ranking
from rvppsim.results.results import as_held
from rvppsim.results.tables.period_tables import Rows, by_day
from rvppsim.results.tables.spool import batches_of
from rvppsim.results.verdicts import breakdown
from rvppsim.results.verdicts.narrative import money

if TYPE_CHECKING:
    from rvppsim.results.kinds.evaluation import EvaluationResult

Case = tuple[str, int]
# A year of seven strategies and five assets, at 15 minutes, has about 6 million.
_MAX_VALUES = 8_000_000
_MAX_ASSETS_LISTED = 12
_LARGEST_STEP = 30_000
_BLANK = -32_768


class DayView:
    """This is the part of the page that opens single days.

    `cases` are the days and samples that can be opened: all that are stored, or else the worst of them.
    """

    def __init__(self, result: EvaluationResult, ranking: Ranking) -> None:
        self._result, self._ranking = result, ranking
        self._is_sampled = bool(ranking.summary["samples"].max() > 1)
        self.cases: list[Case] = []
        self._clocks: dict[int, list[str]] = {}
        self._rows: dict[tuple[str, str, int], dict[str | None, Rows]] = {}
        for name in ("periods", "dispatch"):
            for labels, rows in by_day(as_held(result, name)):
                self._rows.setdefault((labels.strategy, labels.day, labels.sample), {})[labels.asset] = rows
        self._rows = {key: by_asset for key, by_asset in self._rows.items() if None in by_asset}
        if not self._rows:
            return
        self._offers = DayOffers(batches_of(as_held(result, "trades")), result.run)
        self._extents = day_panels.ColumnExtents(result.run, map(self._values, self._rows))
        self._panels = day_panels.panels(self._extents)
        results = result.results
        self._compared = results[results["compared"]]
        stored = self._compared[self._compared["sample"].isin({sample for *_, sample in self._rows})]
        worst_first = stored.iloc[stored.groupby("strategy")["profit_eur"].rank().argsort(kind="stable")]
        keys = zip(worst_first["strategy"], worst_first["day"], worst_first["sample"], strict=True)
        cases = list(dict.fromkeys(key[1:] for key in keys if key in self._rows))
        values = len(as_held(result, "periods")) * sum(len(panel.lines) for panel in self._panels)
        self.cases = sorted(cases[: max(len(cases) * _MAX_VALUES // values, 1)])
        self._left_out = len(cases) - len(self.cases)

    def link(self, strategy: str, day: str, sample: int) -> Link | None:
        """Return a link that opens that day, if the day is in the page."""
        if (day, sample) not in self.cases or (strategy, day, sample) not in self._rows:
            return None
        place = {"day": day, "strategy": strategy} | ({"sample": sample} if self._is_sampled else {})
        return Link(day, f"#{urllib.parse.urlencode(place)}")

    def parts(self) -> list[Part]:
        if not self.cases:
            return []
        paths, samples = len({sample for _, sample in self.cases}), self._ranking.summary["samples"].max()
        remark = f"The first {paths} of {samples:,} samples can be opened here, and any other with rvppsim replay. "
        remark *= bool(paths < samples)
        remark += "Offers are listed for sample 0 only. " * (
            self._is_sampled and len(as_held(self._result, "trades")) > 0
        )
        if self._left_out:
            remark += f"To keep this page small, {self._left_out:,} better days are only in the tables."
        index = json.dumps(self._index(self._accounts())).encode()
        packed = " ".join(map(_packed, itertools.chain([index], self._blocks())))
        return [Text(remark, "remark"), DayBrowser([(panel.title, panel.caption) for panel in self._panels], packed)]

    def _values(self, key: tuple[str, str, int]) -> day_panels.DayValues:
        values = {owner: rows.read() for owner, rows in self._rows[key].items()}
        return values | {None: values[None] | self._offers.columns(*key, self._rows[key][None].times_us)}

    def _blocks(self) -> Iterable[bytes]:
        """For each case and strategy, each line as a scale and the differences of its 16-bit steps."""
        lines = [line for panel in self._panels for line in panel.lines]
        for case in self.cases:
            keys = ((look.name, *case) for look in self._ranking.looks)
            days = (self._values(key) for key in keys if key in self._rows)
            yield b"".join(_in_steps(np.array([line.edges(day) for line in lines])) for day in days)

    def _index(self, accounts: dict[tuple[str, str, int], Any]) -> dict[str, Any]:
        names = [look.name for look in self._ranking.looks]
        clocks, cases = {}, []
        for day, sample in self.cases:
            case_accounts = [accounts.get((name, day, sample)) for name in names]
            if day not in clocks:
                rows = next(
                    self._rows[name, day, sample] for name, account in zip(names, case_accounts, strict=True) if account
                )
                clocks[day] = self._clock(rows[None].times_us)
            name = day + f", sample {sample}" * self._is_sampled
            cases.append({"day": day, "sample": int(sample), "name": name, "accounts": case_accounts})
        return {
            "template": TEMPLATE,
            "currency": self._ranking.currency,
            "timezone": self._result.run["timezone"],
            "strategies": names,
            "titles": [look.title for look in self._ranking.looks],
            "isSampled": self._is_sampled,
            "offerHeadings": self._offers.headings,
            "panels": [{"unit": panel.unit, "traces": [line.trace for line in panel.lines]} for panel in self._panels],
            "clocks": clocks,
            "cases": cases,
        }

    def _clock(self, times_us: Indices) -> list[str]:
        """All days of 24 hours have the same labels."""
        is_plain = round(len(times_us) * _period_hours(times_us), 6) == 24
        if (key := len(times_us) if is_plain else times_us[0]) not in self._clocks:
            times = times_at(times_us, self._result.run["timezone"])
            self._clocks[key] = [*clock_labels(times.to_series()), "24:00"]
        return self._clocks[key]

    def _accounts(self) -> dict[tuple[str, str, int], Any]:
        """Each case in words, and its profit by item and by asset, beside the strategy's usual."""
        accounts, cases, currency = {}, set(self.cases), self._ranking.currency
        facts, assets = self._facts(), self._result.assets
        for look, rows in self._ranking.split(self._compared):
            tables = {"Item": breakdown.profit_parts(rows, rows, self._ranking.markets)}
            if len(assets):
                tables["Asset"] = _largest(breakdown.profit_by_asset(assets, rows))
            tables = {name: table.loc[:, table.abs().max() >= 0.5].fillna(0) for name, table in tables.items()}
            parts = {name: (list(eur), eur.to_numpy(float), eur.mean().to_numpy()) for name, eur in tables.items()}
            usual_eur, has_usual = rows["profit_eur"].mean(), len(rows) > 1
            for row, (day, sample, profit_eur) in enumerate(rows[["day", "sample", "profit_eur"]].to_numpy()):
                if (day, sample) not in cases or (look.name, day, sample) not in self._rows:
                    continue
                items, amounts, means = parts["Item"]
                story = f"'{look.name}' earned {money(profit_eur, currency)} on {day}"
                story += f", against {money(usual_eur, currency)} on average" * has_usual
                cause = breakdown.main_cause(
                    dict(zip(items, np.rint(amounts[row]) - np.rint(means), strict=True)), currency
                )
                story += f", with {cause}." if cause and profit_eur < usual_eur else "."
                accounts[look.name, day, sample] = {
                    "profit": round(profit_eur),
                    "story": f"{story} {facts[look.name, day, sample]}",
                    "offers": self._offers.table(look.name, day, sample),
                    "tables": {
                        name: [names, _whole(amounts[row]), _whole(means) if has_usual else None]
                        for name, (names, amounts, means) in parts.items()
                    },
                }
        return accounts

    def _facts(self) -> dict[tuple[str, str, int], str]:
        """The day's price level, and its largest miss of a forecast."""
        names, mean_prices, misses, facts = self._extents.power_series, {}, {}, {}
        for key, rows in self._rows.items():
            day, hours = rows[None].read(), _period_hours(rows[None].times_us)
            mean_prices[key] = day[DAY_AHEAD_PRICE].mean()
            misses_mw = (day.get(name, np.nan) - day.get(name + FORECAST_SUFFIX, np.nan) for name in names)
            misses[key] = [np.nansum(mw) * hours for mw in misses_mw]
        # A few stored paths say little about the run's mean price.
        usual = f", against {np.mean(list(mean_prices.values())):z,.0f} over the run"
        usual *= len(self.cases) > 1 and not self._is_sampled
        for key, misses_mwh in misses.items():
            fact = f"The day-ahead price averaged {mean_prices[key]:z,.0f} {self._ranking.currency}/MWh{usual}."
            if np.abs(misses_mwh).max(initial=0) >= 0.05:
                name, miss_mwh = max(zip(names, misses_mwh, strict=True), key=lambda miss: abs(miss[1]))
                fact += (
                    f" '{name}' came in {abs(miss_mwh):,.1f} MWh {'below' if miss_mwh < 0 else 'above'} its forecast."
                )
            facts[key] = fact
        return facts


def _period_hours(times_us: Indices) -> float:
    return float(times_us[1] - times_us[0]) / 3.6e9


def _largest(by_asset: pd.DataFrame) -> pd.DataFrame:
    if by_asset.shape[1] <= _MAX_ASSETS_LISTED:
        return by_asset
    large = by_asset.abs().mean().nlargest(_MAX_ASSETS_LISTED - 1).index
    rest = by_asset.drop(columns=large)
    return by_asset[large].assign(**{f"{rest.shape[1]} others": rest.sum(axis=1)})


def _whole(amounts: Floats) -> list[int]:
    return np.rint(amounts).astype(int).tolist()


def _in_steps(rows: Floats) -> bytes:
    """Each row keeps about four digits of its largest value."""
    largest = np.abs(np.nan_to_num(rows)).max(axis=1)
    exponents = np.ceil(np.log10(np.maximum(largest, 1e-2) / _LARGEST_STEP))
    steps = np.where(np.isnan(rows), _BLANK, np.rint(rows / 10 ** exponents[:, None])).astype(int)
    return np.column_stack([exponents.astype(int), np.diff(steps, prepend=0)]).astype("<i2").tobytes()


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()
