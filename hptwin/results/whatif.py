"""One case of a what-if study."""

from dataclasses import dataclass
from typing import Any

from hptwin.results.night import Night


@dataclass(frozen=True, eq=False)
class Case:
    changes: dict[str, Any]
    trips: tuple[str, ...]
    night: Night

    @property
    def name(self) -> str:
        ends = [key.rpartition(".")[2] for key in self.changes]
        keys = ends if len(set(ends)) == len(ends) else list(self.changes)
        parts = [f"{key} = {value}" for key, value in zip(keys, self.changes.values(), strict=True)]
        return ", ".join([*parts, *(f"{unit} trips" for unit in self.trips)]) or "as it is"
