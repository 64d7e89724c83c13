"""A bid, with the plan behind it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.core as pyo

from rvppsim.days import Columns, Day, Floats
from rvppsim.notes import Note, Severity, as_note
from rvppsim.optimization.model.extension import Extend
from rvppsim.optimization.model.midnight import MidnightValues, SwitchCosts
from rvppsim.optimization.model.portfolio import States
from rvppsim.uncertainty.worst_case import WorstCase


@dataclass(frozen=True)
class Curve:
    """A curve rises in steps. Each volume holds from its price up to the next step's. Arrays are steps × periods.

    The first step starts at −∞. A step that a period does not need starts at +∞.
    """

    price_from: Floats
    volume_mw: Floats

    def at(self, price: Floats) -> Floats:
        return np.take_along_axis(self.volume_mw, (self.price_from[1:] <= price).sum(axis=0)[None], axis=0)[0]


@dataclass(frozen=True)
class Request:
    """The arguments that a strategy gave to `solve`.

    Offer prices and curves are made afterwards, and keep to it too.
    """

    values: Columns = field(default_factory=dict)
    volumes: Columns = field(default_factory=dict)
    extend: Extend | None = None
    scenario_count: int = 1
    block: pyo.Block | None = None


@dataclass(frozen=True)
class Bid:
    """A bid is what one strategy plans at one gate. Of its `volumes`, those of that gate's auctions are offered.

    Attributes:
        day: The delivery day.
        volumes: The MW of each market, by volume and period.
        schedule: The planned values of each asset's variables.
        integers: Each asset's integer decisions.
        opening: The states with which the day is expected to open.
        closing: The states with which the plan closes.
        profit_eur: The promise: revenue − operating cost − robust cost + the planned change in stored energy.
        operating_cost_eur: The assets' planned cost.
        robust_cost_eur: What the strategy's risk term takes off the profit.
        stored_energy_eur: The value of the planned change in stored energy.
        bound_eur: The solver's upper bound on the profit.
        hit_time_limit: Whether the solve ran out of time.
        solve_seconds: How long the solve took.
        caveat: A warning for the user.
        budgets: By series, the budgets that were chosen automatically.
        worst_cases: By series, the deviations that the bid guards against.
        planned_opening: The opening states that the goals refer to.
        missed_goals: The assets whose goals were out of reach.
        offer_prices: By volume, the price of each offer where a market pays as bid.
        curve: The day-ahead bid curve, which replaces that volume.
        midnight_values: With a look-ahead, what later days earn from each state at midnight.
        reported: The strategy's own figures, which become the columns `reported_<name>` of the results.
        switch_costs: What later days lose to a start or a stop late in the day.
        energy_prices: For products that are called in merit order, under names such as `reserve_up_energy_price`.

    Examples:
        >>> import pandas as pd
        >>> import rvppsim as rv
        >>> times = pd.date_range("2026-01-15", periods=24, freq="h", tz="UTC")
        >>> bands = pd.DataFrame({"time": times, "dam_price": [20.0] * 12 + [80.0] * 12})
        >>> unit = rv.Hydro(name="unit", capacity_mw=10, cost_eur_per_mwh=50)
        >>> bid = rv.inspect_bid(rv.Study(timezone="UTC", period_minutes=60, bands=bands, assets=[unit])).bid
        >>> round(bid.revenue_eur), round(bid.operating_cost_eur), round(bid.profit_eur)
        (9600, 6000, 3600)
    """

    day: Day
    volumes: Columns
    schedule: dict[str, Columns]
    integers: dict[str, Columns]
    opening: States
    closing: States
    profit_eur: float
    operating_cost_eur: float
    robust_cost_eur: float
    stored_energy_eur: float
    bound_eur: float
    hit_time_limit: bool
    solve_seconds: float = 0.0
    caveat: str = ""
    budgets: dict[str, tuple[int, ...]] = field(default_factory=dict)
    worst_cases: dict[str, WorstCase] = field(default_factory=dict)
    planned_opening: States | None = None
    missed_goals: tuple[str, ...] = ()
    offer_prices: Columns = field(default_factory=dict)
    curve: Curve | None = None
    midnight_values: MidnightValues = field(default_factory=dict, repr=False)
    reported: dict[str, float] = field(default_factory=dict)
    switch_costs: SwitchCosts = field(default_factory=dict, repr=False)
    energy_prices: Columns = field(default_factory=dict)
    # By column: the share that those prices are expected to leave of each call.
    _expected_shares: Columns = field(default_factory=dict, repr=False)
    _request: Request | None = field(default=None, repr=False, compare=False)
    # The plan's variables by period, from which a large fleet's later solves start.
    _fleet_plan: Floats | None = field(default=None, repr=False, compare=False)

    @property
    def block(self) -> pyo.Block | None:
        """This is the block that `extend` filled, with its solved values. It is there until the bid is offered."""
        return self._request and self._request.block

    @property
    def revenue_eur(self) -> float:
        return self.profit_eur + self.operating_cost_eur + self.robust_cost_eur - self.stored_energy_eur


def with_caveat(bid: Bid, text: str, code: str = "") -> Bid:
    """Add a warning to a bid. Several become one note, with the code of the first."""
    if text in bid.caveat:
        return bid
    first_code = as_note(bid.caveat).code or code
    return replace(bid, caveat=Note(f"{bid.caveat} {text}".strip(), first_code, Severity.WARNING))
