"""What the assets that follow one column of the history have in common."""

from typing import Literal

import numpy as np
from pydantic import Field

from rvppsim.assets.base import Asset
from rvppsim.days import Columns, Floats
from rvppsim.uncertainty.bands import UncertainSeries

# Where a subclass that has its own `column` or `scale` would act on it.
_METHODS = ("series", "inputs", "build")


class MeteredAsset(Asset):
    """An asset whose MW are `scale` × the history's `column`, which by default is named as the asset."""

    column: str | None = Field(None, min_length=1)
    scale: float = Field(1.0, gt=0)

    def _column_series(
        self, hurts: Literal["fall", "rise"], lowest_mw: float = 0.0, highest_mw: float = np.inf
    ) -> UncertainSeries:
        """The column as a series, with the asset's limits in the column's own scale."""
        scale = self._built_in("scale", *_METHODS)
        return UncertainSeries(self._column_name(), hurts, lowest_mw / scale, highest_mw / scale)

    def _column_mw(self, series: Columns) -> Floats:
        """The asset's own MW, from the series that `inputs` is given."""
        return series[self._column_name()] * self._built_in("scale", *_METHODS)

    def _column_name(self) -> str:
        return self._built_in("column", *_METHODS) or self.name
