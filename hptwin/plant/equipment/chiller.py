"""A chiller."""

from typing import Annotated, Literal

from pydantic import Field

from hptwin.plant.base import Positive
from hptwin.plant.equipment.unit import Unit


class Chiller(Unit):
    """Makes cooling from power (compression) or from the hot side's heat (absorption)."""

    kind: Literal["compression", "absorption"] = "compression"
    cool_kw: Positive
    cop: Annotated[float, Field(gt=0, le=30)]
