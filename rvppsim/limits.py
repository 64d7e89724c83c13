"""Sizes past which input is refused at once, instead of exhausting time or memory."""

from rvppsim.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_STUDY_BYTES = 1_000_000
MAX_HISTORY_PERIODS = 5_000_000
MAX_ASSETS = 1_000
MAX_BANDS = 50
MAX_LOOK_AHEAD_HOURS = 168
MAX_DAYS = 20_000
MAX_SAMPLES = 100_000
MAX_SCENARIOS = 500
MAX_RESULT_ROWS = 5_000_000


def check_limit(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what}: {size:,} is over the limit of {limit:,}. {remedy}")
