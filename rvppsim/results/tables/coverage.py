"""The share of periods that each band is made to hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rvppsim.strategies.base import Strategy
from rvppsim.study.study import Study
from rvppsim.uncertainty.bands import UncertainSeries
from rvppsim.uncertainty.calibration import Calibration, LevelledCalibration, Percentiles
from rvppsim.uncertainty.forecast_errors import ForecastErrors
from rvppsim.uncertainty.quantiles import Quantiles

_BUILT_IN_FITS = (Percentiles.fit, ForecastErrors.fit, Quantiles.fit)


def with_targets(coverage: pd.DataFrame, study: Study, strategies: Sequence[Strategy]) -> pd.DataFrame:
    """Add the column `target_share`. It is blank for given bands and for a user's own method, which state none."""
    targets = {
        (strategy.name, series.name, band): percent / 100
        for strategy in (() if study.has_bands else strategies)
        for series in study.series
        for band, percent in enumerate(_percents(strategy.uncertainty or study.uncertainty, series), 1)
    }
    keys = zip(coverage["strategy"], coverage["series"], coverage["band"], strict=True)
    return coverage.assign(target_share=np.array([targets.get(key, np.nan) for key in keys]))


def _percents(method: Calibration, series: UncertainSeries) -> list[float]:
    if not isinstance(method, LevelledCalibration) or type(method).fit not in _BUILT_IN_FITS:
        return []
    if series.hurts == "both":
        return [2 * level for level in method.levels]
    if isinstance(method, Percentiles):
        return [50 - method.levels[-1] + 2 * level for level in method.levels]
    return [50 + level for level in method.levels]
