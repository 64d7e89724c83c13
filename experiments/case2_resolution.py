"""The paper's Case 2: RO at hourly against 15-minute periods."""

import numpy as np
import pandas as pd

import rvppsim as rv
from experiments.common import Experiment, paper_strategies, run
from rvppsim.report import style

_VOLUMES = {"dam_mw": "energy", "reserve_up_mw": "up reserve", "reserve_down_mw": "down reserve"}


def normalized_difference_percent(quarter_hourly_mw: rv.Floats, hourly_mw: rv.Floats) -> float:
    """The absolute differences period by period, over all that the hourly bid trades in either direction."""
    spread_mw = np.repeat(hourly_mw, 4)
    traded = np.abs(spread_mw).sum()
    return 100 * float(np.abs(quarter_hourly_mw - spread_mw).sum() / traded) if traded else np.nan


def main() -> None:
    experiment = Experiment("case2_resolution", __doc__)
    fine, hourly = (
        dict(
            list(
                experiment.bid(period_minutes=minutes, strategies=paper_strategies("ro")).bids.groupby(
                    "strategy", sort=False
                )
            )
        )
        for minutes in (15, 60)
    )
    rows = [
        {"strategy": name}
        | {
            f"{label} (%)": normalized_difference_percent(
                fine[name][volume].to_numpy(), hourly[name][volume].to_numpy()
            )
            for volume, label in _VOLUMES.items()
        }
        for name in fine
    ]
    experiment.publish(
        "Case 2: hourly against 15-minute bids",
        ["Budgets are the same number of hours at both period lengths."],
        {"Normalized absolute differences": pd.DataFrame(rows).round(1)},
        [_figure(fine, hourly, volume, label) for volume, label in _VOLUMES.items()],
    )


def _figure(fine: dict[str, pd.DataFrame], hourly: dict[str, pd.DataFrame], volume: str, label: str) -> style.Drawing:
    times = next(iter(fine.values()))["time"]
    looks = style.strategy_looks(["15 minutes", "hourly"]).values()
    choices = {
        name: [
            look.line("%{x}: %{y:.1f} MW", "hvh") | {"x": style.clock_labels(times), "y": mw}
            for look, mw in zip(looks, (fine[name][volume], np.repeat(hourly[name][volume], 4)), strict=True)
        ]
        for name in fine
    }
    traces, menus = style.with_menu(choices)
    caption = "Where the lines part, the hourly bid cannot follow what happens within the hour."
    axes = style.clock_axis(times), style.value_axis(f"Traded {label} (MW)")
    return style.make_figure(f"Traded {label}", caption, traces, *axes, updatemenus=menus)


if __name__ == "__main__":
    run(main)
