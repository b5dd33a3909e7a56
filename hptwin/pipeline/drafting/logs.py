"""Which columns are the log of a heat pump or a chiller."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hptwin.pipeline.drafting.exports import Column, Export
from hptwin.pipeline.drafting.words import key_for, words_of
from hptwin.plant.data.signals import LOG_QUANTITIES
from hptwin.sources.screening import likely_unit


@dataclass(eq=False)
class Log:
    name: str
    #: By standard name.
    columns: dict[str, Column]
    #: What stands before the standard names, if it has those.
    prefix: str | None
    #: Its unit's output at full load, once that is read.
    size_kw: float = 0.0
    doubts: list[str] = field(default_factory=list)
    #: Why it cannot be used as it is.
    fault: str = ""

    @property
    def export(self) -> Export:
        return next(iter(self.columns.values())).export

    @property
    def is_chiller(self) -> bool:
        names = [words_of(self.export.path.stem), *(column.words for column in self.columns.values())]
        return any(words.say("chiller") for words in names) or (
            "cool_kw" in self.columns and "heat_kw" not in self.columns
        )

    @property
    def units(self) -> dict[str, str]:
        """For the columns that name none, and whose values show another than hptwin's."""
        bare = {name: column.values for name, column in self.columns.items() if not column.unit()}
        found = {name: likely_unit(each.to_numpy(), LOG_QUANTITIES[name], 0) for name, each in bare.items()}
        return {name: unit for name, unit in found.items() if unit}

    @property
    def keys(self) -> dict[str, Any]:
        named = {name: column.key for name, column in self.columns.items()} if self.prefix is None else {}
        keys = {"source": self.export.source, "prefix": self.prefix, "columns": named, "units": self.units}
        return {key: value for key, value in keys.items() if value}


def find_logs(exports: Sequence[Export]) -> list[Log]:
    logs: list[Log] = []
    for export in exports:
        standard = list(_standard(export))
        taken = {column for log in standard for column in log.columns.values()}
        logs += [*standard, *_described([column for column in export.columns if column not in taken])]
    names: set[str] = set()
    for log in logs:
        stem = key_for(log.name) or log.export.source
        log.name = next(
            name for k in range(1, len(logs) + 1) if (name := stem + f"_{k}" * (k > 1)) not in names
        )
        names.add(log.name)
    return logs


def _is_log(columns: dict[str, Column], name: str) -> bool:
    """A site's heat and power alone are not one, unless they are named after a machine."""
    inner = any(key not in ("heat_kw", "power_kw", "cool_kw") for key in columns)
    return len(columns) >= 3 and inner or len(columns) >= 2 and bool(name)


def _standard(export: Export) -> Iterator[Log]:
    groups: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in export.columns:
        if name := next((name for name in LOG_QUANTITIES if column.name.endswith(name)), None):
            groups[column.name.removesuffix(name)][name] = column
    for prefix, columns in groups.items():
        if _is_log(columns, ""):
            yield Log(prefix, columns, prefix)


def _described(columns: Sequence[Column]) -> Iterator[Log]:
    groups: dict[str, dict[str, Column]] = defaultdict(dict)
    rivals: dict[str, list[str]] = defaultdict(list)
    for column in columns:
        machine = column.words.machine or ""
        name = _standard_name(column) if machine or column.words.say("source", "sink") else None
        if name and groups[machine].setdefault(name, column) is not column:
            rivals[machine].append(f'{name} could also be "{column.heading}"')
    if len(groups) == 2 and "" in groups:  # the only machine's exchangers need not name it
        loose = groups.pop("")
        groups = {machine: loose | found for machine, found in groups.items()}
    for machine, found in groups.items():
        if _is_log(found, machine):
            log = Log(machine, found, None, doubts=["each column is matched by its name", *rivals[machine]])
            if bare := [f'"{column.heading}"' for column in found.values() if not column.unit()]:
                log.doubts.append(
                    f"{', '.join(bare)}: with no unit, kW, °C, m3/h or bar is taken, or as `units` says"
                )
            if any(name.endswith("_bar") for name in found):
                log.doubts.append('pressures are taken as absolute, unless their unit is "barg"')
            yield log


def _standard_name(column: Column) -> str | None:
    words, unit = column.words, column.unit()
    if words.say("forecast", "extreme", "price", "other unit"):
        return None
    named = next((word for word in ("temperature", "pressure", "flow") if words.say(word)), None)
    quantity = (
        unit.quantity if unit else named or ("temperature" if words.say("supply", "return") else "power")
    )
    chilled = words.say("cool") or words.say("chiller") and not words.say("sink")
    side = "source" if words.say("source") or chilled else "sink"
    if quantity == "temperature":
        # The network's supply leaves the unit. A source's "supply" may be either end.
        way = {"supply": "out", "return": "in"} if not words.say("source") else {}
        end = next((to for word, to in ({"in": "in", "out": "out"} | way).items() if words.say(word)), None)
        return end and f"{side}_{end}_c"
    if quantity == "pressure":
        return "evaporation_bar" if words.say("source") else "condensation_bar" if words.say("sink") else None
    if quantity == "flow":
        return f"{side}_flow_m3h"
    if quantity != "power":
        return None
    for word, name in (
        ("electric", "power_kw"),
        ("heat", "heat_kw"),
        ("cool", "cool_kw"),
        ("power", "power_kw"),
    ):
        if words.say(word):
            return name
    return None
