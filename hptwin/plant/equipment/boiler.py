"""A boiler."""

from typing import Annotated

from pydantic import Field

from hptwin.plant.base import Positive
from hptwin.plant.equipment.unit import Unit


class Boiler(Unit):
    heat_kw: Positive
    #: "electricity", or a name under [fuels].
    fuel: str
    efficiency: Annotated[float, Field(gt=0, le=1.2)]  # condensing boilers pass 1 on the lower heating value
