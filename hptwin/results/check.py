"""A plant file as hptwin understood it."""

from dataclasses import dataclass, field

import pandas as pd

from hptwin.plant.plant import Plant
from hptwin.plant.system import System
from hptwin.sources.check import Finding
from hptwin.sources.signals import Reading


@dataclass(frozen=True, eq=False)
class Checked:
    findings: list[Finding]
    #: The sound part of the file, if it has one.
    plant: Plant | None = None
    #: As a run at `at` would plan for it, if one could be made.
    system: System | None = None
    at: pd.Timestamp | None = None
    #: Each signal that could be read, if they were asked for.
    readings: dict[str, Reading] = field(default_factory=dict)

    @property
    def faults(self) -> list[str]:
        return [finding.text for finding in self.findings if not finding.ok]

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for finding in self.findings for text in finding.warnings))
