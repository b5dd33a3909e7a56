"""What the markets hold a plant to over one horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hptwin.plant.curves import Floats

Direction = Literal["up", "down"]
#: By direction, what activation does to the flow into the power bus. Up is to take less, or to make more.
SIGNS: dict[Direction, int] = {"up": 1, "down": -1}
CLEARED = "cleared_kw"


def held_column(unit: str, direction: Direction) -> str:
    """The electric power that a unit keeps ready."""
    return f"{unit}_reserve_{direction}_kw"


@dataclass(frozen=True, eq=False)
class Pool:
    units: tuple[str, ...]
    #: The most that they hold, up and down together.
    power_kw: float


@dataclass(frozen=True, eq=False)
class Position:
    #: The day-ahead purchase in each step. NaN where none has cleared, and power is bought as needed.
    cleared_kw: Floats
    #: The reserve that is sold.
    sold_kw: Mapping[Direction, Floats] = field(default_factory=dict)
    #: What more reserve would earn, per MW and hour in the plant's currency. 0 where it cannot be sold.
    open_per_mwh: Mapping[Direction, Floats] = field(default_factory=dict)
    pools: tuple[Pool, ...] = ()
    #: The number of each step's reserve period, within which a sale is constant.
    periods: NDArray[np.int64] | None = None
    #: For how long full activation must be possible, and how soon.
    endurance_h: float = 1.0
    response_h: float = 0.0
    #: A deviation below this is the rounding to lots, and not worth a word.
    lot_kw: float = 0.0

    @property
    def directions(self) -> list[Direction]:
        return [each for each in SIGNS if each in self.sold_kw or each in self.open_per_mwh]

    @property
    def units(self) -> list[str]:
        return [name for pool in self.pools for name in pool.units]
