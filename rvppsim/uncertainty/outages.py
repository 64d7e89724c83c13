"""Forced outages: when an asset is down on a sampled path."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from rvppsim.data.columns import AVAILABLE_SUFFIX
from rvppsim.days import Columns, Day

_LEAST_STRETCH_PERIODS = 512


@dataclass(frozen=True)
class ForcedOutages:
    """This describes an asset that is down for `share` of the time, and for `repair_hours` on average each time.

    It is a Markov chain of two states. Now and then the state is drawn anew, and it holds until the next
    such time. A day can therefore be read off without running the days before it.
    """

    asset: str
    share: float
    repair_hours: float

    def down(self, day: Day, seed: int, number: int) -> np.ndarray:
        """Say whether the asset is down in each period of the day, on path `number`."""
        # An outage ends when the state is drawn anew and comes out as working.
        redraw_chance = day.period_hours / max(self.repair_hours * (1 - self.share), day.period_hours)
        periods = round(day.times[0].timestamp()) // (60 * day.period_minutes) + np.arange(len(day))
        # Time is cut into stretches, each with random numbers of its own.
        length = max(_LEAST_STRETCH_PERIODS, math.ceil(1 / redraw_chance))
        stretch, times, states = int(periods[-1]) // length, np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)
        while not len(times) or times[0] > periods[0]:
            rng = np.random.default_rng([seed, zlib.crc32(self.asset.encode()), number, stretch % 2**32])
            drawn = np.sort(rng.choice(length, rng.binomial(length, redraw_chance), replace=False))
            times = np.concatenate([stretch * length + drawn, times])
            states = np.concatenate([rng.random(len(drawn)) < self.share, states])
            stretch -= 1
        return states[np.searchsorted(times, periods, side="right") - 1]

    def failures_in(self, hours: float) -> float:
        """Return how many outages a path of this length meets on average, one that has already begun included."""
        return self.share * (1 + hours / self.repair_hours)


def derated(values: Columns, down: Columns) -> Columns:
    """Return the values, with each asset of `down` unavailable in the periods that it marks."""
    columns = {asset + AVAILABLE_SUFFIX: periods for asset, periods in down.items()}
    return values | {name: np.where(periods, 0.0, values.get(name, 1.0)) for name, periods in columns.items()}
