"""The `Strategy` base class, and the two that take one day as certain."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationError, WrapValidator

from rvppsim.days import Day
from rvppsim.settings import Settings
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.problem import BidProblem
from rvppsim.uncertainty.calibration import Calibration


def _as_ladder(given: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(given)
    except ValidationError:
        forms = "a list such as [0, 4, 8], or a key with its list, such as { radius = [0, 0.1, 0.3] }"
        raise ValueError(f"'ladder' is {given!r}. Give {forms}.") from None


class Strategy(Settings):
    """A strategy turns a `BidProblem` into a bid. Its `uncertainty` overrides the study's way of making bands.

    With `expect_calls` off, it bids as the paper does, as if reserve were never called. `price_steps` turns
    its day-ahead volumes into curves. `intraday = "deterministic"` bids intraday auctions on the references.
    `ladder` replaces the rungs that `frontier` runs: values of its own key of caution, or `{key: values}`.
    """

    # A yardstick is handed the day as it will really be.
    is_yardstick: ClassVar[bool] = False

    name: str = Field(min_length=1)
    uncertainty: Calibration | None = None
    expect_calls: bool = True
    price_steps: int | None = Field(None, ge=1, le=50)
    intraday: Literal["own", "deterministic"] = "own"
    ladder: Annotated[tuple[Any, ...] | dict[str, tuple[Any, ...]] | None, WrapValidator(_as_ladder)] = None

    @abstractmethod
    def bid(self, problem: BidProblem) -> Bid:
        """Make the bid for one gate. Usually that takes one call of `problem.solve`."""

    def check(self, band_counts: Mapping[str, int | None], day: Day) -> None:
        """Raise `InputError` if the settings do not suit these series. A count of None is not known yet."""

    def default_ladder(self) -> Mapping[str, Sequence[Any]]:
        """Return the setting that makes the strategy cautious, with values for it from no caution to much.

        A frontier tries each value. Without any, the strategy is one point of the frontier.
        """
        return {}

    def at_rung(self, key: str, value: Any) -> "Strategy":
        """Return this strategy with its setting of caution, `key`, at one value."""
        return self.replace(**{key: value})


class Deterministic(Strategy):
    """This strategy bids as if every forecast were certain."""

    def bid(self, problem: BidProblem) -> Bid:
        return problem.solve()


class PerfectForesight(Deterministic):
    """This strategy knows the day's real prices, output and calls, and makes the deterministic bid on them.

    Nobody can bid so. It serves to show how much the other strategies leave.
    """

    is_yardstick: ClassVar[bool] = True
