"""Forecasts of the days after the delivery day, from only what its gate knew."""

from collections.abc import Sequence

import numpy as np

from rvppsim.data.history import Past
from rvppsim.days import Columns
from rvppsim.uncertainty.bands import UncertainSeries

_WEEKS = 4
# The share of one day's departure from the usual that is left on the next.
_CARRIED_SHARE = 0.5


def forecasts_ahead(past: Past, series: Sequence[UncertainSeries], today: Columns, count: int) -> list[Columns]:
    """The last week's mean, each weekday's usual distance from it, and what is left of today's departure."""
    days: list[Columns] = [{} for _ in range(count)]
    for one in series if count else ():
        rows = np.ma.masked_invalid(past.days(one.name, 7 * _WEEKS))
        week = rows[-7:].mean(axis=0)
        # The first row has today's weekday. One week alone says nothing of what a weekday usually does.
        weekdays = [(rows[first::7] - rows.mean(axis=0)).sum(axis=0).filled(0) / (_WEEKS + 1) for first in range(7)]
        departure = (today[one.name] - week - weekdays[0]).filled(0)
        for offset, values in enumerate(days, 1):
            forecast = (week + weekdays[offset % 7] + departure * _CARRIED_SHARE**offset).filled(np.nan)
            values[one.name] = one.clip(np.where(np.isnan(forecast), today[one.name], forecast))
    return days
