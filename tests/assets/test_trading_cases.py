"""The assets against backtests that were worked out without this package."""

import pandas as pd
import pytest

import rvppsim as rv


@pytest.mark.parametrize("case", ["fixed_load", "water_value", "cycle_limit", "gas_price"])
def test_a_known_case_matches_to_the_cent(reference_data, case):
    folder = reference_data / "cases" / "trading"
    known = pd.read_csv(folder / "expected.csv", index_col="case").loc[case]
    result = rv.backtest(folder / case / "study.toml", known["first_day"], known["last_day"])
    assert result.results["profit_eur"].sum() == pytest.approx(known["total_profit_eur"], abs=0.005)
