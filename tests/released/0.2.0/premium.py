"""Wind whose premium stops at negative prices, on a synthetic history. Run: python examples/premium.py"""

from collections.abc import Mapping
from dataclasses import replace

import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class WindWithPremium(rv.Wind):
    """Earns a premium on each MWh that it makes, except in periods whose day-ahead price is below zero.

    A bid reads the price that it expects, and dispatch and settlement read the one that cleared.
    """

    premium_eur_per_mwh: float = Field(ge=0)

    def reads(self) -> list[str]:
        return ["dam_price"]

    def inputs(self, series: rv.Columns, opening: Mapping[str, float], day: rv.Day) -> rv.Columns:
        # A condition is not linear, so it is worked out here, on numbers.
        premium = self.premium_eur_per_mwh * (series["dam_price"] >= 0)
        return super().inputs(series, opening, day) | {"premium": premium}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        plain = super().build(block, day)
        income_eur = day.total(lambda t: day.input("premium")[t] * (block.power_mw[t] + day.called_mw(t)))
        return replace(plain, cost_eur=plain.cost_eur - income_eur)


def study() -> rv.Study:
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    # A market with more sun, so that prices fall below zero at noon.
    history["dam_price"] -= 1.5 * history["pv_forecast"]
    farm = WindWithPremium(name="wind", capacity_mw=50, premium_eur_per_mwh=30, reserve_down_share=0.2)
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=history,
        data=rv.DataSettings(synthetic=True),
        assets=[farm],
        reserve=rv.ReserveMarket(),
        strategies=[rv.MBRO(name="mbro", preset="optimistic"), rv.Stochastic(name="stochastic", scenarios=4)],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/premium", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/premium/report.html", sep="\n")


if __name__ == "__main__":
    main()
