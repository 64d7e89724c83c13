"""Intervals for a mean. They allow for runs of similar days, for samples that rest on few, and for many pairs."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # Loads each of its parts on first use.

from rvppsim.days import Floats

CONFIDENCE = 0.95
# A short run cannot show how alike its days are, so intervals are sized for this autocorrelation at least.
_ASSUMED_PERSISTENCE = 0.4
# Among many pairs, one will look steadier than it is. They are sized for the most that real markets have shown.
_ASSUMED_AMONG_PAIRS = 0.7
_MOST_PERSISTENCE = 0.85
_LONGEST_LAG_DAYS = 40
# "Probably" is four times in five.
_POWER = 0.8
MOST_DAYS = 3650
_MORE_DAYS = np.geomspace(1, MOST_DAYS, 200).round()


@dataclass(frozen=True, eq=False)
class SourceDays:
    """These are the days that samples were made from.

    However many samples there are, they know no more than those did.

    `origins` numbers the source of each day and sample, in the order of time unless the sources are
    `independent`. Samples that mix many days have no origins, but a `count` of days and their autocorrelation.
    """

    count: float
    origins: np.ndarray | None = None
    independent: bool = False
    persistence: float = 0.0


def mean_interval(values: Floats, sources: SourceDays | None = None, pairs: int = 1) -> tuple[float, float, float]:
    """Return the mean of a table with a row for each day and a column for each sample, and its interval.

    Blanks are cases that were not run. The days, and the sources of the samples, each bring their own doubt.
    If the mean is the difference of one of several `pairs`, all their intervals hold at once (Bonferroni's bound).
    """
    known = np.isfinite(values)
    if not known.any():
        return np.nan, np.nan, np.nan
    mean, days = float(values[known].mean()), known.any(axis=1)
    by_day = np.nanmean(values[days], axis=1)
    margins = [_margin_in_time(by_day, len(by_day), pairs, lag_one(by_day))]
    if sources is not None and sources.origins is not None:
        by_origin = _margin_by_origin(values[known], sources.origins[known], sources.independent, pairs)
        # A few waves can all be small by chance, but one day's samples are never surer than independent draws.
        margins.append(np.maximum(by_origin, _student_margin(values[known], pairs)) if days.sum() == 1 else by_origin)
    else:
        if days.sum() == 1:
            margins.append(_student_margin(values[known], pairs))
        if sources is not None:
            margins.append(_margin_of_mixtures(values[days], sources, pairs))
    margin = float(np.sqrt(np.nansum(np.square(margins)))) if np.isfinite(margins).any() else np.nan
    return mean, mean - margin, mean + margin


def days_to_settle(lead: float, margin: float, days: float, pairs: int = 1) -> float:
    """Return how many more days would probably show a lead of this size beyond chance, or infinity past `MOST_DAYS`."""
    if not np.isfinite(margin) or days < 2:
        return np.nan
    enough = lead >= margin * _leads_shown(days, pairs)
    return float(_MORE_DAYS[enough][0]) if enough.any() else np.inf


@functools.lru_cache(maxsize=64)
def _leads_shown(days: float, pairs: int) -> Floats:
    """For each of `_MORE_DAYS`: the least lead that would probably be beyond chance, in today's margins."""
    factors = _factor(np.array([_wave_count(days + more, pairs) for more in _MORE_DAYS]), pairs)
    errors = np.sqrt(days / (days + _MORE_DAYS)) / _factor(_wave_count(days, pairs), pairs)
    return (factors + scipy.special.ndtri(_POWER)) * errors


def lag_one(values: Floats) -> float:
    """Return the correlation of each value with the one before."""
    centred = values - values.mean()
    if np.ptp(values) < 1e-9:
        return 0.0
    seen = float(centred[1:] @ centred[:-1] / (centred @ centred))
    # A short series shows less than it has.
    return seen + (1 + 4 * seen) / len(values)


def _factor(freedom: Any, pairs: int) -> Any:
    return scipy.special.stdtrit(freedom, 1 - (1 - CONFIDENCE) / 2 / pairs)


def _margin(variance: float, freedom: int, pairs: int) -> float:
    return float(_factor(freedom, pairs) * np.sqrt(variance))


def _student_margin(values: Floats, pairs: int) -> float:
    return _margin(values.var(ddof=1) / len(values), len(values) - 1, pairs) if len(values) > 1 else np.nan


def _wave_count(days: float, pairs: int) -> int:
    """Many pairs reach far into the tail of Student's t, where too few waves would make every interval huge."""
    return min(max(int(0.4 * days ** (2 / 3) * (1 + 0.7 * math.log10(pairs))), 2), max(int(days) - 1, 1))


def _margin_in_time(values: Floats, days: int, pairs: int, seen_persistence: float = 0.0) -> float:
    """From the slowest cosine waves of values in the order of their `days`: the equal-weighted cosine estimator."""
    if days < 2:
        return np.nan
    waves, assumed = _wave_count(days, pairs), _ASSUMED_AMONG_PAIRS if pairs > 1 else _ASSUMED_PERSISTENCE
    persistence = round(min(max(seen_persistence, assumed), _MOST_PERSISTENCE), 2)
    variance = np.mean(scipy.fft.dct(values, norm="ortho")[1 : waves + 1] ** 2) / len(values)
    return _margin(variance * _shortfall(days, waves, persistence), waves, pairs)


@functools.lru_cache(maxsize=1024)
def _shortfall(days: int, wave_count: int, persistence: float) -> float:
    """How many times more the mean varies than the waves that measure it, at this persistence."""
    waves = scipy.fft.idct(np.eye(wave_count + 1, days), norm="ortho")
    lags = range(1, min(days, _LONGEST_LAG_DAYS))
    variances = 1 + 2 * np.sum([persistence**lag * (waves[:, lag:] * waves[:, :-lag]).sum(1) for lag in lags], 0)
    return float(variances[0] / variances[1:].mean())


def _margin_by_origin(values: Floats, origins: np.ndarray, independent: bool, pairs: int) -> float:
    distinct, groups = np.unique(origins, return_inverse=True)
    if independent:
        return _student_margin(np.bincount(groups, values) / np.bincount(groups), pairs)
    return _margin_in_time(values[np.argsort(groups, kind="stable")], len(distinct), pairs)


def _margin_of_mixtures(values: Floats, sources: SourceDays, pairs: int) -> float:
    """As many independent days as the dependent ones are worth."""
    rows = values[np.isfinite(values).sum(axis=1) > 1]
    rows = rows if len(rows) else values[np.isfinite(values)][None]
    if rows.size < 2:
        return np.nan
    worth = max(sources.count * (1 - sources.persistence) / (1 + sources.persistence), 2)
    return _margin(np.nanvar(rows, axis=1, ddof=1).mean() / (worth - 1), _wave_count(sources.count, pairs), pairs)
