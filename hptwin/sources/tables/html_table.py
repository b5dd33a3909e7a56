"""A table saved as HTML, which is what many portals call an .xls file."""

import csv
import io
import re
from html.parser import HTMLParser

from hptwin.sources import limits
from hptwin.sources.table import DamagedError
from hptwin.sources.tables.stamps import looks_like_stamp


class _Rows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        #: The position of the open cell in the last row.
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.cell = None
        elif tag in ("td", "th") and self.rows:
            span, self.cell = dict(attrs).get("colspan") or "", len(self.rows[-1])
            self.rows[-1] += [""] * (int(span) if re.fullmatch(r"[1-9]\d?", span) else 1)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.rows[-1][self.cell] += data


def as_delimited(text: bytes, where: str) -> bytes | None:
    """The page's rows between tabs. None unless it has a series, as an error page has not."""
    if not re.search(rb"<table\b", text[:100_000], re.IGNORECASE):
        return None
    limits.refuse_over(len(text), limits.MAX_XML_BYTES, where)
    parser = _Rows()
    parser.feed(text.decode(errors="replace"))
    rows = [[" ".join(cell.split()) for cell in row] for row in parser.rows]
    if sum(any(map(looks_like_stamp, row)) for row in rows[:300]) < 5:
        return None
    if not re.search(rb"</table\s*>", text[-100_000:], re.IGNORECASE):
        raise DamagedError(f"{where}: its table is cut off. Fetch it again.")
    csv.writer(out := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return out.getvalue().encode()
