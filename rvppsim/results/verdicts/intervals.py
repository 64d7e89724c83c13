"""Intervals for a mean, which allow for runs of similar days and for samples that rest on few of them."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its parts on first use.

from rvppsim.days import Floats

CONFIDENCE = 0.95
# A short run cannot show how alike its days are, so intervals are sized for this autocorrelation at least.
_ASSUMED_PERSISTENCE = 0.4
_LONGEST_LAG_DAYS = 20


@dataclass(frozen=True, eq=False)
class SourceDays:
    """The days that samples were made from. However many samples there are, they know no more than those did.

    `origins` numbers the source of each day and sample, in the order of time unless the sources are
    `independent`. Samples that mix many days have no origins, but a `count` of days and their autocorrelation.
    """

    count: float
    origins: np.ndarray | None = None
    independent: bool = False
    persistence: float = 0.0


def mean_interval(values: Floats, sources: SourceDays | None = None) -> tuple[float, float, float]:
    """The mean of a table with a row for each day and a column for each sample, and its interval.

    Blanks are cases that were not run. The days, and the sources of the samples, each bring their own doubt.
    """
    known = np.isfinite(values)
    if not known.any():
        return np.nan, np.nan, np.nan
    mean, days = float(values[known].mean()), known.any(axis=1)
    margins = [_margin_in_time(np.nanmean(values[days], axis=1), int(days.sum()))]
    if sources is not None and sources.origins is not None:
        margins.append(_margin_by_origin(values[known], sources.origins[known], sources.independent))
    else:
        if days.sum() == 1:
            margins.append(_student_margin(values[known]))
        if sources is not None:
            margins.append(_margin_of_mixtures(values[days], sources))
    margin = float(np.sqrt(np.nansum(np.square(margins)))) if np.isfinite(margins).any() else np.nan
    return mean, mean - margin, mean + margin


def _margin(variance: float, freedom: int) -> float:
    return float(scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance))


def _student_margin(values: Floats) -> float:
    return _margin(values.var(ddof=1) / len(values), len(values) - 1) if len(values) > 1 else np.nan


def _wave_count(days: float) -> int:
    return min(max(int(0.4 * days ** (2 / 3)), 2), max(int(days) - 1, 1))


def _margin_in_time(values: Floats, days: int) -> float:
    """From the slowest cosine waves of values in the order of their `days`: the equal-weighted cosine estimator."""
    if days < 2:
        return np.nan
    waves = _wave_count(days)
    variance = np.mean(scipy.fft.dct(values, norm="ortho")[1 : waves + 1] ** 2) / len(values)
    return _margin(variance * _shortfall(days), waves)


@functools.cache
def _shortfall(days: int) -> float:
    """How many times more the mean varies than the waves that measure it, at the assumed persistence."""
    waves = scipy.fft.idct(np.eye(_wave_count(days) + 1, days), norm="ortho")
    lags = range(1, min(days, _LONGEST_LAG_DAYS))
    variances = 1 + 2 * np.sum(
        [_ASSUMED_PERSISTENCE**lag * (waves[:, lag:] * waves[:, :-lag]).sum(1) for lag in lags], 0
    )
    return float(variances[0] / variances[1:].mean())


def _margin_by_origin(values: Floats, origins: np.ndarray, independent: bool) -> float:
    distinct, groups = np.unique(origins, return_inverse=True)
    if independent:
        return _student_margin(np.bincount(groups, values) / np.bincount(groups))
    return _margin_in_time(values[np.argsort(groups, kind="stable")], len(distinct))


def _margin_of_mixtures(values: Floats, sources: SourceDays) -> float:
    """As many independent days as the dependent ones are worth."""
    rows = values[np.isfinite(values).sum(axis=1) > 1]
    rows = rows if len(rows) else values[np.isfinite(values)][None]
    if rows.size < 2:
        return np.nan
    worth = max(sources.count * (1 - sources.persistence) / (1 + sources.persistence), 2)
    return _margin(np.nanvar(rows, axis=1, ddof=1).mean() / (worth - 1), _wave_count(sources.count))
