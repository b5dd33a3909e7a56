"""Long tables, with one row for each tag and time, and the quality flags beside values."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.plant.data.units import conversion
from hptwin.sources.names import first_of, fold, is_identifier, tidy
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.numbers import holds_numbers, looks_like_number

TAG_NAMES = (
    "varname", "tagname", "tagpath", "tag", "tagid", "path", "field", "parameterid", "pointname", "point",
    "sensor", "sensorid", "signal", "variable", "parameter", "metric", "entityid", "name", "locationid",
)  # fmt: skip
_VALUES = ("varvalue", "value", "floatvalue", "val", "værdi", "wert", "state")
_UNITS = (
    "unit",
    "units",
    "uom",
    "unitsabbreviation",
    "enhed",
    "måleenhed",
    "enhet",
    "einheit",
    "eenheid",
    "unité",
)
_QUALITIES = ("validity", "dataintegrity", "quality", "qualitycode", "good", "kvalitet", "qualität")
#: InfluxDB's own columns, which do not tell series apart.
_INFLUX = ("result", "table", "column1")
#: Niagara lists a value's states in braces. An alarm or an override leaves it valid.
_GOOD = re.compile(
    r"good.*|ok|true|valid|god|gut|målt|192|216|\{((ok|alarm|unackedalarm|overridden)[, ]*)+\}.*"
)
_BAD = re.compile(r"bad.*|uncertain.*|false|invalid|error|fault|questionable|stale|\{.*\}.*")


@dataclass(frozen=True)
class Tags:
    #: Each row's position in `names`.
    codes: np.ndarray
    names: list[str]


def take_tags(cells: Cells, layout: Layout, clock: np.ndarray) -> Tags | None:
    """If the table is long, remove all but its columns of values and qualities, and give each row's tag."""
    value = cells.find(layout.value_column) if layout.value_column else first_of(cells.columns, _VALUES)
    unit, quality = first_of(cells.columns, _UNITS), _quality_column(cells, layout)
    if unit and (holds_numbers(cells, unit) or not any(map(conversion, cells.labels(unit)[1]))) and not value:
        unit = None  # a machine, not a unit of measure
    keys = [cells.find(name) for name in layout.tag_columns] or _keys(cells, clock, value, {unit, quality})
    tags = reduce(_refine, (_read(cells, name) for name in keys)) if keys else None
    if (
        tags and fold(keys[-1]) == "field"
    ):  # an InfluxDB series is its field, its measurement and its own tags
        for other in cells.columns:
            if other not in (*keys, value) and fold(other) not in _INFLUX:
                finer = _refine(_read(cells, other), tags)
                tags = finer if len(finer.names) > len(tags.names) else tags
    for name in [n for n in cells.columns if n in keys or keys and is_identifier(n) and n != value]:
        del cells.columns[name]
    if unit and unit not in keys:
        tags = _with_units(cells, tags, unit, value, repeats=len(np.unique(clock)) < len(clock))
    if tags and not value:  # an empty column would put its name beside every tag's
        cells.columns = {n: c for n, c in cells.columns.items() if c.null_count < len(c)} or cells.columns
    if tags and value:
        wanted = {value, quality, first_of(cells.columns, ["intvalue"])}
        cells.columns = {name: column for name, column in cells.columns.items() if name in wanted}
    return tags


def _keys(cells: Cells, clock: np.ndarray, value: str | None, others: set[str | None]) -> list[str]:
    """The columns that name a row's series: one named as tags are, and those that tell rows apart."""
    tag = first_of(cells.columns, TAG_NAMES)
    keys = [tag] if tag and (value or fold(tag) == "locationid") else []
    if keys and fold(tag) == "field" or (clock[1:] > clock[:-1]).all():
        return keys
    rows = np.flatnonzero(np.isin(clock, np.unique(clock[:200])))[:20_000]
    sample = pd.DataFrame({"": clock[rows]} | {name: _taken(cells, name, rows) for name in keys})
    if _distinct(sample) >= 0.7 * len(rows):
        return keys
    options = {name: _taken(cells, name, rows) for name in cells.columns if name not in {value, *others}}
    words = [name for name, cell in options.items() if not any(map(looks_like_number, set(cell)))]
    for name in [*words, *filter(is_identifier, options)]:  # words make the better names
        gain = 1.4 if name in words else 1.05
        if _distinct(finer := sample.assign(**{name: options[name]})) > gain * _distinct(sample):
            sample = finer
    return [name for name in cells.columns if name in sample]


def _taken(cells: Cells, name: str, rows: np.ndarray) -> list[str]:
    return [str(cell).strip() for cell in cells.columns[name].take(rows).to_pylist()]


def _distinct(sample: pd.DataFrame) -> int:
    return int((~sample.duplicated()).sum())


