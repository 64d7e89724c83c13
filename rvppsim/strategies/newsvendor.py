"""The field's standard baseline: offer each output at the quantile that balances the two sides of imbalance."""

from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.problem import BidProblem


class Newsvendor(Strategy):
    """This strategy plans on the portfolio's net output at the quantile l / (l + s), in each period.

    l and s are what a MWh is expected to lose when the portfolio is long and when it is short. A load therefore takes
    the mirror quantile, and errors that offset each other count as one. The promise is that of the planned output.
    """

    def bid(self, problem: BidProblem) -> Bid:
        long_loss, short_loss = problem.imbalance_losses()
        return problem.solve(problem.outputs_at(long_loss / (long_loss + short_loss)))
