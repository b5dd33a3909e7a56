"""Look at the plant between nights, and say when that calls for a new plan."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from hptwin.errors import HptwinError
from hptwin.pipeline.in_force import BEHIND, InForce
from hptwin.pipeline.measured import metered_units, read_output
from hptwin.plant.entries import READINGS, Entry
from hptwin.plant.grid import TICK
from hptwin.plant.plant import Plant
from hptwin.scheduling.operated import STANDBY_SHARE
from hptwin.sources.kinds import kind_of
from hptwin.sources.signals import Reading, read_signal

#: Prices and weather change seldom, and their services ration calls.
SELDOM = pd.Timedelta(minutes=10)
#: Whoever enters an outage has this long to plan again by hand.
GRACE = pd.Timedelta(minutes=2)


@dataclass(frozen=True, eq=False)
class Sight:
    """One signal, or one unit's output, as it was last read."""

    at: pd.Timestamp
    reading: Reading | None
    fault: str = ""

    @property
    def latest(self) -> float | None:
        """None if it is too old, or could not be read."""
        return self.reading.latest if self.reading and not self.fault else None

    @property
    def taken(self) -> pd.Timestamp:
        """When the newest value held. It is compared with the plan for then, as a meter may lag."""
        age = self.reading.age if self.reading else None
        return self.at - age - TICK if age else self.at


@dataclass(frozen=True, eq=False)
class Seen:
    at: pd.Timestamp | None = None
    outputs: Mapping[str, Sight] = field(default_factory=dict)
    signals: Mapping[str, Sight] = field(default_factory=dict)

    def level(self, plant: Plant, store: str) -> Sight | None:
        return self.signals.get(plant.stores[store].level or "") if store in plant.stores else None


def look(plant: Plant, at: pd.Timestamp, before: Seen) -> Seen:
    """Nothing goes to the store's archive, which would grow with every look."""
    step = pd.Timedelta(plant.schedule.step)
    start, end = (at - BEHIND).floor(step), (at + plant.schedule.horizon).ceil(step)

    def sight(read: Callable[[], Reading], last: Sight | None) -> Sight:
        try:
            reading = read()
        except (HptwinError, OSError) as error:
            return Sight(at, last.reading if last else None, str(error))
        if reading.age is None and reading.warnings:
            return Sight(at, last.reading if last else None, reading.warnings[0])
        if last and last.reading:  # a source may tell only of the present
            values = reading.values.combine_first(last.reading.values)
            reading = replace(reading, values=values[values.index >= start])
        return Sight(at, reading)

    outputs = {
        name: sight(
            partial(read_output, plant, name, at, start, at.ceil(step), None), before.outputs.get(name)
        )
        for name in metered_units(plant)
    }
    signals = {unit.output: outputs[name] for name, unit in plant.units.items() if unit.output}
    for name in plant.signals.keys() - signals.keys():
        kind, last = kind_of(plant, name), before.signals.get(name)
        if last and not (kind.is_state or name in plant.demands) and at - last.at < SELDOM:
            signals[name] = last
        else:
            since = min(start, at - min(kind.max_age, 400 * BEHIND))
            signals[name] = sight(partial(read_signal, plant, name, at, since, end, strict=False), last)
    return Seen(at, outputs, {name: signals[name] for name in plant.signals})


def is_running(plan: InForce, name: str, sight: Sight | None) -> bool | None:
    if sight is None or sight.latest is None or name not in plan.system.units:
        return None
    return bool(sight.latest > STANDBY_SHARE * plan.system.units[name].loads.max())


def causes(
    plant: Plant, plan: InForce, entries: Sequence[Entry], before: Seen, seen: Seen, now: pd.Timestamp
) -> Iterator[str]:
    """Why to plan again, as far as `operations.replan_on` asks."""
    wanted, ahead = plant.operations.replan_on, plan.ahead(now)
    if "prices" in wanted and (spot := seen.signals.get("spot_price")) and spot.reading:
        published = spot.reading.provenance.isin(["published", "measured"]).reindex(
            ahead.index, fill_value=False
        )
        if (published & (ahead["price_is_forecast"] > 0)).any():
            yield "New prices are published."
    if "stop" in wanted:
        for name, sight in seen.outputs.items():
            stopped = (
                is_running(plan, name, before.outputs.get(name)) and is_running(plan, name, sight) is False
            )
            if stopped and plan.output_kw(name, sight.taken) > 0:
                yield f"{name} has stopped."
        for entry in entries:
            if (
                entry.kind == "outage"
                and entry in unplanned(plan, entries, now)
                and now - entry.entered >= GRACE
            ):
                yield f"An outage of {entry.subject} is entered."
    for name in plan.system.stores if "drift" in wanted and len(ahead) else ():
        told = any((each.kind, each.subject) == ("level", name) and now < each.until for each in entries)
        if not told and (level := seen.level(plant, name)) and level.latest is not None:
            planned = plan.level(name, level.taken)
            if abs(level.latest - planned) > plant.operations.drift:
                yield f"{name} is {level.latest:.0%} full, where the plan has {planned:.0%}."


def unplanned(plan: InForce, entries: Sequence[Entry], now: pd.Timestamp) -> list[Entry]:
    """The entries that have been made, ended or withdrawn since the plan was made, and that bear on it."""
    knew, known = {each.id: each for each in plan.night.entries}, {each.id: each for each in entries}
    made = pd.Timestamp(plan.info.summary["at"])
    lasting = [each for each in entries if each.kind in (*READINGS, "cleaning") and each.entered > made]
    new = [each for each in entries if each.id not in knew and (each.until > now or each in lasting)]
    changed = [old for id, old in knew.items() if known.get(id) != old and old.until > now]
    return [each for each in (*new, *changed) if each.start < plan.end]