def _read(cells: Cells, name: str) -> Tags:
    codes, labels = cells.labels(name)
    return _merged(codes, [tidy(label) for label in labels])


def _merged(codes: np.ndarray, names: list[str]) -> Tags:
    positions = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return Tags(np.array([positions[name] for name in names], dtype=int)[codes], list(positions))


def _refine(tags: Tags, other: Tags) -> Tags:
    width = len(other.names)
    pairs, codes = np.unique(tags.codes * width + other.codes, return_inverse=True)
    return Tags(codes, [f"{tags.names[pair // width]}.{other.names[pair % width]}" for pair in pairs])


def _with_units(
    cells: Cells, tags: Tags | None, name: str, value: str | None, *, repeats: bool
) -> Tags | None:
    """Take the column of units. A tag that comes in several gives a series for each, such as "gas (kwh)"."""
    codes, labels = cells.labels(name)
    before = list(cells.columns)[: list(cells.columns).index(name)]
    del cells.columns[name]
    numeric = [n for n in cells.columns if holds_numbers(cells, n) and not is_identifier(n)]
    # Among several columns of numbers, a unit is that of the one before it.
    value = value or next((n for n in reversed(before) if n in numeric), next(iter(numeric), None))
    if tags is None:
        units = set(labels) - {""}
        if value is None or len(units) < 2 or len(numeric) > 1 and not repeats:
            cells.units |= {value: units.pop()} if value and len(units) == 1 else {}
            return None
        tags = Tags(np.zeros(len(codes), dtype=int), [value])
        if others := [n for n in cells.columns if n != value and holds_numbers(cells, n)]:
            cells.notes.append(f'{cells.where}: only "{value}" is read, and not {", ".join(others)}.')
        cells.columns = {n: column for n, column in cells.columns.items() if n not in others}
    pairs, rows = np.unique(tags.codes * len(labels) + codes, return_inverse=True)
    found = [(tags.names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    counts = Counter(tag for tag, unit in set(found) if unit)
    names = [tidy(f"{tag} ({unit})") if counts[tag] > 1 and unit else tag for tag, unit in found]
    for new, (_, unit) in zip(names, found, strict=True):
        cells.units |= dict.fromkeys([new, f"{new}.{value}"] if unit else [], unit)
    return _merged(rows, names)


def _quality_column(cells: Cells, layout: Layout) -> str | None:
    if layout.quality_column:
        return cells.find(layout.quality_column)
    status = first_of(cells.columns, ("status", "statuscode", "flag"))
    return first_of(cells.columns, _QUALITIES) or (
        status if status and _is_flags(cells, status, layout) else None
    )


def _is_flags(cells: Cells, name: str, layout: Layout) -> bool:
    """A "status" may also be a machine's state, so it counts only if it speaks of good and bad."""
    words = [label.lower() for label in cells.labels(name)[1]]
    return bool(layout.good_quality) or any(
        re.fullmatch(r"good.*|bad.*|ok|192|\{(ok|fault|down|stale).*", word) for word in words
    )


def take_quality(cells: Cells, layout: Layout) -> dict[str, np.ndarray]:
    """Remove the columns of quality flags. Gives, for each column of values that has one, its bad rows."""
    bad: dict[str, np.ndarray] = {}
    by_key = {fold(name): name for name in cells.columns}
    for key, name in by_key.items():
        match = re.fullmatch(r"(.+?)(quality|validity|q|status)", key)
        if match and match[1] in by_key and (len(match[2]) > 6 or _is_flags(cells, name, layout)):
            bad[by_key[match[1]]] = _bad_rows(cells, name, layout)
    if shared := _quality_column(cells, layout):
        rows = _bad_rows(cells, shared, layout)
        bad = {name: rows | bad.get(name, False) for name in cells.columns}
    return bad


def _bad_rows(cells: Cells, name: str, layout: Layout) -> np.ndarray:
    codes, labels = cells.labels(name)
    del cells.columns[name]
    words = [re.sub(r"[.,]0+$", "", label.lower()) for label in labels]
    good = [word.lower() for word in layout.good_quality]
    if not good and fold(name).endswith(("validity", "good")):
        good = ["1", "true"]
    if good:
        return np.array([bool(word) and word not in good for word in words], dtype=bool)[codes]
    if (
        any(words)
        and fold(name) != "dataintegrity"
        and not any(_GOOD.fullmatch(w) or _BAD.fullmatch(w) for w in words)
    ):
        raise InputError(
            f'{cells.where}: "{name}" holds {", ".join(labels[:5])}, and systems differ on which means good. '
            "Set good_quality, such as good_quality = [0] (--good-quality)."
        )
    return np.array([bool(word) and not _GOOD.fullmatch(word) for word in words], dtype=bool)[codes]
