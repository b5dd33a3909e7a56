"""The units that data arrives in, and how each becomes hptwin's own."""

import re
import unicodedata
from dataclasses import dataclass, replace

from hptwin.errors import suggest

_ATMOSPHERE_BAR = 1.01325
_PSI_BAR = 0.0689475729
_US_GALLON_M3 = 0.003785411784
_BTU_KWH = 1055.05585262 / 3.6e6

#: For each quantity, its spellings with (factor, offset). The first is hptwin's own unit.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "power": {
        "kW": (1, 0), "W": (1e-3, 0), "MW": (1e3, 0), "GW": (1e6, 0), "MJ/s": (1e3, 0), "kJ/s": (1, 0),
        "GJ/h": (1e6 / 3600, 0), "MJ/h": (1e3 / 3600, 0), "Gcal/h": (1163, 0), "kWh/h": (1, 0),
        "MWh/h": (1e3, 0), "Btu/h": (_BTU_KWH, 0), "kBtu/h": (1e3 * _BTU_KWH, 0),
        "MMBtu/h": (1e6 * _BTU_KWH, 0), "RT": (12e3 * _BTU_KWH, 0), "tons": (12e3 * _BTU_KWH, 0),
    },
    "energy": {
        "kWh": (1, 0), "Wh": (1e-3, 0), "MWh": (1e3, 0), "GWh": (1e6, 0), "MJ": (1e3 / 3600, 0),
        "GJ": (1e6 / 3600, 0), "Gcal": (1163, 0), "MMBtu": (1e6 * _BTU_KWH, 0),
    },
    "temperature": {
        "°C": (1, 0), "C": (1, 0), "Celsius": (1, 0), "K": (1, -273.15), "Kelvin": (1, -273.15),
        "°F": (5 / 9, -160 / 9), "F": (5 / 9, -160 / 9), "Fahrenheit": (5 / 9, -160 / 9),
    },
    "flow": {
        "m3/h": (1, 0), "m3/s": (3600, 0), "l/s": (3.6, 0), "l/min": (0.06, 0), "l/h": (1e-3, 0),
        "gpm": (60 * _US_GALLON_M3, 0), "kg/s": (3600 / 998, 0), "t/h": (1000 / 998, 0),
        "m3/min": (60, 0), "kg/h": (1 / 998, 0),
    },
    "pressure": {
        "bar": (1, 0), "bara": (1, 0), "barg": (1, _ATMOSPHERE_BAR), "Pa": (1e-5, 0), "hPa": (1e-3, 0),
        "kPa": (0.01, 0), "kPag": (0.01, _ATMOSPHERE_BAR), "MPa": (10, 0), "MPag": (10, _ATMOSPHERE_BAR),
        "psi": (_PSI_BAR, 0), "psia": (_PSI_BAR, 0), "psig": (_PSI_BAR, _ATMOSPHERE_BAR),
    },
    "humidity": {"%": (1, 0), "pct": (1, 0), "percent": (1, 0), "share": (100, 0), "fraction": (100, 0)},
    "level": {"share": (1, 0), "fraction": (1, 0), "%": (0.01, 0), "pct": (0.01, 0), "percent": (0.01, 0)},
    "speed": {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "kn": (1852 / 3600, 0), "mph": (0.44704, 0)},
    "radiation": {"W/m2": (1, 0), "kW/m2": (1e3, 0), "J/cm2/h": (1e4 / 3600, 0)},
    "number": {},
}  # fmt: skip
CURRENCIES = "EUR|DKK|SEK|NOK|GBP|CHF|PLN|CZK|HUF|RON|BGN|USD|CAD|AUD"
#: Hundredths, and the currencies that each can be a hundredth of.
_SUBUNITS = {
    **dict.fromkeys(("ct", "c", "cent"), ("EUR", "USD", "CAD", "AUD", "CHF")),
    **dict.fromkeys(("øre", "ore"), ("DKK", "NOK", "SEK")),
    "öre": ("SEK", "DKK", "NOK"),
    "p": ("GBP",),
}
_SIGNS = {
    "€": ("EUR",),
    "euro": ("EUR",),
    "£": ("GBP",),
    "$": ("USD", "CAD", "AUD"),
    "kr": ("DKK", "NOK", "SEK"),
}
#: What a price can be per: what that measures, and its size.
PER = {
    "mwh": ("energy", 1.0), "kwh": ("energy", 1e-3), "gj": ("energy", 1 / 3.6),
    "mmbtu": ("energy", 1e3 * _BTU_KWH), "therm": ("energy", 100 * _BTU_KWH),
    "t": ("mass", 1.0), "ton": ("mass", 1.0), "tonne": ("mass", 1.0), "kg": ("mass", 1e-3),
    "m3": ("volume", 1.0), "nm3": ("volume", 1.0), "l": ("volume", 1e-3), "litre": ("volume", 1e-3),
    "kw": ("power", 1.0), "mw": ("power", 1e3),
}  # fmt: skip
_MONEY = "|".join([CURRENCIES, *map(re.escape, [*_SIGNS, *_SUBUNITS])])
_PRICE = rf"(?:({_MONEY})\.?\s*[/_ ]?\s*(?:per|pr\.?)?|per|/)[_ ]?([km])wh"


