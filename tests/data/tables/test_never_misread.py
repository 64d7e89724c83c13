"""A known series, written in random layouts, spellings, units and zones, is read right or refused."""

import gzip
import random
import warnings

import numpy as np
import pandas as pd

from rvppsim.data.read import read_series
from rvppsim.errors import InputError, RvppsimWarning

CASES = 100
# The days before each zone's clock changes, and an ordinary one.
FIRST_DAYS = {
    "Europe/Berlin": ["2025-03-29", "2025-10-25", "2025-01-14"],
    "Europe/London": ["2025-03-29", "2025-10-25"],
    "America/Chicago": ["2025-03-08", "2025-11-01"],
    "Australia/Sydney": ["2025-04-05", "2025-10-04"],
    "Asia/Kolkata": ["2025-06-01"],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %m %Y", "%d-%b-%Y", "%Y年%m月%d日", "%Y%m%d", "%b %d %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
# Each header, and what is written for one MW or one EUR/MWh in a row of so many hours.
UNITS = {
    "output": lambda hours: 1,
    "Wind (kW)": lambda hours: 1000,
    "MWh": lambda hours: hours,
    "export_kwh_net": lambda hours: 1000 * hours,
    "price_eur_per_kwh": lambda hours: 0.001,
    "Preis in ct/kWh": lambda hours: 0.1,
}


class Case:
    def __init__(self, seed):
        self.pick = random.Random(seed).choice
        self.zone = self.pick(list(FIRST_DAYS))
        self.minutes = self.pick([60, 60, 30, 15])
        self.step = pd.Timedelta(minutes=self.minutes)
        first = pd.Timestamp(self.pick(FIRST_DAYS[self.zone])) + pd.Timedelta(days=self.pick([0, 1]))
        last = first + pd.Timedelta(days=self.pick([1, 2, 3]))
        self.starts = pd.date_range(first, last, freq=self.step, tz=self.zone, inclusive="left")
        self.wall = self.starts.tz_localize(None)
        self.values = np.random.default_rng(seed).integers(1, 900, len(self.starts)) / 4
        self.date, self.clock = self.pick(DATES), self.pick(CLOCKS)
        self.days = self.wall.strftime(self.date)
        self.on_clock = (self.wall.hour * 60 + self.wall.minute) // self.minutes
        self.counted = pd.Series(0, self.wall.date).groupby(level=0).cumcount().to_numpy()
        self.marks = np.where(self.wall.duplicated(), "B", np.where(self.wall.duplicated("last"), "A", ""))

    def spell(self, times):
        return times.strftime(f"{self.date} {self.clock}")

    def ends(self):
        """In the old time or in the new, at a clock change."""
        return self.pick([self.wall + self.step, (self.starts + self.step).tz_localize(None)])

    def numbers(self):
        marked = [f"{number + 1}{mark}" for number, mark in zip(self.on_clock, self.marks, strict=True)]
        return self.pick([self.counted + 1, self.counted, self.on_clock + 1, self.on_clock, marked])

    def ranges(self):
        form = self.pick(["%H:%M", "%H"]) if self.minutes == 60 else "%H:%M"
        return self.wall.strftime(form) + self.pick(["-", " - "]) + self.ends().strftime(form)

    def time_columns(self):
        utc = self.starts.tz_convert(None)
        layouts = [
            lambda: {"time": self.spell(self.wall)},
            lambda: {"Zeit": self.wall.strftime(f"{self.date} %H:%M ") + self.marks},
            lambda: {"t": self.starts.strftime("%Y-%m-%dT%H:%M%z")},
            lambda: {self.pick(["Interval ending", "Endzeit", "Fecha fin"]): self.spell(self.ends())},
            lambda: {"UTC time at end of period": self.spell(utc + self.step)},
            lambda: {"from": self.spell(self.wall), "to": self.spell(self.ends())},
            lambda: {"time": self.spell(utc), self.pick(["local_time", "other"]): self.spell(self.wall)},
            lambda: {"time": self.spell(self.wall), "time_utc": self.spell(utc)},
            lambda: {"Date": self.days, "Time": self.wall.strftime(self.clock)},
            lambda: {"Datum": self.days, "von": self.wall.strftime("%H:%M"), "bis": self.ends().strftime("%H:%M")},
            lambda: {"Day": self.days, self.pick(["Hours", "Product"]): self.ranges()},
            lambda: {"Date": self.days, self.pick(["Period", "Hora", "Godzina", "TradingPeriod"]): self.numbers()},
            lambda: {"Date": self.days, self.pick(["Periodo", "ISP", "Nr"]): self.numbers()},
            lambda: {part: getattr(self.wall, part) for part in ("year", "month", "day", "hour", "minute")},
            lambda: {"Año": self.wall.year, "Mes": self.wall.month, "Día": self.wall.day, "Hora": self.counted + 1},
        ]
        return self.pick(layouts)()

    def table(self):
        """The table, and the settings that a user who knows it would give."""
        header = self.pick(list(UNITS))
        if self.pick(range(7)) == 0:
            numbers = self.pick([self.counted + 1, self.on_clock + 1])
            marks = self.marks if (numbers == self.on_clock + 1).all() else [""] * len(numbers)
            word = self.pick(["", "Hour ", "H"])
            labels = [f"{word}{n}{mark.replace('A', '')}" for n, mark in zip(numbers, marks, strict=True)]
            table = pd.DataFrame({"day": self.days, "label": labels, "value": self.values})
            order = pd.Series(numbers, labels).groupby(level=0).first().sort_values(kind="stable").index
            wide = table.pivot(index="day", columns="label", values="value").loc[self.days.unique(), order]
            return wide.reset_index(), {}
        table = pd.DataFrame(self.time_columns()).assign(**{header: self.values * UNITS[header](self.minutes / 60)})
        if self.pick(range(5)) == 0:
            other = table.assign(Node="EAST", **{header: table[header] + 1})
            stacked = pd.concat([other, table.assign(Node="WEST")]).sort_index(kind="stable")
            return stacked, self.pick([{"column": header}, {"column": header, "where": {"Node": "WEST"}}])
        return self.pick([table, table, table[::-1]]), {"column": header}


def outcome(seed, path):
    case = Case(seed)
    table, settings = case.table()
    separator, decimal = case.pick([",.", ";,", "\t."])
    text = case.pick(["", "Plant report\n\n"]) + table.to_csv(index=False, sep=separator, decimal=decimal)
    path.write_bytes(case.pick([bytes, gzip.compress])(text.encode()))
    try:
        with warnings.catch_warnings():
            # A warning excuses nothing here.
            warnings.simplefilter("ignore", RvppsimWarning)
            series = read_series(path, timezone=case.zone, **settings).dropna()
    except InputError as error:
        return f"refused: {error}"
    is_right = list(series.index) == list(case.starts) and np.allclose(series, case.values)
    return "right" if is_right else "misread"


def test_each_table_is_read_right_or_refused(tmp_path):
    outcomes = [outcome(seed, tmp_path / "table") for seed in range(CASES)]
    assert [seed for seed, found in enumerate(outcomes) if found == "misread"] == []
    # Refusing everything would pass too. What is refused is stacked, or has dates such as 04/05/2025.
    assert outcomes.count("right") > 0.7 * CASES
