"""Zones beside the times, series beside their times in JSON, and titles above documents."""

import json

import pandas as pd
import pytest

from rvppsim.data.read import read_series
from rvppsim.errors import InputError, RvppsimWarning

TIMES = pd.date_range("2025-08-20 06:00", periods=3, freq="15min", tz="UTC")
SECONDS, ISO = [int(time.timestamp()) for time in TIMES], [time.isoformat() for time in TIMES]
VALUES, OTHERS = [4, 7, 5], [1, 9, 2]


@pytest.fixture
def read(write):
    def reading(content, **settings):
        text = content if isinstance(content, str) else json.dumps(content)
        series = read_series(write(text), **{"timezone": "Europe/Helsinki"} | settings)
        return dict(zip(series.index.tz_convert("UTC"), series, strict=True))

    return reading


RIGHT = dict(zip(TIMES, VALUES, strict=True))


def table(header, row, clock="UTC", times=TIMES):
    """In `row`, {s} and {e} are a period's start and end on this clock."""
    spans = zip(times.tz_convert(clock), (times + times.freq).tz_convert(clock), strict=True)
    return "\n".join([header, *(row.format(s=s, e=e, x=VALUES[at % 3]) for at, (s, e) in enumerate(spans))])


@pytest.mark.parametrize(
    ("header", "row", "clock"),
    [
        ("Czas,Strefa,x", "{s:%F %R},UTC,{x}", "UTC"),
        ("Zone,time,x", "utc,{s:%F %R},{x}", "UTC"),
        ("time,x,Remark", "{s:%F %R},{x},{s:%Z}", "Europe/Paris"),
        ("time,,x", "{s:%F %R},(CET/CEST),{x}", "Europe/Paris"),
        ("time,clock,x", "{s:%F %R},Europe/Lisbon,{x}", "Europe/Lisbon"),
        ("time,shift,x", "{s:%F %R},-04:00,{x}", "America/New_York"),
        ("time,shift,x", "{s:%F %R},UTC+1,{x}", "Etc/GMT-1"),
        ("time,abbreviation,x", "{s:%FT%R%z},EDT,{x}", "America/New_York"),
        ("date,Fuso,hour,x", "{s:%d/%m/%Y},GMT,{s:%R},{x}", "UTC"),
        ("Datum;Zeitzone;von;bis;x", "{s:%d.%m.%Y};UTC;{s:%R};{e:%R};{x}", "UTC"),
        ("Datum von;Zeitzone;Datum bis;Zeitzone;x", "{s:%d.%m.%Y %R};UTC;{e:%d.%m.%Y %R};UTC;{x}", "UTC"),
        ("Datum von;[Zeit] von;TZ;Datum bis;[Zeit] bis;TZ;x", "{s:%F};{s:%R};UTC;{e:%F};{e:%R};UTC;{x}", "UTC"),
        ("time,tz,x,tz", "{s:%F %R},,{x},UTC", "UTC"),
        ("Date;(Heure) de;x", "{s:%d/%m/%Y};{s:%R};{x}", "Europe/Helsinki"),
        ("time,Region,x", "{s:%F %R},WEST,{x}", "Europe/Helsinki"),
        ("time,Land,x", "{s:%F %R},Poland,{x}", "Europe/Helsinki"),
        ("Zeitzone: UTC\ntime,x", "{s:%F %R},{x}", "UTC"),
        ("Prices. All hours are in CET/CEST.\ntime,x", "{s:%F %R},{x}", "Europe/Paris"),
        ("Time of export: 2025-09-01 10:00 UTC\ntime,x", "{s:%F %R},{x}", "Europe/Helsinki"),
    ],
)  # fmt: skip
def test_a_zone_beside_the_times_counts(read, header, row, clock):
    assert read(table(header, row, clock)) == RIGHT


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_zones_of_starts_and_ends_lead_through_a_clock_change(read, day):
    times = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta(hours=3), periods=24, freq="15min")
    header, row = "Datum von;(Uhrzeit) von;Z;(Uhrzeit) bis;Z;x", "{s:%d.%m.%Y};{s:%R};{s:%Z};{e:%R};{e:%Z};{x}"
    assert read(table(header, row, "Europe/Berlin", times)) == dict(zip(times, VALUES * 8, strict=True))


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,Flag,x", "{s:%F %R},EST,{x}", "holds 'EST'"),
        ("Times are not in UTC\ntime,x", "{s:%F %R},{x}", "says UTC"),
    ],
)
def test_what_may_be_no_zone_is_pointed_out(read, header, row, message):
    with pytest.warns(RvppsimWarning, match=message):
        assert read(table(header, row, "Europe/Helsinki")) == RIGHT


