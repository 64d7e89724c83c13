"""What happens on a day of each path: the recorded day, or a draw."""

from dataclasses import dataclass

import numpy as np

from rvppsim.data.history import FORECAST_SUFFIX
from rvppsim.days import Columns, Day
from rvppsim.uncertainty.sample_source import SampleSource
from rvppsim.uncertainty.samplers import Sampler


@dataclass(frozen=True)
class Reality:
    """The day that happened, or a way to draw days that might. `forecast` is what dispatch expects."""

    day: Day
    forecast: Columns
    actual: Columns | None = None
    source: SampleSource | None = None
    sampler: Sampler | None = None
    seed: int = 0

    def sample(self, number: int) -> tuple[Columns, Columns]:
        """One realization, and the forecast that goes with it."""
        values = self.actual
        if values is None:
            assert self.sampler is not None and self.source is not None
            values = self.sampler.sample(self.source, self.seed, number)
        return values, forecast_within(values, self.forecast)


def forecast_within(values: Columns, fallback: Columns) -> Columns:
    """A day's own `*_forecast` columns, and the fallback wherever it has none."""
    own = {name: values.get(name + FORECAST_SUFFIX, other) for name, other in fallback.items()}
    return {name: np.where(np.isnan(own[name]), other, own[name]) for name, other in fallback.items()}
