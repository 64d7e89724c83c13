"""Where a trader stands at a gate."""

from dataclasses import dataclass, field

from rvppsim.days import Columns, Floats
from rvppsim.optimization.model.portfolio import States
from rvppsim.strategies.bid import Bid


@dataclass(frozen=True)
class Elapsed:
    """The first periods of a day, which can no longer change, as values of the portfolio's columns."""

    periods: int
    x: Floats


@dataclass(frozen=True)
class Standing:
    """The default is a first gate with nothing behind it.

    `gate` counts the day's gates from 0. `planned` is what the last plan closed with. `accepted` has the
    volumes traded so far, and `earlier` is the bid of the gate before. `kept_promises` says for each real
    day that has been settled whether the promise held. A trial is a bid that is never offered.
    """

    gate: int = 0
    planned: States | None = None
    accepted: Columns = field(default_factory=dict)
    earlier: Bid | None = None
    elapsed: Elapsed | None = None
    expects_calls: bool = True
    knows_the_day: bool = False
    is_one_of_many_days: bool = False
    is_trial: bool = False
    kept_promises: tuple[bool, ...] = ()
