"""Why a deterministic bid falls short of perfect foresight: it is told the truth, one cause at a time.

The truth enters as a forecast column, which only an experiment may do. The order of the causes moves
a little money between them.
"""

import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, run


def main() -> None:
    experiment = Experiment("loss_by_cause", __doc__, span=("2025-11-01", "2025-11-14"))
    study = experiment.study
    if study.has_bands:
        raise rv.InputError("This experiment takes a study with a history.")
    history = study.recorded.frame
    prices = [price.name for price in study.markets.prices.values()]
    causes = {
        "day-ahead price error": prices[:1],
        "reserve price error": prices[1:],
        "output and demand error": [series.name for series in study.portfolio.series],
    }
    bidder, perfect = rv.Deterministic(name="deterministic"), rv.PerfectForesight(name="perfect_foresight")

    def means(strategies: list[rv.Strategy]) -> pd.DataFrame:
        changes = {"history": history, "strategies": strategies, "uncertainty": rv.ForecastErrors()}
        return experiment.backtest("step", **changes).summary.set_index("strategy")

    first = means([bidder, perfect])
    steps = [("the deterministic bid", first.loc[bidder.name])]
    for cause, columns in causes.items():
        if columns:
            history = history.assign(**{f"{name}_forecast": history[name] for name in columns})
            steps.append((f"without {cause}", means([bidder]).loc[bidder.name]))
    steps.append(("knowing the calls too: perfect foresight", first.loc[perfect.name]))
    table = pd.DataFrame(
        {
            "step": [step for step, _ in steps],
            "realized (EUR)": [round(row.profit_eur) for _, row in steps],
            "imbalance (MWh)": [round(row.short_mwh + row.long_mwh, 1) for _, row in steps],
        }
    )
    table.insert(2, "gain (EUR)", table["realized (EUR)"].diff().fillna(0).astype(int))
    sentence = "Each row keeps what the rows above it were told. Imbalance is how output errors cost money."
    experiment.publish("The gap to perfect foresight, by cause", [sentence], {"A day, on average": table}, [])


if __name__ == "__main__":
    run(main)
