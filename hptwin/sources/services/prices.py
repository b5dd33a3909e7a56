"""Power prices from ENTSO-E's Transparency Platform and from Energi Data Service."""

import json
from datetime import timedelta
from functools import partial
from typing import Any

import pandas as pd
import requests

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.data.sources import ENERGINET_AREAS, EnerginetSource, EntsoeSource, Layout
from hptwin.plant.data.zones import ZONE_CODES
from hptwin.plant.grid import DAY
from hptwin.sources.archive import Policy
from hptwin.sources.secrets import reveal
from hptwin.sources.services.balancing import ENERGINET, PROCESSES, documents_in, read_balancing
from hptwin.sources.services.connector import ANSWER, Connector, Need, read_answer
from hptwin.sources.services.patience import BusyError, patiently
from hptwin.sources.services.web import Answer, Refusal, ask, checked, send
from hptwin.sources.table import DamagedError, NoDataError, Table, empty_table
from hptwin.sources.tables.decoding import to_utf8
from hptwin.sources.tables.entsoe_xml import read_prices
from hptwin.sources.tables.series import join

#: A price may be corrected after it is published, so each day is asked for until a day after its end.
_SETTLES = DAY
#: An answer holds at most 100 series. A span touches one more market day than it has days, and a day may
#: come as three series, so these spans fit on one page, and a full page is asked for again in halves.
_ENTSOE_CHUNK, _ENTSOE_PAGE = timedelta(days=30), 100
#: The market's first quarter-hour, where Energinet's hourly dataset ends and its successor begins.
_QUARTERS_FROM = pd.Timestamp("2025-09-30T22:00Z")
#: Energinet may read a request's times as Danish whatever it is told, and so up to this much earlier.
_DANISH_LEAD = timedelta(hours=2)


class _EntsoeSession(requests.Session):
    """Sends entsoe-py's request to the source's own URL, with the token in a header and hptwin's limits.

    entsoe-py takes its URL from a global, and puts the token in the query, where errors and logs show it.
    """

    def __init__(self, source: EntsoeSource) -> None:
        super().__init__()
        self.source = source

    def get(self, url: Any, **options: Any) -> requests.Response:
        params = {key: value for key, value in options["params"].items() if key != "securityToken"}
        headers = {"SECURITY_TOKEN": reveal(self.source.token)}
        answer = send(
            self.source, reveal(self.source.url), params=params, headers=headers, meaning=_entsoe_means
        )
        response = requests.Response()
        response.status_code, response.encoding = 200, "utf-8"
        zipped = answer.body.startswith(b"PK")
        response._content = answer.body if zipped else to_utf8(answer.body, "utf-8", ANSWER)[0]
        return response


def _entsoe_means(refusal: Refusal) -> HptwinError | None:
    """hptwin writes every parameter itself, so a 400 is the platform's own fault, or its word for no data."""
    if refusal.status != 400:
        return None
    if "no matching data" in refusal.said.lower():
        return NoDataError(refusal.text)
    return SourceError(f"{refusal.text}. It does so in an outage")


def _energinet_means(refusal: Refusal) -> HptwinError | None:
    return BusyError(f"{refusal.text}. It limits requests", 60) if refusal.status == 429 else None


def _balancing(client: Any, series: str, area: Any, start: pd.Timestamp, end: pd.Timestamp) -> Table | None:
    """None for a full page."""
    if series == "imbalance":
        body = client.query_imbalance_prices(area, start, end)
    else:  # A01 is the daily auction
        process = PROCESSES[series.partition("_")[0]]
        body = client.query_contracted_reserve_prices_procured_capacity(area, start, end, process, "A01")
    documents = documents_in(body)
    if sum(len(root.findall("{*}TimeSeries")) for root in documents) >= _ENTSOE_PAGE:
        return None
    return read_balancing(documents, series)


def entsoe(source: EntsoeSource, need: Need) -> Connector:
    from entsoe import EntsoeRawClient
    from entsoe.mappings import Area

    def read(answer: Answer) -> Table:
        return read_prices(answer.body, source.zone, ANSWER)

    def once(code: str, start: pd.Timestamp, end: pd.Timestamp) -> Table | None:
        client = EntsoeRawClient("in-a-header", session=_EntsoeSession(source), retry_count=1, retry_delay=0)
        try:
            if source.series != "day_ahead":
                return _balancing(client, source.series, Area(code), start, end)
            body = client.query_day_ahead_prices(Area(code), start, end).encode()
            return None if body.count(b"<TimeSeries") >= _ENTSOE_PAGE else checked(read, Answer(body, {}, ""))
        except NoDataError:
            return empty_table()

    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        code = ZONE_CODES.get(source.zone, source.zone)
        if code not in {area.code for area in Area}:
            raise InputError(f'zone: entsoe-py knows no area with the code "{code}". Correct it.')
        table = patiently(partial(once, code, start, end), source)
        if table is None and end - start <= DAY:
            raise SourceError(f"{ANSWER} has over {_ENTSOE_PAGE} series for one day, so it cannot be whole.")
        middle = start + (end - start) // DAY // 2 * DAY
        return table or join([fetch(start, middle), fetch(middle, end)], Layout(), ANSWER)

    return Connector(fetch, Policy(_ENTSOE_CHUNK, _SETTLES, every_hour=True))


def energinet(source: EnerginetSource, need: Need) -> Connector:
    currency = "DKK" if need.currency == "DKK" else "EUR"

    def dataset(name: str, time: str, price: str, start: pd.Timestamp, end: pd.Timestamp) -> Table:
        layout = Layout(zone=source.zone, value_column=price + currency)

        def read(answer: Answer) -> Table:
            if b'"records"' not in answer.body and not answer.body.lstrip().startswith(b"<"):
                raise DamagedError(f"{ANSWER} has no records, and is not the service's JSON.")
            return read_answer(answer.body, layout, "UTC")

        params = {
            "start": f"{start:%Y-%m-%dT%H:%M}",
            "end": f"{end + _DANISH_LEAD:%Y-%m-%dT%H:%M}",
            "timezone": "UTC",
            "filter": json.dumps({"PriceArea": [ENERGINET_AREAS[source.zone]]}),
            "sort": f"{time} asc",
            "limit": 0,
        }
        url = f"{reveal(source.url).rstrip('/')}/dataset/{name}"
        return (
            ask(source, url, read, params=params, meaning=_energinet_means) if start < end else empty_table()
        )

    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        if source.series in ENERGINET:
            name, price = ENERGINET[source.series]
            return dataset(name, "TimeUTC", price, start, end)
        quarters = dataset("DayAheadPrices", "TimeUTC", "DayAheadPrice", max(start, _QUARTERS_FROM), end)
        hours = dataset("Elspotprices", "HourUTC", "SpotPrice", start, min(end, _QUARTERS_FROM))
        return join([hours, quarters], Layout(), ANSWER)

    # The service allows about a request a minute, so one asks for all that is missing.
    return Connector(fetch, Policy(None, _SETTLES, every_hour=True), unit=f"{currency}/MWh")
