"""A strict reader for ENTSO-E's day-ahead price documents (A44)."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from math import isfinite, nan
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from hptwin.errors import InputError
from hptwin.plant.data.zones import zone_name
from hptwin.sources.limits import MAX_XML_BYTES, refuse_over
from hptwin.sources.table import PRICE, DamagedError, NoDataError, Table, utc_index, when
from hptwin.sources.tables.decoding import refuse_web_page
from hptwin.sources.tables.price_exports import choose_zone

_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_MAX_POINTS = 2_000_000
Prices = dict[datetime, float]


def parse_xml(text: bytes, where: str) -> Element:
    """`text` is UTF-8, whatever its declaration says."""
    refuse_over(len(text), MAX_XML_BYTES, where)
    refuse_web_page(text, where)
    try:
        body = re.sub(rb"^(\xef\xbb\xbf)?\s*<\?xml[^>]*\?>", b"", text)
        return ElementTree.fromstring(body, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{where}: declares XML entities or a DTD, which hptwin refuses to expand."
        ) from None
    except ElementTree.ParseError as error:
        raise DamagedError(f"{where}: the XML is cut off or damaged ({error}). Fetch it again.") from None


def acknowledged(root: Element, where: str) -> Element:
    """The document, unless it is a refusal or says that there is no data."""
    if root.tag.rpartition("}")[2] == "Acknowledgement_MarketDocument":
        reason = text_of(root, "Reason/text")
        if reason.startswith("No matching data"):
            raise NoDataError(
                f"{where}: no data: ENTSO-E has not published these prices yet. It says: {reason}"
            )
        raise InputError(f"{where}: ENTSO-E refused the request: {reason}")
    return root


def read_prices(text: bytes, zone: str | None, where: str) -> Table:
    """The coupled auction's prices, each at the start of its own interval."""
    root = acknowledged(parse_xml(text, where), where)
    kind = root.tag.rpartition("}")[2]
    if kind != "Publication_MarketDocument" or text_of(root, "type") not in ("A44", ""):
        raise InputError(f"{where}: is XML, but not an ENTSO-E price document (A44). Export CSV instead.")
    everything = root.findall("{*}TimeSeries")
    zone = choose_zone([zone_name(text_of(series, "in_Domain.mRID")) for series in everything], zone, where)
    chosen = [
        series
        for series in everything
        if zone_name(text_of(series, "in_Domain.mRID")) in (zone, "")
        and text_of(series, _SEQUENCE) in ("", "1")
        and text_of(series, "contract_MarketAgreement.type") in ("", "A01")
    ]
    if not chosen:
        other = " It holds only another auction (sequence 2, or intraday)." if everything else ""
        raise NoDataError(f"{where}: no data: the day-ahead prices are not published yet.{other}")
    units = {
        f"{text_of(s, 'currency_Unit.name')}/{text_of(s, 'price_Measure_Unit.name')}".upper() for s in chosen
    }
    if len(units) > 1 or not re.fullmatch("[A-Z]{3}/MWH", unit := min(units)):
        raise InputError(
            f"{where}: the prices are in {' and '.join(sorted(units))}, not one currency per MWh."
        )
    try:
        prices = _merge([period for series in chosen for period in periods_of(series)], where)
    except (ValueError, OverflowError) as error:
        raise DamagedError(f"{where}: the price document is damaged: {error}.") from None
    frame = pd.DataFrame({PRICE: list(prices.values())}, index=utc_index(list(prices)), dtype=float)
    return Table(frame.sort_index(), units={PRICE: f"{unit[:3]}/MWh"})


def text_of(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{part}" for part in path.split("/"))) or "").strip()


def _instant(text: str) -> datetime:
    stamp = datetime.fromisoformat(text)
    return (stamp.astimezone(UTC) if stamp.tzinfo else stamp).replace(tzinfo=None)


def periods_of(series: Element, tag: str = "price.amount") -> Iterator[tuple[timedelta, Prices]]:
    repeats = text_of(series, "curveType") == "A03"  # a position that is left out repeats the one before
    for period in series.findall("{*}Period"):
        start, end = (_instant(text_of(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
        resolution = re.fullmatch(r"PT([1-9]\d?)([MH])", text_of(period, "resolution"))
        if not resolution:
            raise ValueError(f'the resolution "{text_of(period, "resolution")}" is not minutes or hours')
        step = timedelta(minutes=int(resolution[1]) * (60 if resolution[2] == "H" else 1))
        slots, rest = divmod(end - start, step)
        if rest or not 0 < slots <= 40_000:
            raise ValueError(f"the period from {when(start)} to {when(end)} does not fit its resolution")
        points: dict[int, float] = {}
        for point in period.findall("{*}Point"):
            position, amount = int(text_of(point, "position")), float(text_of(point, tag) or nan)
            if not 1 <= position <= slots or points.get(position, amount) != amount and isfinite(amount):
                raise ValueError(f"position {position} is repeated or outside the period from {when(start)}")
            points[position] = amount
        prices, price = {}, nan
        for position in range(1, slots + 1):
            price = points.get(position, price if repeats else nan)
            prices[start + (position - 1) * step] = price if isfinite(price) else nan
        yield step, prices


def _merge(periods: list[tuple[timedelta, Prices]], where: str) -> Prices:
    """Equal copies merge. Series that disagree are refused, as nothing says which is right."""
    if sum(len(prices) for _, prices in periods) > _MAX_POINTS:
        raise InputError(f"{where}: holds over {_MAX_POINTS:,} prices. Fetch a shorter period.")
    merged: Prices = {}
    finest = min((step for step, _ in periods), default=timedelta(hours=1))
    for step, prices in sorted(periods, key=lambda period: period[0]):
        for start, price in prices.items():
            known = [merged.get(start + k * finest, nan) for k in range(step // finest)]
            if not (known := [value for value in known if isfinite(value)]):
                merged[start] = price
            elif (
                abs(sum(known) / len(known) - price) > 0.011
            ):  # an hour's price is its quarters' rounded mean
                raise DamagedError(
                    f"{where}: two series disagree on the price at {when(start)}: {known[0]:g} and "
                    f"{price:g}. "
                    "Fetch it again later, or use another source."
                )
    return merged
