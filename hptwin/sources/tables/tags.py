"""Long tables, with one row for each tag and time, and the quality flags beside values."""

import re
from dataclasses import dataclass

import numpy as np

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import first_of, fold, tidy
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.numbers import looks_like_number

_TAGS = (
    "varname", "tagname", "tagpath", "tag", "tagid", "path", "field", "parameterid", "pointname", "point",
    "sensor", "sensorid", "signal", "variable", "parameter", "metric", "entityid", "name", "locationid",
)  # fmt: skip
_VALUES = ("varvalue", "value", "floatvalue", "val", "værdi", "wert", "state")
_QUALITIES = ("validity", "dataintegrity", "quality", "qualitycode", "good", "kvalitet", "qualität")
#: InfluxDB's own columns, which do not tell series apart.
_INFLUX = ("result", "table", "column1")
_GOOD = re.compile(r"good.*|ok|true|valid|god|gut|192|216")
_BAD = re.compile(r"bad.*|uncertain.*|false|invalid|error|fault|questionable|stale")


@dataclass(frozen=True)
class Tags:
    #: Each row's position in `names`.
    codes: np.ndarray
    names: list[str]


def take_tags(cells: Cells, layout: Layout, clock: np.ndarray) -> Tags | None:
    """If the table is long, remove all but its columns of values and qualities, and give each row's tag."""
    value = cells.find(layout.value_column) if layout.value_column else first_of(cells.columns, _VALUES)
    tag = cells.find(layout.tag_column) if layout.tag_column else first_of(cells.columns, _TAGS)
    if not layout.tag_column and not (tag and (value or fold(tag) == "locationid")):
        tag = _separating_column(cells, clock)
    if tag is None:
        return None
    tags = _read(cells, tag)
    if fold(tag) == "field":  # an InfluxDB series is its field, its measurement and its own tags
        for other in [
            name for name in cells.columns if name not in (tag, value) and fold(name) not in _INFLUX
        ]:
            tags = _refine(tags, _read(cells, other))
    if unit := first_of(cells.columns, ("unit", "units", "enhed", "uom", "unitsabbreviation")):
        _declare_units(cells, tags, unit)
    del cells.columns[tag]
    if value:
        wanted = {value, _quality_column(cells, layout), first_of(cells.columns, ["intvalue"])}
        cells.columns = {name: column for name, column in cells.columns.items() if name in wanted}
    return tags


def _read(cells: Cells, name: str) -> Tags:
    codes, labels = cells.labels(name)
    tidied = [tidy(label) for label in labels]
    positions = {label: k for k, label in enumerate(dict.fromkeys(tidied))}
    return Tags(np.array([positions[label] for label in tidied], dtype=int)[codes], list(positions))


def _refine(tags: Tags, other: Tags) -> Tags:
    pairs, codes = np.unique(tags.codes * len(other.names) + other.codes, return_inverse=True)
    if len(pairs) == len(tags.names):
        return tags
    width = len(other.names)
    return Tags(codes, [f"{other.names[pair % width]}.{tags.names[pair // width]}" for pair in pairs])


def _declare_units(cells: Cells, tags: Tags, name: str) -> None:
    codes, labels = cells.labels(name)
    for pair in np.unique(tags.codes * len(labels) + codes):
        tag, unit = tags.names[pair // len(labels)], labels[pair % len(labels)]
        if unit and cells.units.setdefault(tag, unit) != unit:
            raise InputError(
                f'{cells.where}: "{tag}" is in both {cells.units[tag]} and {unit}. Export it in one.'
            )
    del cells.columns[name]


def _separating_column(cells: Cells, clock: np.ndarray) -> str | None:
    """Where most times repeat, the column of words that tells their rows apart."""
    head = clock[:5000].astype(int)
    times = len(np.unique(head))
    for name, column in cells.columns.items() if times < 0.7 * len(head) else ():
        words = [str(cell) for cell in column[:5000].to_pylist()]
        if (
            not any(map(looks_like_number, set(words)))
            and len(set(zip(head, words, strict=True))) > 1.4 * times
        ):
            return name
    return None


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
    return bool(layout.good_quality) or any(re.fullmatch(r"good.*|bad.*|ok|192", word) for word in words)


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
            "Set good_quality, such as good_quality = [0] (--good-quality for hptwin read)."
        )
    return np.array([bool(word) and not _GOOD.fullmatch(word) for word in words], dtype=bool)[codes]
