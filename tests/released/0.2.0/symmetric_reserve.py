"""A market of your own: one product that holds reserve both ways. Run: python examples/symmetric_reserve.py"""

from collections.abc import Mapping

import rvppsim as rv


class SymmetricReserve(rv.CapacityMarket):
    """Pays `fcr_price` for each MW that is held up and down at once, as frequency containment reserve is.

    Its calls are brief and cancel out, so none are modelled. The same MW cannot also be sold as secondary
    reserve. The gate, blocks, pricing and the charge for missing reserve are inherited settings.
    """

    def prices(self) -> Mapping[str, rv.UncertainSeries]:
        return {"fcr_mw": rv.UncertainSeries("fcr_price", "fall", *self.price_range, unit="EUR/MW/h")}

    def delivers(self, volume: str) -> tuple[str, ...]:
        return ("up", "down")


def study() -> rv.Study:
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    history["fcr_price"] = 1.1 * (history["reserve_up_price"] + history["reserve_down_price"]).shift(24).bfill()
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=history,
        data=rv.DataSettings(synthetic=True),
        assets=[
            rv.Hydro(name="hydro", capacity_mw=20, cost_eur_per_mwh=40, reserve_up_share=0.3, reserve_down_share=0.3)
        ],
        reserve=rv.ReserveMarket(),
        other_markets={"fcr": SymmetricReserve(gate="D-1 08:00", block_hours=4)},
        strategies=[rv.Deterministic(name="deterministic"), rv.MBRO(name="mbro", preset="optimistic")],
    )


if __name__ == "__main__":
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/symmetric_reserve", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/symmetric_reserve/report.html", sep="\n")
