"""What a file takes for granted: its publisher's conventions, and the legend above its header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from hptwin.plant.data.sources import Layout
from hptwin.plant.data.units import conversion, unit_in_name
from hptwin.sources.names import bare, fold
from hptwin.sources.tables.cells import Cells


@dataclass(frozen=True)
class Publisher:
    name: str
    #: Its files are known by having all of these columns, and this pattern in the lines above them.
    columns: tuple[str, ...] = ()
    title: str = ""
    timezone: str | None = None
    #: For the keys of `Layout` that the user leaves unset.
    settings: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)


_DWD = {"tt_tu": "°C", "tt_10": "°C", "tmk": "°C", "rf_tu": "%", "rf_10": "%", "ff_10": "m/s"}
_DWD_CODES: dict[str, Any] = {"missing_values": (-999,)}
_KNMI = dict.fromkeys(("t", "td", "t10n", "tg", "tn", "tx"), "0.1 °C") | {"u": "%", "ug": "%"}
_KNMI |= dict.fromkeys(("fh", "ff", "fx", "fg"), "0.1 m/s")
_DAY_FIRST = {"date_order": "dmy"}
#: The first that fits applies.
PUBLISHERS = (
    Publisher(
        "DWD", ("messdatum", "fglberg"), "", "UTC", _DWD_CODES | {"stamp": "end"}, {"fg_lberg": "J/cm2/h"}
    ),
    Publisher("DWD", ("stationsid", "messdatum"), "", "UTC", _DWD_CODES, _DWD),
    Publisher("KNMI", ("stn", "yyyymmdd", "hh"), "", "UTC", {"stamp": "end"}, _KNMI | {"q": "J/cm2/h"}),
    Publisher("KNMI", ("stn", "yyyymmdd"), "", "UTC", units=_KNMI),
    # Y is a value that has not been through the final check, as all those of the last months are.
    Publisher("SMHI", ("kvalitet",), "parameternamn", settings={"good_quality": ("G", "Y")}),
    Publisher("FMI", ("havaintoasema", "vuosi"), "", "Europe/Helsinki"),
    Publisher("FMI", ("observationstation", "year"), "", "Europe/Helsinki"),
    Publisher("Nord Pool", ("hours", "sys"), "", "Europe/Oslo", _DAY_FIRST),
    Publisher("OMIE", (), r"\bomie\b|\bomel\b|marginalpdbc", "Europe/Madrid", _DAY_FIRST),
    Publisher(
        "Elexon",
        ("settlementdate", "settlementperiod"),
        timezone="Europe/London",
        settings={"interval": timedelta(minutes=30), **_DAY_FIRST},
    ),
)


def apply_conventions(cells: Cells, layout: Layout) -> Layout:
    """Give `cells` the zone and units that go without saying, and return the layout to read them by."""
    title = " ".join(cell for row in cells.preamble for cell in row)
    cells.units = _legend_units(cells) | _title_units(cells, title) | cells.units
    names = set(map(bare, cells.columns))
    for publisher in PUBLISHERS:
        if names.issuperset(publisher.columns) and re.search(publisher.title, title, re.IGNORECASE):
            cells.timezone, cells.publisher = publisher.timezone, publisher.name
            cells.units |= {name: unit for name, unit in publisher.units.items() if name in cells.columns}
            unset = {key: value for key, value in publisher.settings.items() if not getattr(layout, key)}
            return layout.model_copy(update=unset)
    return layout


def _legend_units(cells: Cells) -> dict[str, str]:
    """From lines such as "T = air temperature (in 0.1 °C)" or "Flow; hourly mean; l/s"."""
    names, units = {fold(name): name for name in cells.columns}, {}
    for row in cells.preamble:
        key, *rest = re.split(r"\s*[=:;]\s*", ";".join(filter(None, row)))
        if rest and fold(key) in names:
            options = [*re.findall(r"[(\[](?:in )?([^()\[\]]+)", " ".join(rest)), rest[-1]]
            if unit := next(filter(conversion, options), None):
                units[names[fold(key)]] = unit
    return units


def _title_units(cells: Cells, title: str) -> dict[str, str]:
    """A title such as "Prices in EUR/MWh" holds for the columns that name no unit of their own."""
    said = {unit for unit in re.findall(r"\bin (\S+/[kM]Wh)\b", title) if conversion(unit, "price")}
    return {
        name: unit for unit in said for name in cells.columns if len(said) == 1 and not unit_in_name(name)
    }
