"""Downloads through entsoe-py, against an imitation of the platform on 127.0.0.1."""

import datetime as dt
import io
import logging
import sys
import threading
import traceback
import warnings
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

from rvppsim.data.services import entsoe_api, web
from rvppsim.data.services.download import download_history
from rvppsim.errors import InputError, RvppsimError, RvppsimWarning
from rvppsim.study.downloaded import download_study

pytest.importorskip("entsoe")

TOKEN = "invented-token-123"
NO_DATA = "<Reason><text>No matching data found</text></Reason>"


class Platform(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        status, body = self.server.failure or self.server.special(query) or (200, self.answer(query))
        if status is None:
            return
        self.send_response(status)
        self.send_header("Content-Type", "application/zip" if isinstance(body, bytes) else "text/xml")
        self.send_header("Retry-After", "7" if status == 429 else "")
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else body.encode())

    def answer(self, query):
        kind = query["documentType"]
        span = [pd.Timestamp(query[key]).strftime("%Y-%m-%dT%H:%MZ") for key in ("periodStart", "periodEnd")]

        def document(values, minutes=15, **keywords):
            series = [(f"<curveType>A03</curveType>{tags}", *span, minutes, {1: v}) for tags, v in values.items()]
            return self.server.document(*series, kind=kind, **keywords) + f"<?echo {self.path} ?>"

        if kind == "A44":
            return document({f"<currency_Unit.name>{self.server.currency}</currency_Unit.name>": 50}, 60)
        if kind == "A65":
            return document({"": 900 if query["processType"] == "A16" else 950}, value_tag="quantity")
        if kind == "A75":
            types = {"B16": 100, "B18": 20, "B19": 300}
            values = {f"<MktPSRType><psrType>{code}</psrType></MktPSRType>": mw for code, mw in types.items()}
            own_use = "<outBiddingZone_Domain.mRID>x</outBiddingZone_Domain.mRID><psrType>B16</psrType>"
            return document(values | {own_use: 1}, value_tag="quantity")
        if kind == "A81":
            up = "<flowDirection.direction>A01</flowDirection.direction>"
            return zipped(document({up: 3}, 60, value_tag="procurement_Price.amount"))
        if kind == "A85":
            tag = "imbalance_Price.category"
            return zipped(
                *(
                    document({"": price}, value_tag="imbalance_Price.amount", point_tags=f"<{tag}>{code}</{tag}>")
                    for code, price in (("A04", 30), ("A05", 70))
                )
            )
        return NO_DATA

    def log_message(self, *_):
        pass


def zipped(*documents):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for number, document in enumerate(documents):
            archive.writestr(f"{number}.xml", document)
    return content.getvalue()


@pytest.fixture(autouse=True)
def platform(monkeypatch, tmp_path, entsoe_document):
    with HTTPServer(("127.0.0.1", 0), Platform) as server:
        server.queries, server.failure, server.currency, server.document = [], None, "EUR", entsoe_document
        server.special, server.waits = lambda query: None, []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr("entsoe.entsoe.URL", f"http://127.0.0.1:{server.server_port}/api")
        monkeypatch.setattr(web, "time", SimpleNamespace(sleep=server.waits.append))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ENTSOE_API_KEY", TOKEN)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        yield server
        server.shutdown()


def download(zone="ES", first="2024-10-27", last="2024-10-27", **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RvppsimWarning)
        return download_history(zone, first, last, **keywords), " ".join(str(w.message) for w in caught)


def test_the_history_has_the_products_columns_and_names_what_it_lacks():
    history, warned = download(last="2024-11-01")
    assert len(history) == 6 * 96 + 4
    assert history.drop_duplicates().to_dict("records") == [
        {"dam_price": 50, "imbalance_long_price": 30, "imbalance_short_price": 70, "reserve_up_price": 3}
        | {"wind": 320, "pv": 100, "demand": 900, "demand_forecast": 950}
    ]
    assert "lacks reserve_down_price, wind_forecast, pv_forecast" in warned
    assert "published period of 60 minutes" in warned


def test_the_reserve_unit_can_be_stated():
    assert set(download(reserve_unit="EUR/MW/15min")[0]["reserve_up_price"]) == {12}


def test_old_days_are_cached_but_not_recent_ones_or_empty_answers(platform):
    for day, repeats in (("2024-10-27", 1), (dt.date.today() - dt.timedelta(1), 7)):
        first, _ = download(first=day, last=day)
        platform.queries.clear()
        pd.testing.assert_frame_equal(download(first=day, last=day)[0], first)
        assert len(platform.queries) == repeats


def test_germany_asks_for_the_coupled_auction_from_local_midnight(platform):
    download("de-lu")
    query = platform.queries[0]
    assert query["classificationSequence_AttributeInstanceComponent.position"] == "1"
    assert (query["periodStart"], query["periodEnd"]) == ("202410262200", "202410272300")


def test_a_full_page_is_followed_by_the_next(platform, monkeypatch):
    monkeypatch.setattr(entsoe_api, "PAGE_DOCUMENTS", 1)
    monkeypatch.setattr(entsoe_api, "LAST_OFFSET", 1)
    download()
    assert [query["offset"] for query in platform.queries if query["documentType"] == "A44"] == ["0", "1"]


def test_prices_in_another_currency_are_refused(platform):
    platform.currency = "GBP"
    with pytest.raises(InputError, match="GBP"):
        download()


