"""The rules that all switched units share."""

from datetime import timedelta
from typing import Self

from pydantic import model_validator

from hptwin.plant.base import Duration, Model, Moment, NonNegative, Positive, Share

ELECTRICITY = "electricity"


class Outage(Model):
    """The unit is off in every step that overlaps this period. It overrides run times and ramps."""

    start: Moment
    end: Moment
    reason: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start. Swap them, or correct the date.")
        return self


class Unit(Model):
    """A unit that is switched on and off. Its output is heat, or cooling for a chiller."""

    min_load: Share = 0.0
    min_up: Duration = timedelta(0)
    min_down: Duration = timedelta(0)
    start_cost: NonNegative = 0.0
    #: Limits the change of output between steps. A start may reach, and a stop may leave from, the larger
    #: of one step's ramp and the minimum load.
    ramp_kw_per_h: Positive | None = None
    #: Wear and upkeep, per MWh of output.
    cost_per_mwh: NonNegative = 0.0
    outages: tuple[Outage, ...] = ()
