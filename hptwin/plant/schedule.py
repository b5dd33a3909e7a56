"""The plant file's [schedule] table."""

from datetime import time, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hptwin.plant.base import Duration, Model, Positive, TimeOfDay, format_duration
from hptwin.plant.grid import DAY, HOUR

AIMED_GAP = 1e-4


class ScheduleSettings(Model):
    horizon: Duration = timedelta(hours=72)
    step: Duration = HOUR
    run_at: TimeOfDay = time(23)
    cop_pieces: Annotated[int, Field(ge=1, le=200)] = 35
    #: Who does branch and bound: "cbc", "highs", or any solver that PuLP knows, such as "scip" or "gurobi".
    solver: Annotated[Literal["cbc", "highs"] | str, AfterValidator(str.lower)] = "cbc"
    #: Search until the plan is proven this close to the best, as a share of its gross cost.
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    #: Without `gap`, the search aims at 0.01 % with a bounded effort, and warns only if it misses this.
    good_enough_gap: Annotated[float, Field(ge=0, lt=1)] = 0.005
    time_limit: Duration = timedelta(seconds=60)
    #: The penalty on unmet demand. By default it is far above the dearest way to meet it.
    shortfall_per_mwh: Positive | None = None
    #: The rule that savings are measured against.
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
        if not self.step <= self.horizon <= 14 * DAY or self.horizon % self.step:
            raise ValueError(
                f'horizon "{horizon}" must be whole steps of "{step}", up to 14 days. Try "72h".'
            )
        if not self.time_limit:
            raise ValueError('time_limit is zero. Try "60s".')
        return self
