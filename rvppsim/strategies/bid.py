"""A bid, with the plan behind it."""

from dataclasses import dataclass, field

from rvppsim.days import Columns, Day
from rvppsim.optimization.portfolio import States
from rvppsim.uncertainty.worst_case import WorstCase


@dataclass(frozen=True)
class Bid:
    """What one strategy offers for one day.

    `profit_eur` is the promise: revenue − operating cost − robust cost + any planned change in stored
    energy. No bid can promise more than `bound_eur`. `schedule` and `integers` are by asset.
    A `caveat` reaches the user as a warning.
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

    @property
    def revenue_eur(self) -> float:
        return self.profit_eur + self.operating_cost_eur + self.robust_cost_eur - self.stored_energy_eur
