"""The plant file's [forecast] table."""

from typing import Literal

from hptwin.plant.base import Model


class ForecastSettings(Model):
    method: Literal["auto", "cm", "lm", "arx"] = "auto"
