"""The plant file's [forecast] table."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Duration, Model, format_duration
from hptwin.plant.grid import DAY, HOUR

Method = Literal["auto", "cm", "lm", "arx", "yesterday"]


class ForecastSettings(Model):
    method: Method = "auto"
    #: The history that cm, lm and arx are fitted to. Aguilera et al. 2024 use two days.
    window: Duration = timedelta(days=2)
    #: In hours. By default it is the first peak of the autocorrelation.
    arx_order: Annotated[int, Field(ge=1, le=168)] | None = None

    @property
    def window_h(self) -> int:
        return self.window // HOUR

    @model_validator(mode="after")
    def _fits(self) -> Self:
        window = format_duration(self.window)
        if not DAY <= self.window <= 90 * DAY:
            raise ValueError(f'window "{window}" must be between one and 90 days. Try "2d".')
        if self.arx_order and 2 * self.arx_order > self.window_h:
            raise ValueError(
                f'arx_order {self.arx_order} needs a window of at least "{2 * self.arx_order}h", but it is '
                f'"{window}". Lower the order or lengthen the window.'
            )
        return self
