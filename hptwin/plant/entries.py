"""What an operator tells of the plant between nights."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

import pandas as pd

from hptwin.errors import HptwinError

FORMAT = 1
Kind = Literal["outage", "derating", "lock_on", "lock_off", "level", "state", "demand", "cleaning"]
#: These tell how things stood at one time. Until their end they also outrank the sensor.
READINGS = ("level", "state")
_FOR_EVER = pd.Timestamp("2200-01-01", tz="UTC")
_TIMES = ("start", "end", "entered", "withdrawn")


@dataclass(frozen=True)
class Entry:
    kind: Kind
    #: A unit, a store, or a demand's signal.
    subject: str
    start: pd.Timestamp
    #: None is until someone ends it.
    end: pd.Timestamp | None
    author: str
    #: From then on it is known.
    entered: pd.Timestamp
    #: A limit, a level, an output or a change of demand is given as one of these two.
    kw: float | None = None
    share: float | None = None
    #: "on" or "off" for a state; "evaporator" or "condenser" for a cleaning.
    choice: str = ""
    note: str = ""
    #: 0 for one that is only tried, and not stored.
    id: int = 0
    ended_by: str = ""
    withdrawn: pd.Timestamp | None = None
    withdrawn_by: str = ""

    @property
    def until(self) -> pd.Timestamp:
        return _FOR_EVER if self.end is None else self.end

    def covers(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Series:
        """Every step that it overlaps, as for an outage in the plant file."""
        return pd.Series((index > self.start - step) & (index < self.until), index)

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        return {"format": FORMAT} | fields | {key: fields[key] and fields[key].isoformat() for key in _TIMES}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Entry":
        if data["format"] > FORMAT:
            raise HptwinError(f"A stored entry has format {data['format']}, from a newer hptwin. Upgrade it.")
        fields = {key: value for key, value in data.items() if key != "format"}
        return cls(
            **fields | {key: data[key] and pd.Timestamp(data[key]).tz_convert("UTC") for key in _TIMES}
        )


def bearing_on(
    entries: Iterable[Entry], start: pd.Timestamp, last: pd.Timestamp | None = None
) -> tuple[Entry, ...]:
    """Those that can matter to a plan from `start`, where the plan before it began at `last`.

    A reading still tells something for a day, and a level until a plan has taken it up.
    """
    spare = {kind: pd.Timedelta(days=1) for kind in READINGS}
    return tuple(
        entry
        for entry in entries
        if not entry.withdrawn
        and (
            entry.kind == "cleaning"
            or entry.until + spare.get(entry.kind, pd.Timedelta(0)) > start
            or (entry.kind == "level" and last is not None and entry.until > last)
        )
    )
