"""Downloads through entsoe-py, against an imitation of the platform on 127.0.0.1."""

import datetime as dt
import io
import logging
import threading
import traceback
import warnings
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from rvppsim.data.publishers import entsoe_api
from rvppsim.data.publishers.download import download_history
from rvppsim.errors import InputError, RvppsimError, RvppsimWarning

pytest.importorskip("entsoe")

TOKEN = "invented-token-123"
NO_DATA = "<Reason><text>No matching data found</text></Reason>"


class Platform(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        status, body = self.server.failure or (200, self.answer(query))
        if status is None:
            return
        self.send_response(status)
        self.send_header("Content-Type", "application/zip" if isinstance(body, bytes) else "text/xml")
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
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr("entsoe.entsoe.URL", f"http://127.0.0.1:{server.server_port}/api")
        monkeypatch.setattr(entsoe_api, "RETRY_SECONDS", 0)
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
        {"dam_price": 50, "imbalance_long_price": 30, "imbalance_short_price": 70, "reserve_up_price": 12}
        | {"wind": 320, "pv": 100, "demand": 900, "demand_forecast": 950}
    ]
    assert "lacks reserve_down_price, wind_forecast, pv_forecast" in warned
    assert "per settlement period of 15 minutes" in warned


def test_the_reserve_unit_can_be_stated():
    assert set(download(reserve_unit="EUR/MW/h")[0]["reserve_up_price"]) == {3}


def test_old_days_are_cached_and_recent_ones_are_not(platform):
    for day, repeats in (("2024-10-27", 0), (dt.date.today() - dt.timedelta(1), 7)):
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


def test_mistakes_are_caught_before_any_request(platform, monkeypatch):
    with pytest.raises(InputError, match="not a bidding zone"):
        download("Atlantis")
    with pytest.raises(InputError, match="earlier day first"):
        download(first="2024-11-01")
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(InputError, match="ENTSOE_API_KEY"):
        download()
    assert not platform.queries
