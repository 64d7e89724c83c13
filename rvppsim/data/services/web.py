"""Asking a web service, and asking again when it is busy or its answer is cut."""

import datetime as dt
import email.utils
import json
import math
import re
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import requests

from rvppsim.errors import InputError, RvppsimError

TIMEOUT_SECONDS = 120
# The wait doubles after each attempt, unless the service names one. Energinet names up to five minutes.
ATTEMPTS, RETRY_SECONDS, LONGEST_WAIT_SECONDS = 4, 5, 330
BUSY = (408, 429, 500, 502, 503, 504)
RESUME = "What was downloaded is kept: run the same command again later to resume."

Say = Callable[[str], None]


class RefusedQueryError(InputError):
    """The service does not accept this query for this zone."""


class PassingError(RvppsimError):
    """This is a failure that may be over after a wait."""

    def __init__(self, message: str, wait_seconds: int = 0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


def patiently(attempt: Callable[[], Any], say: Say) -> Any:
    """Try until there is an answer, and return it.

    An attempt returns its error, which is raised here with no link to what caused it.
    """
    for number in range(1, ATTEMPTS + 1):
        outcome = attempt()
        if not isinstance(outcome, PassingError):
            break
        wait_seconds = outcome.wait_seconds or RETRY_SECONDS * 2 ** (number - 1)
        if wait_seconds > LONGEST_WAIT_SECONDS:
            raise RvppsimError(f"{outcome} It asks for a wait of {math.ceil(wait_seconds / 60)} minutes. {RESUME}")
        if number == ATTEMPTS:
            raise RvppsimError(f"{outcome} It was asked {ATTEMPTS} times. {RESUME}")
        say(f"{outcome} Asking again in {wait_seconds} s.")
        time.sleep(wait_seconds)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def status_error(service: str, response: requests.Response) -> RvppsimError:
    status = response.status_code
    cause = "limits the rate of requests" if status == 429 else "is busy or down" if status in BUSY else "refused"
    message = f"{service} {cause} (HTTP status {status})."
    return PassingError(message, _named_wait(response)) if status in BUSY else RvppsimError(f"{message} {RESUME}")


def _named_wait(response: requests.Response) -> int:
    """Retry-After holds seconds or a time. Energinet also says the seconds in words."""
    stated = response.headers.get("Retry-After", "").strip()
    if seconds := re.fullmatch(r"(\d+)(\.\d*)?", stated) or re.search(r"again in (\d+) second", response.text):
        return max(int(seconds[1]), 1)
    if until := email.utils.parsedate_tz(stated):
        return max(math.ceil(email.utils.mktime_tz(until) - dt.datetime.now(dt.UTC).timestamp()), 1)
    return 0


def get_json(service: str, url: str, query: Mapping[str, Any], say: Say) -> dict[str, Any]:
    """Return the service's answer, which is empty if it has no such data."""
    return patiently(partial(_attempt, service, url, query), say)


def _attempt(service: str, url: str, query: Mapping[str, Any]) -> dict[str, Any] | RvppsimError:
    try:
        response = requests.get(url, params=query, timeout=TIMEOUT_SECONDS, headers={"User-Agent": "rvppsim"})
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        return PassingError(f"The answer from {service} was cut short.")
    except ValueError:
        return InputError(f"{url} is no address for {service}. Correct the environment variable that names it.")
    except OSError as error:
        return PassingError(f"{service} cannot be reached at {url} ({type(error).__name__}). Check the connection.")
    if response.status_code == 204 or (response.status_code == 404 and "no content" in response.text.lower()):
        return {}
    if response.status_code in (400, 404, 422):
        reason = " ".join(response.text.split())[:200] or "no reason given"
        return RefusedQueryError(f"{service} refused the request to {url} (HTTP {response.status_code}: {reason}).")
    if not response.ok:
        return status_error(service, response)
    try:
        answer = json.loads(response.content)
    except ValueError:
        answer = None
        if response.content.lstrip()[:1] in (b"{", b""):
            return PassingError(f"The answer from {service} was cut short.")
    return answer if isinstance(answer, dict) else PassingError(f"{service} answered with something other than data.")