def test_the_token_stays_out_of_logs_and_the_cache(platform, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    download()
    archives = [zipfile.ZipFile(io.BytesIO(path.read_bytes())) for path in tmp_path.rglob("*.zip")]
    cached = "".join(archive.read(name).decode() for archive in archives for name in archive.namelist())
    assert platform.queries[0]["securityToken"] == TOKEN
    for text in (caplog.text, cached):
        assert "securityToken" in text and TOKEN not in text


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ((401, "Unauthorized"), "refused the token"),
        ((400, f"<text>Bad request with {TOKEN}</text>"), "Bad request"),
        ((400, "<text>amount of requested data exceeds allowed limit</text>"), "Ask for fewer days"),
        (
            (400, "<text>requested data to be gathered via the offset parameter exceeds the allowed limit</text>"),
            "offset",
        ),
        ((503, "Down"), "503"),
        ((200, "<html>Maintenance</html>"), "other than market data"),
        ((200, NO_DATA), "no day-ahead prices"),
        ((None, ""), "cannot be reached"),
    ],
)
def test_failures_are_explained_without_the_token(platform, failure, message):
    platform.failure = failure
    with pytest.raises(RvppsimError, match=message) as raised:
        download()
    assert raised.value.__context__ is None
    assert TOKEN not in "".join(traceback.format_exception(raised.value))


def test_a_busy_platform_is_asked_again(platform):
    failures = [(503, "Down"), (429, "Slow down"), (None, "")]
    platform.special = lambda query: failures.pop(0) if failures else None
    assert set(download()[0]["dam_price"]) == {50}
    assert platform.waits == [5, 7, 20]


@pytest.mark.parametrize("sleeper", ["entsoe-py", "rvppsim"])
def test_ctrl_c_during_a_retry_shows_no_token(platform, monkeypatch, sleeper):
    def interrupt(_):
        raise KeyboardInterrupt

    platform.failure = (None, "")
    monkeypatch.setattr(web.time if sleeper == "rvppsim" else sys.modules["entsoe.decorators"], "sleep", interrupt)
    with pytest.raises(KeyboardInterrupt) as raised:
        download()
    assert raised.value.__context__ is None
    assert TOKEN not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(("kind", "name"), [("A44", "dam_price"), ("A75", "wind")])
def test_a_refused_month_costs_only_itself(platform, kind, name):
    platform.special = lambda q: (
        (q["documentType"], q["periodStart"][:8]) == (kind, "20241030") and (400, "<text>No</text>")
    )
    history, warned = download(first="2024-10-31", last="2024-11-01")
    assert history[name].notna().tolist() == [False] * 96 + [True] * 96
    assert "in 2024-10. ENTSO-E refused" in warned


DAY = ("2024-05-31T22:00Z", "2024-06-01T22:00Z")
A03 = "<curveType>A03</curveType>"
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def hours_of(platform, name, kind, *series, **keywords):
    answer = platform.document(*series, kind=kind, **keywords)
    platform.special = lambda query: query["documentType"] == kind and (200, answer)
    history, warned = download(first="2024-06-01", last="2024-06-01", period_minutes=60)
    assert "`auction`" not in warned
    return history[name].tolist(), warned


def test_a_duplicate_blanks_only_its_own_period(platform):
    values, warned = hours_of(platform, "dam_price", "A44", (A03, *DAY, 60, {1: 5}), ("", *DAY, 60, {1: 5, 2: 9}))
    np.testing.assert_array_equal(values, [5, np.nan] + [5] * 22)
    assert "two values of dam_price in 1 periods" in warned


def test_a_position_that_comes_twice_is_blank(platform):
    values, _ = hours_of(platform, "dam_price", "A44", (A03, *DAY, 60, {1: 5, 2: 6, "2": 7, 3: 5}))
    np.testing.assert_array_equal(values, [5, np.nan] + [5] * 22)


@pytest.mark.parametrize(
    "series",
    [
        [(f"{A03}<{SEQUENCE}>{n}</{SEQUENCE}>", *DAY, 60, {1: n}) for n in (2, 1)],
        [(A03, *DAY, 15, {1: 2}), (A03, *DAY, 60, {1: 1})],
    ],
)
def test_of_two_auctions_the_coupled_one_counts(platform, series):
    assert hours_of(platform, "dam_price", "A44", *series)[0] == [1] * 24


def test_offshore_wind_that_starts_late_keeps_the_wind_before_it(platform):
    onshore = (f"{A03}<psrType>B19</psrType>", *DAY, 60, {1: 300})
    offshore = (f"{A03}<psrType>B18</psrType>", "2024-06-01T10:00Z", DAY[1], 60, {1: 20})
    values, warned = hours_of(platform, "wind", "A75", onshore, offshore, value_tag="quantity")
    assert values == [300] * 12 + [320] * 12
    assert "offshore wind only from 2024-06-01T12:00" in warned


def test_germanys_imbalance_prices_come_from_a_scheduling_area(platform):
    tennet = "10YDE-EON------1"
    platform.special = lambda query: query.get("controlArea_Domain", tennet) != tennet and (200, NO_DATA)
    assert set(download("DE_LU")[0]["imbalance_short_price"]) == {70}


def test_mistakes_are_caught_before_any_request(platform, monkeypatch):
    with pytest.raises(InputError, match="not a bidding zone"):
        download("Atlantis")
    with pytest.raises(InputError, match="earlier day first"):
        download(first="2024-11-01")
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(InputError, match="ENTSOE_API_KEY"):
        download(source="entsoe")
    assert not platform.queries


def test_a_study_east_of_central_europe_has_whole_days_of_the_auctions(tmp_path):
    with pytest.warns(RvppsimWarning):
        path, _, _ = download_study(tmp_path / "study", "FI", "2024-06-01", "2024-06-01")
    history = pd.read_csv(path.with_name("history.csv"))
    assert history["time"].iloc[-1] == "2024-06-01T23:45:00+02:00" and history.notna().all(axis=None)
    # The platform here has no price of down reserve.
    assert "[markets.reserve]" not in path.read_text() and "ENTSO-E" in path.read_text()
