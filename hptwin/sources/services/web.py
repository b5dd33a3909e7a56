"""HTTP requests that are bounded in time and size, and keep secrets on the host they were meant for."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from hptwin import __version__
from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.data.sources import Web
from hptwin.sources import clock, limits
from hptwin.sources.secrets import redact
from hptwin.sources.services.patience import BusyError, no_answer, patiently
from hptwin.sources.table import DamagedError

T = TypeVar("T")
_MAX_REDIRECTS = 5
#: ENTSO-E has answered 404 in an outage, so that too is worth another try.
_PASSING = (404, 408, 425, 429)


@dataclass(frozen=True)
class Answer:
    body: bytes
    headers: Mapping[str, str]
    url: str
    #: The next page, from a Link header.
    next_url: str | None = None


@dataclass(frozen=True)
class Refusal:
    status: int
    #: The server's own words, and a sentence that quotes them.
    said: str
    text: str


#: What a refusal means from one service, or None if it means what it does from any other.
Meaning = Callable[[Refusal], HptwinError | None]


def ask(settings: Web, url: str, read: Callable[[Answer], T], **request: Any) -> T:
    """Send a request and `read` its answer. A failure that may pass, a damaged answer too, is tried again."""
    return patiently(lambda: checked(read, send(settings, url, **request)), settings)


def checked(read: Callable[[Answer], T], answer: Answer) -> T:
    try:
        return read(answer)
    except DamagedError as error:
        raise SourceError(str(error).removesuffix(" Fetch it again.")) from None


def same_host(url: str, other: str) -> bool:
    """Whether `other` may be sent the secrets meant for `url`."""
    one, two = urlsplit(url), urlsplit(other)
    upgrade = (one.scheme, one.port, two.scheme, two.port) == ("http", None, "https", None)
    return one.hostname == two.hostname and (upgrade or (one.scheme, one.port) == (two.scheme, two.port))


def send(
    settings: Web,
    url: str,
    *,
    method: str = "GET",
    headers: Mapping[str, str] | None = None,
    meaning: Meaning = lambda refusal: None,
    **request: Any,
) -> Answer:
    """One try."""
    deadline = time.monotonic() + settings.timeout.total_seconds()
    request |= {"stream": True, "allow_redirects": False, "timeout": settings.timeout.total_seconds()}
    request |= {"headers": {"User-Agent": f"hptwin/{__version__}", **(headers or {})}}
    if settings.ca_file:
        request["verify"] = str(settings.ca_file)
    host = "the server"
    try:
        host = urlsplit(url).hostname or host
        for _ in range(_MAX_REDIRECTS):
            with requests.request(method, url, **request) as response:
                if not response.ok:
                    raise _refused(response, host, meaning)
                if not response.is_redirect:
                    return _answer(response, host, settings, deadline)
                target = urljoin(response.url, response.headers["Location"])
            if not same_host(url, target):
                raise InputError(
                    f"{host} redirects to {urlsplit(target).netloc}, which may be a login page. "
                    "If it is the right place, put it in url."
                )
            url, request["params"] = target, None
        raise SourceError(f"{host} redirects in a circle")
    except requests.exceptions.SSLError as error:
        if not re.search(r"certificate|x509|pem lib", str(error).rpartition("Caused by")[2], re.IGNORECASE):
            raise SourceError(f"{host} broke off the TLS handshake") from None
        raise InputError(
            f"the certificate of {host} is not trusted. If it is the plant's own, set ca_file."
        ) from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise SourceError(no_answer(settings)) from None
    except requests.ConnectionError:
        raise SourceError(f"{host} cannot be reached, or dropped the connection") from None
    except urllib3.exceptions.HTTPError:
        raise SourceError(f"the answer from {host} was cut off") from None
    except (ValueError, OSError) as error:  # their texts quote the URL or the header, secrets included
        raise InputError(
            f"the request cannot be made ({type(error).__name__}). Check url, headers and ca_file."
        ) from None


def _answer(response: requests.Response, host: str, settings: Web, deadline: float) -> Answer:
    stated = response.headers.get("Content-Length", "")
    limits.refuse_over(int(stated) if stated.isdecimal() else 0, limits.MAX_ANSWER_BYTES, "the answer")
    body = bytearray()
    while block := response.raw.read1(1 << 20, decode_content=True):
        body += block
        limits.refuse_over(len(body), limits.MAX_ANSWER_BYTES, "the answer")
        if time.monotonic() > deadline:
            raise SourceError(no_answer(settings))
    if response.raw.length_remaining:
        raise SourceError(f"the answer from {host} was cut off")
    return Answer(bytes(body), response.headers, response.url, response.links.get("next", {}).get("url"))


def _refused(response: requests.Response, host: str, meaning: Meaning) -> HptwinError:
    code = response.status_code
    phrase = next((f" {status.phrase}" for status in HTTPStatus if status == code), "")
    page = redact(response.raw.read(20_000, decode_content=True).decode(errors="replace"))
    gist = re.search(
        r'<(?:text|title|Message)>([^<]+)|"(?:reason|@message|error_description|message)"\s*:\s*"([^"]+)',
        page,
    )
    words = " ".join((gist[gist.lastindex or 0] if gist else re.sub(r"<[^>]*>", " ", page)).split())
    said = "".join(filter(str.isprintable, words))[:200].rstrip(".")
    text = f"{host} answered {code}{phrase}" + (f': "{said}"' if said else "")
    wait_s = _retry_after_s(response.headers.get("Retry-After", "").strip())
    if wait_s is None and (error := meaning(Refusal(code, said, text))):
        return error
    if code in (401, 403):
        return InputError(f"{text}. Check the token or password, and its rights.")
    if code < 500 and code not in _PASSING:
        return InputError(f"{text}. Check the source's settings.")
    text += {404: ". It is down, or url is wrong", 429: ". It limits requests"}.get(code, ". It is down")
    return SourceError(text) if wait_s is None else BusyError(text, wait_s)


def _retry_after_s(header: str) -> float | None:
    if re.fullmatch(r"\d+(\.\d+)?", header):
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - clock.now().timestamp())
    except ValueError:
        return None
