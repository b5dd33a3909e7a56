"""What every kind of source offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from hptwin.plant.data.sources import Layout
from hptwin.sources.archive import Fetch, Policy
from hptwin.sources.table import NoDataError, Table, empty_table
from hptwin.sources.tables.formats import read_bytes

#: How messages name what a service sent. The caller adds which source it was.
ANSWER = "the answer"
#: The most pages of one request.
MAX_PAGES = 2000


@dataclass(frozen=True)
class Need:
    """What a plant wants of a source."""

    columns: Sequence[str]
    timezone: str
    currency: str
    #: The time of the run.
    at: pd.Timestamp


@dataclass(frozen=True)
class Connector:
    fetch: Fetch
    policy: Policy
    #: Gives the current forecast, as far towards a time as it goes.
    forecast: Callable[[pd.Timestamp], Table] | None = None
    #: The unit that it asks for, where that depends on the plant and not on the source's settings.
    unit: str | None = None


def read_answer(body: bytes, layout: Layout, timezone: str | None, where: str = ANSWER) -> Table:
    """An answer is read as a file is, except that having no data is no fault."""
    try:
        return read_bytes(body, layout, where, timezone) if body.strip() else empty_table()
    except NoDataError:
        return empty_table()


def time_parameter(moment: pd.Timestamp, form: str, timezone: str) -> str | int:
    """`form` is "iso", "epoch_s", "epoch_ms", or a strftime pattern for the local time."""
    if form.startswith("epoch_"):
        return int(moment.timestamp()) * (1000 if form == "epoch_ms" else 1)
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}" if form == "iso" else moment.tz_convert(timezone).strftime(form)
