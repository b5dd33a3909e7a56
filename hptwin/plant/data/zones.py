"""Bidding zones, under the names that people and portals give them."""

import re

from hptwin.errors import suggest

#: ENTSO-E's energy identification codes. Any other zone is given by its code.
ZONE_CODES = {
    "DK1": "10YDK-1--------W", "DK2": "10YDK-2--------M", "DE-LU": "10Y1001A1001A82H",
    "AT": "10YAT-APG------L", "BE": "10YBE----------2", "CH": "10YCH-SWISSGRIDZ", "CZ": "10YCZ-CEPS-----N",
    "EE": "10Y1001A1001A39I", "ES": "10YES-REE------0", "FI": "10YFI-1--------U", "FR": "10YFR-RTE------C",
    "HU": "10YHU-MAVIR----U", "IT-NORTH": "10Y1001A1001A73I", "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074", "NL": "10YNL----------L", "NO1": "10YNO-1--------2", "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J", "NO4": "10YNO-4--------9", "NO5": "10Y1001A1001A48H", "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W", "RO": "10YRO-TEL------P", "SE1": "10Y1001A1001A44P", "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L", "SE4": "10Y1001A1001A47J", "SI": "10YSI-ELES-----O", "SK": "10YSK-SEPS-----K",
}  # fmt: skip


def _key(name: str) -> str:
    return re.sub(r"^BZN\||[\s_-]", "", name.strip().upper())


_NAMES = {_key(alias): name for name, code in ZONE_CODES.items() for alias in (name, code)} | {"DE": "DE-LU"}


def zone_name(text: str) -> str:
    """One name for "dk_1", "BZN|DK1" and "10YDK-1--------W"."""
    return _NAMES.get(_key(text), text.strip().upper().removeprefix("BZN|"))


def check_zone(text: str) -> str:
    name = zone_name(text)
    if name not in ZONE_CODES and not re.fullmatch(r"\d\dY[\w-]{13}", name):
        raise ValueError(
            f'"{text}" is not a bidding zone or a 16-character code. {suggest(text, ZONE_CODES)}'
        )
    return name
