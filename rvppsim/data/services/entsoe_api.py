"""Documents from the ENTSO-E Transparency Platform, cached, with the user's token kept out of sight.

entsoe-py makes the requests. Its pandas client is not used, since that resamples some series and
averages auctions, and the documents go through the same reader as downloaded files.
"""

import io
import logging
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import pandas as pd
import requests

from rvppsim.data.services.web import TIMEOUT_SECONDS, PassingError, RefusedQueryError, Say, patiently, status_error
from rvppsim.data.tables.files import read_bytes, unzip
from rvppsim.errors import InputError, RvppsimError, suggest
from rvppsim.writing import write_atomically

TOKEN_VARIABLE = "ENTSOE_API_KEY"
PAGE_DOCUMENTS = 100
LAST_OFFSET = 4800
# Newer data may be incomplete or still be corrected, so it is asked for again.
SETTLED_AFTER = pd.Timedelta(days=7)
# These log each request's address, and with it the token.
LOGGERS = (
    "entsoe.entsoe",
    "urllib3.connectionpool",
    "urllib3.connection",
    "urllib3.poolmanager",
    "urllib3.util.retry",
)


@dataclass(frozen=True)
class Query:
    """A query is a method of entsoe-py's raw client, with its arguments other than the zone and the times."""

    method: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    paged: bool = False


def find_zone(name: str) -> Any:
    """Return entsoe-py's `Area` for a name such as ES, DK1 or DE-LU, or for an EIC code."""
    try:
        from entsoe import Area
    except ImportError:
        raise InputError(
            "ENTSO-E needs entsoe-py. Install rvppsim's extra 'entsoe', or choose another `source`."
        ) from None
    wanted = re.sub(r"[-_ ]", "", name.upper())
    for key, area in Area.__members__.items():
        if wanted in (key.replace("_", ""), area.code.replace("-", "")):
            return area
    hint = suggest(name, Area.__members__)
    raise InputError(
        f"'{name}' is not a bidding zone. {hint if hint.endswith('?') else 'Use a code such as ES or DK1.'}"
    )


def fetch(query: Query, zone: Any, start: pd.Timestamp, end: pd.Timestamp, cache: Path, say: Say) -> list[bytes]:
    """Return the XML documents that answer a query, or none if the platform has no such data."""
    path = cache / zone.name / f"{query.method.removeprefix('query_')}_{start:%Y%m%d}_{end:%Y%m%d}.zip"
    if path.exists():
        try:
            if cached := unzip(read_bytes(path), str(path)):
                return list(cached.values())
        except InputError as error:
            raise InputError(f"The cache is unreadable: delete {path}. {error}") from None
    documents: list[bytes] = []
    for offset in range(0, LAST_OFFSET + 1, PAGE_DOCUMENTS):
        page = _request(query, zone, start, end, {"offset": offset} if query.paged else {}, say)
        documents += page
        if not query.paged or sum(document.count(b"<TimeSeries") for document in page) < PAGE_DOCUMENTS:
            break
    # What is missing today may be published later.
    if documents and end < pd.Timestamp.now("UTC") - SETTLED_AFTER:
        _store(documents, path)
    return documents


def _request(
    query: Query, zone: Any, start: pd.Timestamp, end: pd.Timestamp, page: dict[str, int], say: Say
) -> list[bytes]:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token:
        raise InputError(
            f"Set the environment variable {TOKEN_VARIABLE} to the security token of your account on the "
            "ENTSO-E Transparency Platform."
        )
    arguments = {"start": start, "end": end, **query.arguments, **page}
    outcome = patiently(lambda: _attempt(query.method, zone, arguments, token), say)
    return _documents(outcome, token) if outcome else []


def _attempt(method: str, zone: Any, arguments: Mapping[str, Any], token: str) -> str | bytes | BaseException:
    """The answer, or what to raise. Raised later, it has no link to the first error, which holds the token."""
    from entsoe import EntsoeRawClient, exceptions

    try:
        with requests.Session() as session, _token_hidden_in_logs(token):
            # entsoe-py would wait for its own retries while it handles the error that holds the token.
            client = EntsoeRawClient(token, session, retry_count=1, retry_delay=0, timeout=TIMEOUT_SECONDS)
            return getattr(client, method)(zone, **arguments) or PassingError("ENTSO-E's answer is empty.")
    except exceptions.NoMatchingDataError:
        return ""
    except (exceptions.InvalidBusinessParameterError, exceptions.InvalidPSRTypeError):
        return RefusedQueryError("ENTSO-E does not offer it for this zone.")
    except exceptions.PaginationError:
        return RefusedQueryError("ENTSO-E has too many documents for one request. Ask for fewer days.")
    except requests.HTTPError as error:
        return _explain(error.response, token)
    except OSError as error:
        return PassingError(f"ENTSO-E cannot be reached ({type(error).__name__}). Check the connection.")
    except KeyboardInterrupt:
        return KeyboardInterrupt()
    except Exception as error:  # entsoe-py fails on refusals that are worded in a new way.
        if isinstance(error.__context__, requests.HTTPError):
            return _explain(error.__context__.response, token)
        return RvppsimError(f"entsoe-py failed ({type(error).__name__}: {_hide(str(error), token)}). Upgrade it.")


def _documents(answer: str | bytes, token: str) -> list[bytes]:
    content = answer.encode() if isinstance(answer, str) else answer
    parts = unzip(content, "ENTSO-E's answer").values() if content.startswith(b"PK") else [content]
    documents = [_hide(part.decode(errors="replace"), token).encode() for part in parts]
    # entsoe-py misses this answer when its content type names a character set.
    documents = [document for document in documents if b"No matching data found" not in document]
    if not all(b"<TimeSeries" in document for document in documents):
        raise RvppsimError("ENTSO-E answered with something other than market data. Try again later.")
    return documents


def _explain(response: Any, token: str) -> RvppsimError:
    status = response.status_code
    if status in (401, 403):
        return InputError(f"ENTSO-E refused the token in {TOKEN_VARIABLE}. Check it, and that API access is on.")
    if status == 400:
        reason = re.search(r"<text>([^<]{1,300})", _hide(response.text, token))
        return RefusedQueryError(f"ENTSO-E refused the request: {reason[1] if reason else 'no reason given.'}")
    return status_error("ENTSO-E", response)


def _hide(text: str, token: str) -> str:
    return text.replace(token, "***").replace(quote_plus(token), "***")


@contextmanager
def _token_hidden_in_logs(token: str) -> Iterator[None]:
    def hide(record: logging.LogRecord) -> bool:
        record.msg, record.args, record.exc_info = _hide(record.getMessage(), token), None, None
        return True

    loggers = [logging.getLogger(name) for name in LOGGERS]
    for logger in loggers:
        logger.addFilter(hide)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(hide)


def _store(documents: list[bytes], path: Path) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, document in enumerate(documents, 1):
            archive.writestr(f"{number}.xml", document)
    write_atomically(path, content.getvalue(), make_folder=True)
