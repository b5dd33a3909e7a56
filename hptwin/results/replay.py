"""What a backfill found, night by night."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from hptwin.plant.plant import Plant


@dataclass
class Replay:
    """Holds a row a night and nothing more, so a long backfill needs no more memory than a short one."""

    plant: Plant
    start: date
    end: date
    rows: dict[date, dict[str, Any]] = field(default_factory=dict)
    failures: dict[date, str] = field(default_factory=dict)
    _kinds: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, tuple[date, str]] = field(default_factory=dict)

    def add(self, day: date, summary: dict[str, Any]) -> None:
        self.rows[day] = summary["night"]
        # Warnings that differ only in their figures and dates are of one kind.
        for kind, text in {
            re.sub(r"(?<![A-Za-z])[-+]?\d[\d.,:]*|\b[A-Z][a-z]{2}\b", "#", w): w for w in summary["warnings"]
        }.items():
            self._kinds[kind] += 1
            self._examples.setdefault(kind, (day, text))

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self.rows, orient="index", dtype=float).rename_axis("night")

    @property
    def warnings(self) -> list[str]:
        found = [
            f"The night of {day} failed and is left out of every total: {why}"
            for day, why in self.failures.items()
        ]
        for kind, count in self._kinds.most_common():
            day, text = self._examples[kind]
            found.append(f"On {day}: {text}" if count == 1 else f"On {count} nights, first {day}: {text}")
        return found
