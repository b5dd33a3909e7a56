"""What the OPC UA server shows of a plan at one moment."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

#: Each plant's plan as the console serves it in JSON, or None while it has none.
Plans = Callable[[], Mapping[str, dict[str, Any] | None]]
_HEADER = {
    "run": ("Int64", "The run that made the plan"),
    "simulated": ("Boolean", "Whether the plant is a simulation"),
    "made_at": ("DateTime", "When the plan was made"),
    "valid_from": ("DateTime", "When the plan begins"),
    "valid_until": ("DateTime", "Do not follow the plan after this"),
    "step_seconds": ("Int64", "The length of a step"),
}
_SERIES = {
    "on": ("Boolean", "Whether the unit runs"),
    "output_kw": ("Double", "The unit's output in kW"),
    "power_kw": ("Double", "The unit's power in kW, positive when drawn"),
    "level": ("Double", "The store's level at the step's end, from 0 to 1"),
    "grid_kw": ("Double", "The plant's power from the grid in kW"),
}
_CASTS: dict[str, Callable[[Any], Any]] = {
    "Boolean": bool,
    "Int64": int,
    "Double": float,
    "DateTime": lambda text: datetime.fromisoformat(text).astimezone(UTC),
}


@dataclass(frozen=True)
class Point:
    #: Below the plant's folder.
    path: tuple[str, ...]
    #: OPC UA's name of the type.
    kind: str
    #: None where nothing may be used.
    value: Any
    meaning: str
    is_array: bool = False


def points(plan: dict[str, Any] | None, now: datetime) -> list[Point]:
    head: dict[str, Any] = {
        key: _CASTS[kind](plan[key]) if plan else None for key, (kind, _) in _HEADER.items()
    }
    times = [_CASTS["DateTime"](text) for text in plan["times"]] if plan else []
    step, until = bisect_right(times, now) - 1, None
    if step >= 0 and head["valid_from"] <= now:
        end = min(times[step] + timedelta(seconds=head["step_seconds"]), head["valid_until"])
        until = end if now < end else None
    expired = plan is None or now >= head["valid_until"]
    found = [
        Point(("valid",), "Boolean", until is not None, "Whether there are set points for this moment"),
        Point(("holds_until",), "DateTime", until, "When the present set points end"),
        *(Point((key,), kind, head[key], meaning) for key, (kind, meaning) in _HEADER.items()),
        Point(("plan", "times"), "DateTime", None if expired else times, "The start of each step", True),
    ]
    for path, series in _series(plan) if plan else ():
        kind, meaning = _SERIES[path[-1]]
        values = [_CASTS[kind](value) for value in series]
        if len(values) != len(times):
            raise ValueError(f"{'/'.join(path)} has {len(values)} values for {len(times)} steps")
        found.append(Point(path, kind, values[step] if until else None, meaning))
        found.append(Point(("plan", *path), kind, None if expired else values, meaning, True))
    return found


def _series(plan: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    yield ("grid_kw",), plan["grid_kw"]
    for group in ("units", "stores"):
        for name, series in plan[group].items():
            yield from (((group, name, key), series[key]) for key in _SERIES if key in series)
