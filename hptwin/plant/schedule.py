"""The plant file's [schedule] table."""

from datetime import time, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hptwin.plant.base import Duration, Model, Positive, TimeOfDay, format_duration
from hptwin.plant.grid import DAY, HOUR

AIMED_GAP = 1e-4
#: The longest horizon of a nightly run. A longer one is planned in windows.
LONGEST_HORIZON = 14 * DAY
#: Its time limit, unless the plant file sets one.
LONG_TIME_LIMIT = timedelta(minutes=10)


class ScheduleSettings(Model):
    #: The plan's length: whole steps, up to 14 days.
    horizon: Duration = timedelta(hours=72)
    #: The length of one step. It divides a day.
    step: Duration = HOUR
    #: Local time of the nightly run.
    run_at: TimeOfDay = time(23)
    #: Pieces that a twin's COP map is cut into.
    cop_pieces: Annotated[int, Field(ge=1, le=200)] = 35
    #: Who does branch and bound: `"cbc"`, `"highs"`, or [any that PuLP knows](scheduling.md#other-solvers).
    solver: Annotated[Literal["cbc", "highs"] | str, AfterValidator(str.lower)] = "cbc"
    #: Search until this [gap](scheduling.md#gap-and-status) is proven or the time is up. Unset, the search
    #: aims at 0.0001 with a bounded effort.
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    #: With `gap` unset, a plan proven this close counts as `optimal`.
    good_enough_gap: Annotated[float, Field(ge=0, lt=1)] = 0.005
    #: After this, the best plan so far is kept. Unset, a horizon beyond 14 days has 10 minutes. See
    #: [the time limit](scheduling.md#the-time-limit).
    time_limit: Duration = timedelta(seconds=60)
    #: The penalty on unmet demand. A unit that is dearer than this is not run. By default it is
    #: [derived](scheduling.md#shortfalls-and-targets).
    shortfall_per_mwh: Positive | None = None
    #: [The rule that savings are measured against](nightly.md#the-baseline): `"merit-order"` or
    #: `"heat-pumps-first"`.
    baseline: Literal["merit-order", "heat-pumps-first"] = "merit-order"

    @property
    def aimed_gap(self) -> float:
        return min(AIMED_GAP, self.good_enough_gap) if self.gap is None else self.gap

    @property
    def accepted_gap(self) -> float:
        return self.good_enough_gap if self.gap is None else self.gap

    @model_validator(mode="after")
    def _fits(self) -> Self:
        step, horizon = format_duration(self.step), format_duration(self.horizon)
        if self.step < timedelta(minutes=1) or DAY % self.step:
            raise ValueError(
                f'step "{step}" must divide a day and be at least a minute. Try "15min" or "1h".'
            )
        if not self.step <= self.horizon <= LONGEST_HORIZON or self.horizon % self.step:
            raise ValueError(
                f'horizon "{horizon}" must be whole steps of "{step}", up to 14 days. Try "72h".'
            )
        if not self.time_limit:
            raise ValueError('time_limit is zero. Try "60s".')
        return self
