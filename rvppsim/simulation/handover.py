"""What one day leaves to the next, on one path."""

from dataclasses import dataclass, field, replace

import numpy as np

from rvppsim.optimization.model.portfolio import Portfolio, States
from rvppsim.strategies.bid import Bid

# Solvers' noise must not set apart two paths that stand alike, and could share a bid.
_DECIMALS = 6


@dataclass(frozen=True)
class ExpectedStates:
    """The state at midnight as it looked at one `minute` before: as last `planned`, and as `expected` really.

    `available` has, by column, the share of each derated asset that was last measured then.
    """

    minute: int
    planned: States
    expected: States
    available: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Handover:
    """`left` is the real state at midnight, or the last plan's for a state that follows it.

    `outlooks` has what each of the next day's gates should expect, and `kept_promises` an entry for each real day.
    """

    left: States
    outlooks: tuple[ExpectedStates, ...]
    kept_promises: tuple[bool, ...] = ()

    @classmethod
    def first(cls, initial: States) -> "Handover":
        return cls(initial, (ExpectedStates(0, initial, initial),))

    @property
    def is_first(self) -> bool:
        """Whether no day has been run yet. One that has leaves an entry for each gate, and one for midnight."""
        return len(self.outlooks) == 1 and not self.kept_promises

    def skipped(self, portfolio: Portfolio, planned: States | None = None) -> "Handover":
        """After a day that was not run, which leaves the real state as it was."""
        planned = planned or self.outlooks[-1].planned
        left = opening_from(portfolio, planned, self.left, exact=True)
        return replace(self, left=left, outlooks=(ExpectedStates(0, planned, left, self.outlooks[-1].available),))

    def at(self, minute: int) -> ExpectedStates:
        """What was last expected at this minute of the coming day. From midnight, that is the real state."""
        known = [outlook for outlook in self.outlooks if outlook.minute <= minute] or self.outlooks[:1]
        return replace(known[-1], minute=minute, expected=self.left) if minute >= 0 else known[-1]


def opening_from(portfolio: Portfolio, planned: States, real: States, *, exact: bool = False) -> States:
    """The real states, but the plan's for those that follow it and those that have no real value yet.

    Unless `exact`, they are rounded.
    """
    opening: States = {}
    for asset in portfolio.assets:
        own = opening[asset.name] = dict(planned[asset.name])
        for name, state in asset.states().items():
            value, aim = real[asset.name][name], own[name]
            if value is None or state.follows_plan:
                continue
            if exact:
                own[name] = value
            elif aim is None or abs(value - aim) > 10**-_DECIMALS:
                own[name] = float(np.clip(round(value, _DECIMALS), state.minimum, state.maximum))
    return opening


def planned_closing(portfolio: Portfolio, bid: Bid) -> States:
    """What a plan closed with. Where its goal was out of reach or lies on a later day, the level to return to stays."""
    closing: States = {}
    for asset in portfolio.assets:
        own = closing[asset.name] = {}
        for name, state in asset.states().items():
            is_open = asset.name in bid.missed_goals or name in bid.midnight_values.get(asset.name, ())
            missed = is_open and not state.follows_plan
            value = ((bid.planned_opening or bid.opening) if missed else bid.closing)[asset.name][name]
            before = (bid.planned_opening or bid.opening)[asset.name][name]
            same = value is None or (before is not None and abs(value - before) < 10**-_DECIMALS)
            own[name] = before if same else value
    return closing
