"""Any HTTP service that answers with JSON or CSV."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.secrets import Secret
from hptwin.plant.data.sources import HttpSource
from hptwin.sources import limits
from hptwin.sources.archive import Policy
from hptwin.sources.names import tidy
from hptwin.sources.secrets import conceal, reveal
from hptwin.sources.services.connector import ANSWER, MAX_PAGES, Connector, Need, time_parameter
from hptwin.sources.services.web import Answer, ask, same_host
from hptwin.sources.table import NoDataError, Table, empty_table
from hptwin.sources.tables.cells import Cells, stack
from hptwin.sources.tables.formats import read_content
from hptwin.sources.tables.json_answers import dig, parse_json
from hptwin.sources.tables.series import join, to_table


@dataclass(frozen=True)
class _Page:
    content: Cells | Table
    answer: Answer
    #: What the answer holds at `next_page`.
    pointer: Any

    @property
    def rows(self) -> int:
        return len(self.content.lines if isinstance(self.content, Cells) else self.content.frame)


def connect(source: HttpSource, need: Need) -> Connector:
    templates = [value for value in (source.url, *source.params.values()) if isinstance(value, str)]
    per_tag = any("{tag}" in text for text in templates)
    has_span = any("{start}" in text for text in templates)

    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        if not per_tag:
            return _span(source, need, "", start, end)
        return join(
            [_named(_span(source, need, tag, start, end), tag) for tag in need.columns], source, ANSWER
        )

    return Connector(fetch, Policy(source.chunk if has_span else None))


def _named(table: Table, tag: str) -> Table:
    """The answer for one tag may call its one column anything."""
    if len(table.frame.columns) != 1:
        return table
    name = tidy(tag)
    units = dict(zip([name], table.units.values(), strict=False))
    frame, rejected = table.frame.set_axis([name], axis=1), table.rejected.assign(column=name)
    return Table(frame, table.warnings, table.notes, rejected, units, table.stamped_at_end)


def _span(source: HttpSource, need: Need, tag: str, start: pd.Timestamp, end: pd.Timestamp) -> Table:
    zone = source.timezone or need.timezone
    values = {"start": time_parameter(start, source.time_format, zone), "tag": tag}
    values["end"] = time_parameter(end, source.time_format, zone)
    pages = list(_pages(source, values))
    if source.max_rows and pages and pages[-1].rows >= source.max_rows:
        if end - start <= timedelta(minutes=2):
            raise InputError(
                f"{ANSWER} is full even for two minutes. Put {{start}} and {{end}} in url or params, "
                "or raise max_rows."
            )
        middle = (start + (end - start) / 2).floor("min")
        return join(
            [_span(source, need, tag, start, middle), _span(source, need, tag, middle, end)], source, ANSWER
        )
    # Pages are joined before they are read, as one may end inside the hour that a clock change repeats.
    cells = [page.content for page in pages if isinstance(page.content, Cells)]
    tables = [page.content for page in pages if isinstance(page.content, Table)]
    return join(
        [*tables, *([to_table(stack(cells), source, need.timezone)] if cells else [])], source, ANSWER
    )


def _fill(template: str | Secret, values: dict[str, Any], *, in_url: bool = False) -> str:
    def value(match: re.Match[str]) -> str:
        return quote(str(values[match[1]]), safe="") if in_url else str(values[match[1]])

    return re.sub(r"\{(start|end|tag)\}", value, reveal(template))


def _headers(source: HttpSource) -> dict[str, str]:
    headers = {name: reveal(value) for name, value in source.headers.items()}
    if source.password:
        conceal(pair := f"{source.user}:{reveal(source.password)}")
        headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    return headers


def _read(source: HttpSource, answer: Answer) -> _Page:
    content: Cells | Table = empty_table()
    if not answer.body.strip():
        return _Page(content, answer, None)
    pointer = dig(parse_json(answer.body, ANSWER), source.next_page) if source.next_page else None
    try:
        return _Page(read_content(answer.body, source, ANSWER), answer, pointer)
    except NoDataError:
        return _Page(content, answer, pointer)


def _pages(source: HttpSource, values: dict[str, Any]) -> Iterator[_Page]:
    url = first_url = _fill(source.url, values, in_url=True)
    params: dict[str, Any] = {name: _fill(value, values) for name, value in source.params.items()}
    counter = source.page_param or source.offset_param
    if counter:
        params.setdefault(counter, "1" if source.page_param else "0")
    size, previous = 0, None
    for _ in range(MAX_PAGES):
        page = ask(source, url, lambda answer: _read(source, answer), params=params, headers=_headers(source))
        limits.refuse_over(size := size + len(page.answer.body), limits.MAX_ANSWER_BYTES, ANSWER)
        if page.rows and page.answer.body == previous:
            raise InputError(
                "the server sends the same page again, so it does not page this way. "
                "Check the paging settings."
            )
        previous, link = page.answer.body, page.pointer if source.next_page else page.answer.next_url
        if page.rows:
            yield page
        if counter and page.rows:
            params[counter] = int(params[counter]) + (1 if source.page_param else page.rows)
        elif counter or link in (None, "", False) or not page.rows and not source.next_page:
            return
        elif source.cursor_param:
            params[source.cursor_param] = link
        else:
            url = urljoin(page.answer.url, str(link))
            if not same_host(first_url, url):
                raise InputError(
                    f"the next page is on {urlsplit(url).netloc}, and hptwin asks only the host in url."
                )
            # A link seldom repeats a key that was sent as a parameter.
            params = {
                k: reveal(v) for k, v in source.params.items() if isinstance(v, Secret) and f"{k}=" not in url
            }
    raise InputError(f"{ANSWER} has over {MAX_PAGES:,} pages. Set a shorter chunk, or ask for larger pages.")
