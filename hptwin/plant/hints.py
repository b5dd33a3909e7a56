"""The hint for an unknown key. Renaming a key as it says never changes what its number means."""

from collections.abc import Sequence
from difflib import get_close_matches

from hptwin.errors import suggest

#: The units that a key can end in: how each is written, what it measures, and its size.
_UNITS = {
    "w": ("W", "power", 1e-3), "kw": ("kW", "power", 1), "mw": ("MW", "power", 1e3),
    "gw": ("GW", "power", 1e6), "mjs": ("MJ/s", "power", 1e3),
    "wh": ("Wh", "energy", 1e-3), "kwh": ("kWh", "energy", 1), "mwh": ("MWh", "energy", 1e3),
    "gwh": ("GWh", "energy", 1e6), "mj": ("MJ", "energy", 1 / 3.6), "gj": ("GJ", "energy", 1e3 / 3.6),
    "l": ("litres", "volume", 1e-3), "litres": ("litres", "volume", 1e-3),
    "m3": ("m³", "volume", 1), "m2": ("m²", "area", 1), "ha": ("hectares", "area", 1e4),
    "kg": ("kg", "mass", 1), "g": ("g", "mass", 1e-3), "t": ("tonnes", "mass", 1e3),
    "tonne": ("tonnes", "mass", 1e3), "tonnes": ("tonnes", "mass", 1e3), "ton": ("tonnes", "mass", 1e3),
    "s": ("seconds", "time", 1 / 3600), "minute": ("minutes", "time", 1 / 60), "h": ("hours", "time", 1),
    "hour": ("hours", "time", 1), "day": ("days", "time", 24), "week": ("weeks", "time", 168),
    "month": ("months", "month", 1), "year": ("years", "year", 1),
    "c": ("°C", "°C", 1), "f": ("°F", "°F", 1), "k": ("K", "K", 1), "bar": ("bar", "pressure", 1),
    "kpa": ("kPa", "pressure", 0.01), "pct": ("per cent", "per cent", 1),
    "percent": ("per cent", "per cent", 1),
}  # fmt: skip
_PLURALS = {"hours": "h", "days": "day", "minutes": "minute", "litre": "l", "liter": "l", "nm3": "m3"}
#: Amounts that people give where hptwin takes a share, by the key's first word and what its unit measures.
_SHARES = {
    ("min", "power"): ("min_load", "capacity"),
    ("minimum", "power"): ("min_load", "capacity"),
    ("start", "energy"): ("start_level", "capacity"),
    ("end", "energy"): ("end_level", "capacity"),
    ("min", "energy"): ("reserve", "capacity"),
    ("reserve", "energy"): ("reserve", "capacity"),
}


def _split(key: str) -> tuple[list[str], list[tuple[str, int]]]:
    """A key's other words, and its units with their powers: -1 after "per"."""
    words, units, power = list[str](), list[tuple[str, int]](), 1
    for word in key.lower().split("_"):
        word = _PLURALS.get(word, word)
        if word == "per":
            power = -1
        elif word == "min" and power < 0:
            units.append(("minute", power))
        elif word in _UNITS or power < 0:
            units.append((word, power))
        else:
            words.append(word)
    return words, units


def _unit(word: str) -> tuple[str, str, float]:
    """Whatever follows "per" is a unit, known or not."""
    return _UNITS.get(word, (word, word, 1.0))


def _measures(key: str) -> list[tuple[str, int]]:
    return [(_unit(unit)[1], power) for unit, power in _split(key)[1]]


def _size(key: str) -> float:
    size = 1.0
    for unit, power in _split(key)[1]:
        size *= _unit(unit)[2] ** power
    return size


def _written(key: str) -> str:
    names = [(_unit(unit)[0], power) for unit, power in _split(key)[1]]
    return " ".join(name if power > 0 else f"per {name.removesuffix('s')}" for name, power in names)


def key_hint(key: str, keys: Sequence[str]) -> str:
    words, measures = _split(key)[0], _measures(key)
    if not measures:
        return suggest(key, keys)
    share, whole = _SHARES.get((words[0] if words else "", measures[0][0]), ("", ""))
    if share in keys:
        return f'Use "{share}", which is a share of {whole} from 0 to 1, not {_written(key)}.'
    alike = [other for other in keys if _measures(other) == measures]
    named = [other for other in keys if _split(other)[0] == words]
    choices = [
        *(other for other in named if other in alike),
        *get_close_matches(key.lower(), named, cutoff=0),
    ]
    choices += [match for group in (alike, keys) for match in get_close_matches(key.lower(), group, 1)]
    if not choices:
        return suggest(key, keys)
    hint, factor = f'Did you mean "{choices[0]}"?', _size(key) / _size(choices[0])
    if choices[0] not in alike:
        unit = _written(key)
        return f"{hint} It is not {unit if unit.startswith('per') else f'in {unit}'}: convert the value."
    if abs(factor - 1) < 1e-9:
        return hint
    mend = f"multiply the value by {factor:,g}" if factor > 1 else f"divide the value by {1 / factor:,g}"
    return f"{hint} That is {_written(choices[0])}: {mend}."
