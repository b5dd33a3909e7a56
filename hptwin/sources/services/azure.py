"""Azure Data Explorer and Blob Storage, through their REST interfaces."""

import re
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from functools import partial
from urllib.parse import quote, unquote, urlsplit, urlunsplit

import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.sources import AzureIdentity, BlobSource, DataExplorerSource
from hptwin.plant.grid import DAY, STAMP
from hptwin.sources import limits
from hptwin.sources.archive import Policy
from hptwin.sources.files import SUFFIXES
from hptwin.sources.secrets import conceal, reveal
from hptwin.sources.services.connector import ANSWER, MAX_PAGES, Connector, Need, read_answer
from hptwin.sources.services.web import Answer, ask
from hptwin.sources.table import DamagedError, Table
from hptwin.sources.tables.entsoe_xml import parse_xml
from hptwin.sources.tables.json_answers import dig, parse_json
from hptwin.sources.tables.series import join

#: Access tokens need a version from 2017-11-09 on.
_STORAGE_VERSION = "2021-08-06"


def _authorisation(source: AzureIdentity, resource: str) -> dict[str, str]:
    """By a ready token, or by OAuth 2.0's client credentials grant."""
    if source.token:
        return {"Authorization": f"Bearer {reveal(source.token).removeprefix('Bearer ')}"}
    if not source.client_secret:
        return {}

    def read(answer: Answer) -> str:
        if not isinstance(token := dig(parse_json(answer.body, "the login's answer"), "access_token"), str):
            raise DamagedError("the login's answer has no access token.")
        conceal(token)
        return token

    form = {
        "grant_type": "client_credentials",
        "client_id": source.client_id,
        "scope": f"{resource}/.default",
    }
    url = f"{reveal(source.login_url).rstrip('/')}/{source.tenant_id}/oauth2/v2.0/token"
    token = ask(
        source, url, read, method="POST", data={**form, "client_secret": reveal(source.client_secret)}
    )
    return {"Authorization": f"Bearer {token}"}


def data_explorer(source: DataExplorerSource, need: Need) -> Connector:
    headers: dict[str, str] = {}

    def read(answer: Answer) -> Table:
        if not answer.body.strip():
            raise DamagedError(f"{ANSWER} is empty.")
        return read_answer(answer.body, source, "UTC")

    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        cluster = reveal(source.url).rstrip("/")
        if not headers:
            headers.update(
                _authorisation(source, cluster), **{"Accept": "application/json", "x-ms-readonly": "true"}
            )
        body = {
            "db": source.database,
            "csl": f"declare query_parameters(_start:datetime, _end:datetime);\n{source.query}",
            "properties": {
                "Parameters": {"_start": f"datetime({start:{STAMP}})", "_end": f"datetime({end:{STAMP}})"}
            },
        }
        return ask(source, f"{cluster}/v2/rest/query", read, method="POST", json=body, headers=headers)

    return Connector(fetch, Policy(source.chunk))


def blob(source: BlobSource, need: Need) -> Connector:
    def read(name: str, answer: Answer) -> Table:
        return read_answer(answer.body, source, need.timezone, name)

    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        headers = {"x-ms-version": _STORAGE_VERSION, **_authorisation(source, "https://storage.azure.com")}
        parts = urlsplit(reveal(source.url))
        query = "&".join(filter(None, [parts.query, reveal(source.sas).lstrip("?") if source.sas else ""]))

        def url(path: str) -> str:
            return urlunsplit((parts.scheme, parts.netloc, path, query, ""))

        paths = [parts.path]
        if parts.path.endswith("/"):
            container, _, prefix = parts.path[1:].partition("/")
            names = _changed_since(source, url(f"/{container}"), unquote(prefix), headers, start - DAY)
            paths = [f"/{container}/{quote(name)}" for name in names]
        tables = [
            ask(source, url(path), partial(read, unquote(path).rpartition("/")[2]), headers=headers)
            for path in paths
        ]
        return join(tables, source, "the blobs")

    return Connector(fetch, Policy(chunk=None))


def _changed_since(
    source: BlobSource, url: str, prefix: str, headers: dict[str, str], since: pd.Timestamp
) -> Iterator[str]:
    """The data files under a prefix. One last written before a time holds no measurement after it."""
    params, size = {"restype": "container", "comp": "list", "prefix": prefix}, 0
    for _ in range(MAX_PAGES):
        listing = ask(
            source,
            url,
            lambda answer: parse_xml(answer.body, "the list of blobs"),
            params=params,
            headers=headers,
        )
        for item in listing.iterfind("Blobs/Blob"):
            name, written = item.findtext("Name", ""), item.findtext("Properties/Last-Modified", "")
            is_old = bool(re.search(r"\d{4} .* GMT$", written)) and parsedate_to_datetime(written) < since
            if name.lower().endswith(SUFFIXES) and not is_old:
                size += int(item.findtext("Properties/Content-Length") or 0)
                limits.refuse_over(size, limits.MAX_FILE_BYTES, "the blobs")
                yield name
        if not (marker := listing.findtext("NextMarker")):
            return
        params["marker"] = marker
    raise InputError(f"the list of blobs has over {MAX_PAGES:,} pages. End url in a longer prefix.")
