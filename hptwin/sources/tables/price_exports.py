"""The price tables of ENTSO-E's Transparency Platform and of Energi Data Service."""

import re
from collections.abc import Iterable

import numpy as np

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.plant.data.zones import zone_name
from hptwin.sources.names import bare, first_of, fold
from hptwin.sources.table import PRICE
from hptwin.sources.tables.cells import Cells, distinct
from hptwin.sources.tables.numbers import looks_like_number

_PRICES = re.compile(r"(?:dayaheadprice|spotprice)(eur|dkk)?")
_BESIDE_PRICES = re.compile(r"price|currency|sequence|area|intraday|^column\d|^unnamed|^id$|^index$")


def choose_zone(found: Iterable[str], wanted: str | None, where: str) -> str | None:
    """The bidding zone to read, among those that a table holds."""
    zones = sorted(set(found) - {""})
    if wanted is None and len(zones) > 1:
        raise InputError(f"{where}: holds prices for {', '.join(zones)}. Choose one with zone (--zone).")
    if wanted is not None and zones and zone_name(wanted) not in zones:
        raise InputError(
            f"{where}: has no prices for {wanted}, only for {', '.join(zones)}. Correct the zone."
        )
    return zone_name(wanted) if wanted else next(iter(zones), None)


def take_prices(cells: Cells, layout: Layout) -> np.ndarray | None:
    """If this is a portal's price table, leave one column of prices, and give the rows to keep."""
    area = first_of(cells.columns, ("pricearea", "area", "mapcode", "areamapcode", "biddingzone", "zone"))
    in_header = [zone_name(name) for name in cells.columns if name.startswith("bzn|")]
    names = [name for name in cells.columns if _PRICES.fullmatch(bare(name))]
    if not names and area:
        names = [name for name in cells.columns if re.fullmatch(r"price(eur|dkk)?((per)?mwh)?", bare(name))]
    if not names or not (in_header or _only_about_prices(cells, area)):
        return None
    name = (
        cells.find(layout.value_column) if layout.value_column else min(names, key=lambda n: "eur" not in n)
    )
    rows = np.ones(len(cells.lines), dtype=bool)
    if area:
        codes, labels = cells.labels(area)
        zones = [zone_name(label) for label in labels]
        rows &= (np.array(zones, dtype=object) == choose_zone(zones, layout.zone, cells.where))[codes]
    else:
        choose_zone(in_header, layout.zone, cells.where)
    if sequence := first_of(cells.columns, ["sequence"]):
        rows = _main_auction(cells, sequence, rows)
    cells.units = {PRICE: f"{_currency(cells, name, rows)}/MWh"}
    cells.headings = {PRICE: cells.headings.get(name, name)}
    cells.columns = {PRICE: cells.columns[name]}
    return rows


def _only_about_prices(cells: Cells, area: str | None) -> bool:
    """A table that also has other numbers, such as a demand, is the user's own and is read whole."""
    others = [name for name in cells.columns if name != area and not _BESIDE_PRICES.search(fold(name))]
    return not any(
        looks_like_number(label) for name in others for label in distinct(cells.columns[name][:50])[1]
    )


def _main_auction(cells: Cells, name: str, rows: np.ndarray) -> np.ndarray:
    """Sequence 2 is another auction, with other prices."""
    codes, labels = cells.labels(name)
    main = (
        rows & np.array([not re.fullmatch(r"\D*\b[2-9](\.0)?", label) for label in labels], dtype=bool)[codes]
    )
    if rows.any() and not main.any():
        raise InputError(
            f"{cells.where}: holds only sequence 2, which is not the day-ahead market. Export sequence 1."
        )
    return main


def _currency(cells: Cells, name: str, rows: np.ndarray) -> str:
    if column := first_of(cells.columns, ["currency"]):
        codes, labels = cells.labels(column)
        found = sorted({fold(labels[code]).upper() for code in np.unique(codes[rows])} - {""})
        if len(found) > 1:
            raise InputError(f"{cells.where}: mixes prices in {' and '.join(found)}. Export one currency.")
        if found:
            return found[0]
    named = re.search(r"[(\[]([a-z]{3})\s*/\s*mwh|(dkk)", name)
    return (named[1] or named[2]).upper() if named else "EUR"
