"""Imbalance and reserve prices, as Energi Data Service and ENTSO-E name and write them."""

import io
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from xml.etree.ElementTree import Element

import pandas as pd

from hptwin.errors import InputError
from hptwin.sources.limits import MAX_XML_BYTES, refuse_over
from hptwin.sources.services.connector import ANSWER
from hptwin.sources.table import PRICE, DamagedError, NoDataError, Table, utc_index, when
from hptwin.sources.tables.entsoe_xml import acknowledged, parse_xml, periods_of, text_of

#: By series, Energinet's dataset and the start of its field's name, which ends in the currency.
ENERGINET = {
    "imbalance": ("ImbalancePrice", "ImbalancePrice"),
    "afrr_up": ("AfrrReservesNordic", "UpPrice"),
    "afrr_down": ("AfrrReservesNordic", "DownPrice"),
    "mfrr_up": ("MfrrCapacityMarket", "UpPrice"),
    "mfrr_down": ("MfrrCapacityMarket", "DownPrice"),
}
PROCESSES = {"afrr": "A51", "mfrr": "A47"}
_DIRECTIONS = {"up": "A01", "down": "A02"}
_QUARTER = timedelta(minutes=15)


def documents_in(body: bytes) -> list[Element]:
    """ENTSO-E sends balancing documents zipped, and a refusal plain."""
    if not body.startswith(b"PK"):
        return [acknowledged(parse_xml(body, ANSWER), ANSWER)]
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            refuse_over(sum(member.file_size for member in archive.infolist()), MAX_XML_BYTES, ANSWER)
            return [parse_xml(archive.read(member), ANSWER) for member in archive.infolist()]
    except (zipfile.BadZipFile, EOFError) as error:
        raise DamagedError(f"{ANSWER} is a zip archive that is cut off or damaged ({error}).") from None


def read_balancing(documents: list[Element], series: str) -> Table:
    """One price for each quarter. Where an area has several, no single one is the market's, so none is."""
    direction = _DIRECTIONS.get(series.partition("_")[2], "")
    found = [each for root in documents for each in root.findall("{*}TimeSeries")]
    found = [each for each in found if not direction or text_of(each, "flowDirection.direction") == direction]
    try:
        rows = [row for each in found for row in _quarters(each, "procurement" if direction else "imbalance")]
    except (ValueError, OverflowError) as error:
        raise DamagedError(f"{ANSWER}: the price document is damaged: {error}.") from None
    if not rows:
        raise NoDataError(f"{ANSWER}: no data: ENTSO-E has no {series} price for that time.")
    prices = pd.Series([price for _, price in rows], utc_index([time for time, _ in rows])).groupby(level=0)
    if (differ := prices.max() - prices.min() > 0.011).any():
        raise InputError(
            f"{ANSWER} has several {series} prices at {when(differ.index[differ][0])}, and hptwin settles on "
            "one. Take the price that applies to the plant from a file."
        )
    currencies = {text_of(each, "currency_Unit.name") for each in found}
    if len(currencies) > 1 or "" in currencies:
        raise DamagedError(f"{ANSWER} does not name one currency for its prices.")
    return Table(prices.max().to_frame(PRICE), units={PRICE: f"{min(currencies)}/MWh"})


def _quarters(series: Element, kind: str) -> Iterator[tuple[object, float]]:
    for step, prices in periods_of(series, f"{kind}_Price.amount"):
        for start, price in prices.items():
            yield from ((start + number * _QUARTER, price) for number in range(max(1, step // _QUARTER)))
