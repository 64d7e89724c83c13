"""A strategy with an uncertainty set of its own. Run: python examples/worst_recent_day.py"""

import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class WorstRecentDay(rv.Strategy):
    """Guards against any blend of recent days' price errors, whole days at a time, shrunk by `radius`.

    Budgets let periods deviate one by one. This set, a convex hull, keeps the shape that errors really have.
    """

    days: int = Field(14, ge=1)
    radius: float = Field(0.5, ge=0)

    def bid(self, problem: rv.BidProblem) -> rv.Bid:
        errors = [day["dam_price"] - problem.bands["dam_price"].reference for day in problem.scenarios(self.days)]

        def worst_case(block: pyo.Block, model: rv.BidModel) -> pyo.Expression:
            sold_mw = model.volume("dam_mw")
            block.loss_eur = pyo.Var(within=pyo.NonNegativeReals)
            block.at_least = pyo.ConstraintList()
            for error in errors:
                change_eur = sum(error[t] * sold_mw[t] for t in model.periods) * model.period_hours
                block.at_least.add(block.loss_eur >= -self.radius * change_eur)
            return -block.loss_eur

        return problem.solve(extend=worst_case)


def study() -> rv.Study:
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=rv.synthetic_history("2025-09-01", days=33, period_minutes=60),
        data=rv.DataSettings(synthetic=True),
        assets=[rv.Battery(name="battery", capacity_mw=10, energy_mwh=30, initial_energy_mwh=15)],
        strategies=[rv.Deterministic(name="deterministic"), WorstRecentDay(name="worst_recent_day")],
    )


if __name__ == "__main__":
    print(*rv.backtest(study(), "2025-10-01", "2025-10-03").verdict, sep="\n")