def test_one_faulty_cell_does_not_hide_a_column_of_zones_or_of_times(read):
    with pytest.raises(InputError, match="does not name one time zone"):
        read(table("time,Strefa,x", "{s:%F %R},UTC,{x}").replace("UTC", "UCT?", 1))
    with pytest.raises(InputError, match=r"row 1.*the time is missing"):
        read(pairs([None, *SECONDS[1:]], VALUES))


def test_a_clock_of_winter_time_all_year_can_still_be_stated(read):
    assert read(table("Times in CET\ntime,x", "{s:%F %R},{x}", "Etc/GMT-1"), timezone="Etc/GMT-1") == RIGHT


def pairs(times, values):
    return [list(pair) for pair in zip(times, values, strict=True)]


DOCUMENTS = {
    "named": {"unix_seconds": SECONDS, "kinds": [{"name": "Sun", "data": VALUES}, {"name": "Wind", "data": OTHERS}]},
    "one named": {"stamps": ISO, "sets": [{"colour": "red", "label": "Sun", "values": VALUES}]},
    "many named": {"t": SECONDS, "s": [{"id": f"n{n}", "y": OTHERS} for n in range(9)] + [{"id": "Sun", "y": VALUES}]},
    "with a unit": {"time": ISO, "series": [{"name": "Sun", "unit": "kW", "data": [4000, 7000, 5000]}]},
    "by key": {"result": {"axis": {"categories": ISO}, "series": {"Sun": VALUES, "Wind": OTHERS}}},
    "named pairs": [{"name": "Sun", "data": pairs(SECONDS, VALUES)}, {"name": "Wind", "data": pairs(SECONDS, OTHERS)}],
    "one of pairs": {"series": [{"name": "Sun", "data": pairs(ISO, VALUES)}]},
    "by time": {"Sun": dict(zip([s * 1000 for s in SECONDS], VALUES, strict=True)), "unit": "MW"},
}


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_named_series_finds_its_times(read, kind):
    assert read(DOCUMENTS[kind], column="Sun") == RIGHT


def test_series_that_cannot_be_told_apart_are_refused(read):
    with pytest.raises(InputError, match="'Sun', 'Wind'"):
        read(DOCUMENTS["named"])
    areas = {"A": {"time": ISO, "x": OTHERS}, "B": {"time": ISO, "x": VALUES}}
    with pytest.raises(InputError, match="several tables"):
        read(areas)
    assert read(areas, sheet="B") == RIGHT


@pytest.mark.parametrize("per_second", [1, 1000, 10**9])
def test_pairs_need_no_header(read, per_second):
    rows = pairs([second * per_second for second in SECONDS], VALUES)
    assert read(rows) == read({"meta": {"created": 1755000000123}, "series": rows}) == RIGHT
    assert read(rows, time_column="column 1", column="column 2") == RIGHT


@pytest.mark.parametrize(
    "document",
    [
        table("<html><table><tr><th>time<th>x", "<tr><td>{s:%F %R}<td>{x}") + "</table></html>",
        table("<table><tr><th>time<th>x", "<tr><td>{s:%F %R}<td>{x}"),
        table("<rows>", "<row><time>{s:%F %R}</time><x>{x}</x></row>") + "</rows>",
        json.dumps([{"time": f"{time:%F %R}", "x": x} for time, x in RIGHT.items()]),
    ],
    ids=["page", "table", "xml", "json"],
)
def test_lines_above_a_document_are_its_title(read, document):
    assert read(f"Prices, 2025; hourly\n31.12.2025, by the exchange\n\nTimes are given in UTC\n{document}") == RIGHT


def test_markup_in_a_cell_is_no_page(read):
    assert read(table("time (UTC),x,note", "{s:%F %R},{x},<table> <td> gone")) == RIGHT
