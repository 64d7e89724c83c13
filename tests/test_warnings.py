import linecache

import numpy as np
import pytest

import rvppsim as rv


def test_a_warning_points_at_the_users_own_line():
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    history.loc[history.index[100], "wind"] = np.nan
    history.loc["2025-10-02", "dam_price"] = np.nan
    wind = rv.Wind(name="wind", capacity_mw=50)
    battery = rv.Battery(name="battery", capacity_mw=10, energy_mwh=10, reserve_up_share=1)
    settings = {"timezone": "Europe/Madrid", "period_minutes": 60, "reserve": rv.ReserveMarket()}
    with pytest.warns(rv.RvppsimWarning) as caught:
        study = rv.Study(history=history, assets=[wind, battery], **settings)
        rv.backtest(study, "2025-10-01", "2025-10-02")

    def line_of(words):
        warning = next(one for one in caught if words in str(one.message))
        return linecache.getline(warning.filename, warning.lineno).strip()

    assert line_of("the last value fills").startswith("study = rv.Study(")
    assert line_of("keeps back energy").startswith("study = rv.Study(")
    assert line_of("skipped").startswith("rv.backtest(")