@dataclass(frozen=True)
class Conversion:
    """hptwin's value = factor * value + offset."""

    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0
    #: Those that a price may be in, likeliest first. Empty if its unit does not say.
    currencies: tuple[str, ...] = ()
    #: Whether only a price's currency is stated, so that "per MWh" is assumed.
    partial: bool = False

    def is_in(self, currency: str) -> bool:
        return not self.currencies or any(
            code in self.currencies for code in _currencies(currency.strip(" ."))
        )


def _key(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    return re.sub(r"[\s°^()/_]|^deg(rees?)?|^grad(e[nr])?|(?<=w)_?(th|el)$", "", text)


_KNOWN = {
    quantity: {_key(name): Conversion(name, quantity, *scale) for name, scale in reversed(units.items())}
    for quantity, units in _UNITS.items()
}


def _currencies(money: str) -> tuple[str, ...]:
    return _SUBUNITS.get(money.lower()) or _SIGNS.get(money.lower()) or ((money.upper(),) if money else ())


def _price(unit: str) -> Conversion | None:
    if not (match := re.fullmatch(_PRICE, unit.strip(), re.IGNORECASE)):
        return None
    money = match[1] or ""
    factor = (1000 if match[2].lower() == "k" else 1) / (100 if money.lower() in _SUBUNITS else 1)
    return Conversion(unit, "price", factor, currencies=_currencies(money))


def conversion(unit: str, *quantities: str) -> Conversion | None:
    """How to convert `unit`, if it measures one of `quantities` (by default, any). "0.1 °C" is tenths."""
    scaled = re.fullmatch(r"\s*(?:0[.,](0*)1|1/1(0*)0) ?([^\d].*)", unit)
    for quantity in quantities or (*_UNITS, "price"):
        plain = scaled[3] if scaled else unit
        if found := _price(plain) if quantity == "price" else _KNOWN[quantity].get(_key(plain)):
            share = 10.0 ** -(1 + len(scaled[1] or scaled[2] or "")) if scaled else 1
            return (
                replace(found, name=f"{share:g} {found.name}", factor=found.factor * share)
                if scaled
                else found
            )
    return None


def _price_in(text: str) -> Conversion | None:
    """A price's unit or its currency alone, anywhere in e.g. "NO1 Price (EUR)" or "SpotPriceDKK"."""
    edge = r"(?:(?<![^\W\d_])|(?<=price)|(?<=pris)|(?<=preis))"
    units = [_price(match[0]) for match in re.finditer(edge + _PRICE, text, re.IGNORECASE)]
    unit = max(filter(None, units), key=lambda found: bool(found.currencies), default=None)
    alone = re.search(rf"{edge}({CURRENCIES}|euro|kr|[€£$])(?![^\W\d_])", text, re.IGNORECASE)
    if not alone or unit and unit.currencies:
        return unit
    name = f"{alone[1].upper()} {unit.name}" if unit else alone[1].upper()
    return Conversion(name, "price", unit.factor if unit else 1, 0, _currencies(alone[1]), partial=not unit)


@dataclass(frozen=True)
class Rate:
    """Money for some amount of something. What its text does not say is empty."""

    name: str
    currencies: tuple[str, ...]
    #: 0.01 for cents.
    money: float
    #: A key of `PER`.
    per: str

    def agrees_with(self, other: "Rate") -> bool:
        """Whether nothing that both say differs."""
        shared = set(self.currencies) & set(other.currencies) and self.money == other.money
        same_money = shared or not (self.currencies and other.currencies)
        return bool(same_money) and (not (self.per and other.per) or PER[self.per] == PER[other.per])


def rate_in(text: str) -> Rate | None:
    """As in "gas_eur_per_gj", "Flis [kr/t]" or "øre/Nm³"."""
    text, ends = unicodedata.normalize("NFKC", text), r"(?![^\W_])"
    per = "|".join(sorted(PER, key=len, reverse=True))
    both = rf"(?<![^\W\d_])(?:({_MONEY})\.?[\s/_]*(?:per|pr\.?)?|per|pr\.?)[\s/_]*({per}){ends}"
    both += rf"|/\s*({per}){ends}"
    if match := re.search(both, text, re.IGNORECASE):
        money, unit = match[1] or "", (match[2] or match[3]).lower()
        alone = None if money else _price_in(text)
        currencies = alone.currencies if alone else _currencies(money)
        return Rate(match[0].strip("_ "), currencies, 0.01 if money.lower() in _SUBUNITS else 1.0, unit)
    return Rate(alone.name, alone.currencies, 1.0, "") if (alone := _price_in(text)) else None


def in_brackets(column: str) -> str:
    """What the brackets at the end of a column's name hold."""
    bracket = re.search(r"[(\[]((?:[^()\[\]]|\(\w\))+)[)\]]\s*$", column)
    return bracket[1] if bracket else ""


def unit_in_name(column: str, *quantities: str) -> Conversion | None:
    """The unit in a column's name, as in "heat_mw", "Flow [l/s]" or "DK1 [€/MWh] hourly"."""
    if "price" in (quantities or ["price"]) and (price := _price_in(column)):
        return price
    for bracket in reversed(re.findall(r"[(\[]((?:[^()\[\]]|\(\w\))+)[)\]]", column)):
        if found := conversion(bracket, *quantities):
            return found
    if in_brackets(column):
        return None
    words = re.split(r"[_\s]+", column.strip())
    for count in (3, 2, 1):
        found = conversion("_".join(words[-count:]), *quantities) if len(words) > count else None
        # A last "f", "k" or "rt" is as often a sensor's letter or "return" as it is a unit.
        if found and found.name not in ("F", "°F", "K", "RT") or found and "°" in words[-1]:
            return found
    return None


def unit_of(column: str, stated: str | None, *quantities: str) -> Conversion | None:
    """A column's unit: the one `stated` beside its values, or else the one in its name."""
    if not stated:
        return unit_in_name(column, *quantities)
    return conversion(stated, *quantities) or (_price_in(stated) if "price" in quantities else None)


def own_unit(quantity: str) -> str:
    return "per MWh" if quantity == "price" else next(iter(_UNITS[quantity]), "")


def unknown_unit(unit: str, *quantities: str) -> str:
    prices = ["EUR/MWh", "EUR/kWh", "ct/kWh", "DKK/MWh", "øre/kWh"]
    names = [name for quantity in quantities for name in _UNITS.get(quantity, prices)]
    return f'"{unit}" is not a unit of {quantities[0]}. {suggest(unit, names)}'
