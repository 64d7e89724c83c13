"""Columns that a study does not need, and columns whose blanks have a meaning."""

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rvppsim.data.assemble import load_history, load_table
from rvppsim.data.sources import DataSettings
from rvppsim.errors import RvppsimWarning


def hourly(columns, start="2025-10-01"):
    return pd.DataFrame(columns, pd.date_range(start, periods=len(next(iter(columns.values()))), freq="h", tz="UTC"))


def test_other_columns_of_numbers_are_read_only_on_request():
    given = hourly(
        {
            "wind": [1, 2, 3],
            "wind_forecast_q10 (kW)": [500, nan, 1500],
            " cloud  cover (%)": [60, 70, 80],
            "gas (GBP/MWh)": [30, 30, 31],
            "remark": ["ok", "ok", "5"],
            "empty": [nan] * 3,
        }
    )
    assert list(load_table(given, "UTC", 60, ["wind"])) == ["wind"]
    frame = load_table(given, "UTC", 60, ["wind"], extras=True)
    assert frame.attrs["extra_columns"] == ["wind_forecast_q10", "cloud cover (%)", "gas"]
    assert frame.attrs["other_columns"] == ["remark", "empty"]
    assert_allclose(frame.T, [[1, 2, 3], [0.5, nan, 1.5], [60, 70, 80], [30, 30, 31]])


def test_energy_becomes_power_only_beside_a_wanted_series():
    times = pd.date_range("2025-10-01", periods=2, freq="15min", tz="UTC")
    given = pd.DataFrame({"wind": 1, "wind_forecast_q90 (MWh)": 2, "reservoir (MWh)": 900}, times)
    frame = load_table(given, "UTC", 15, ["wind"], extras=True)
    assert frame.iloc[0].to_dict() == {"wind": 1, "wind_forecast_q90": 8, "reservoir (MWh)": 900}


def test_series_tables_become_extras_and_only_a_forecast_lengthens_the_table(write, tmp_path):
    write(hourly({"wind": [1, 2]}).to_csv())
    write(hourly({"t": [5, 6, 7, 8]}, "2025-09-30 23:00").to_csv(), "weather.csv")
    for name, expected in (("temperature", [6, 7]), ("temperature_forecast", [6, 7, 8])):
        settings = DataSettings(history="data.csv", series={name: "weather.csv"})
        frame = load_history(settings, tmp_path, "UTC", 60, ["wind"], extras=True)
        assert (frame[name].tolist(), frame.attrs["extra_columns"]) == (expected, [name])


@pytest.mark.parametrize(
    ("series", "message"),
    [({"wind_forcast": "data.csv"}, "Did you mean 'wind_forecast'"), ({"load": "none.csv"}, "left out.*not exist")],
)
def test_a_series_table_that_is_misspelt_or_unreadable_is_pointed_out(write, tmp_path, series, message):
    write(hourly({"wind": [1, 2]}).to_csv())
    settings = DataSettings(history="data.csv", series=series)
    with pytest.warns(RvppsimWarning, match=message):
        assert list(load_history(settings, tmp_path, "UTC", 60, ["wind", "wind_forecast"], extras=True)) == ["wind"]


def test_blanks_that_mean_a_cancelled_auction_stay(write, tmp_path):
    write(hourly({"x": [1, nan, 3], "y": [nan] * 3}).to_csv())
    settings = DataSettings(history="data.csv", series={"z": {"file": "data.csv", "column": "y"}})
    frame = load_history(settings, tmp_path, "UTC", 60, ["x", "y", "z"], blanks_kept=["x", "y", "z"])
    assert_allclose(frame[["x", "y", "z"]].T, [[1, nan, 3], [nan] * 3, [nan] * 3])
