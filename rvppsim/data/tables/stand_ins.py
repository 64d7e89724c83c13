"""Numbers such as -99999 that loggers and databases write where they have no value."""

import re

import numpy as np

from rvppsim.days import Floats

SMALLEST = 999
NINES = re.compile(r"9{3,}(\.9*)?|8{5,}")
# The limits of 16-bit and 32-bit integers.
INTEGER_LIMITS = (32_767, 32_768, 65_535, 2_147_483_647, 2_147_483_648, 4_294_967_295)
BEYOND_ANY_QUANTITY = 1e15
FAR = 5


def find_stand_ins(values: Floats) -> tuple[list[float], list[float]]:
    """Return the values that are stand-ins, and those that may be but are also the price limits of some market."""
    large = np.unique(values[np.abs(values) >= SMALLEST])
    whole = np.floor(np.abs(large))
    shaped = (
        (whole % 1000 == 999) | (whole % 1000 == 888) | np.isin(whole, INTEGER_LIMITS) | (whole > BEYOND_ANY_QUANTITY)
    )
    suspects = [float(value) for value in large[shaped] if _looks_made_up(abs(value))]
    if not suspects:
        return [], []
    rest = values[~np.isin(values, suspects) & ~np.isnan(values)]
    lowest, highest = rest.min(initial=0), rest.max(initial=0)
    far = [value for value in suspects if value < FAR * lowest or value > max(FAR * highest, 1000)]
    sure = [value for value in far if abs(value) > 10_000 or (value < 0 and (lowest == 0 or value == -9999))]
    return sure, [value for value in far if value not in sure]


def _looks_made_up(size: float) -> bool:
    return size > BEYOND_ANY_QUANTITY or size in INTEGER_LIMITS or bool(NINES.fullmatch(f"{size:.15g}"))
