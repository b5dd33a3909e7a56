"""A selection problem as arrays, and a design that answers it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hptwin.plant.curves import Floats

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Design:
    #: The units bought of each model.
    counts: tuple[int, ...]
    #: Of the hot and the cold store.
    volumes_m3: tuple[float, ...]

    @property
    def bought(self) -> list[int]:
        return [model for model, count in enumerate(self.counts) if count]


@dataclass(frozen=True, eq=False)
class Side:
    """The heating or the cooling network, with one value a step."""

    demand_kw: Floats
    #: What the existing plant's heat or cooling costs.
    price_per_kwh: float
    #: What a cubic metre of store holds (Eq. 10 and 11).
    kwh_per_m3: Floats
    #: The most that flows into or out of the store (Eq. 12 and 13).
    store_kw: Floats


@dataclass(frozen=True, eq=False)
class Case:
    """Arrays are shaped (steps,), (models,) or (models, steps). Heating comes before cooling."""

    step_h: float
    #: The present value of saving one unit of money an hour during one step of every year.
    worth: float
    sides: tuple[Side, ...]
    power_per_kwh: Floats
    cop: Floats
    #: One unit's electric power at full load, and zero where it cannot run.
    max_power_kw: Floats
    min_load: Floats
    unit_price: Floats
    max_count: Counts
    run_steps: int
    #: Of charging, and again of discharging.
    efficiency: float
    #: The share of a store's content that is left after a step.
    keep: float
    price_per_m3: float
    max_volume_m3: float

    def __len__(self) -> int:
        return len(self.power_per_kwh)

    @property
    def gains(self) -> tuple[Floats, Floats]:
        """Heat and cooling for each kW of power (Eq. 3 and 6)."""
        return self.cop, self.cop - 1

    @property
    def min_power_kw(self) -> Floats:
        return self.min_load[:, None] * self.max_power_kw

    @property
    def margin_per_kwh(self) -> Floats:
        """What a kWh of power saves when all its heat and cooling are used."""
        heating, cooling = self.sides
        return heating.price_per_kwh * self.cop + cooling.price_per_kwh * (self.cop - 1) - self.power_per_kwh

    @property
    def nothing(self) -> Design:
        return Design((0,) * len(self.unit_price), (0.0, 0.0))

    def investment(self, design: Design) -> float:
        return float(self.unit_price @ design.counts) + self.price_per_m3 * sum(design.volumes_m3)

    def only(self, models: Sequence[int]) -> "Case":
        fields = ("cop", "max_power_kw", "min_load", "unit_price", "max_count")
        return replace(self, **{name: getattr(self, name)[list(models)] for name in fields})

    def window(self, steps: slice | Counts) -> "Case":
        return self._mapped(lambda values: values[..., steps])

    def coarser(self, factor: int) -> "Case":
        """With the means of each `factor` steps as one step."""
        starts = np.arange(0, len(self), factor)
        sizes = np.diff(starts, append=len(self))
        means = self._mapped(lambda values: np.add.reduceat(values, starts, axis=-1) / sizes)
        return replace(means, step_h=self.step_h * factor, worth=self.worth * factor, keep=self.keep**factor)

    def _mapped(self, change: Callable[[Floats], Floats]) -> "Case":
        sides = tuple(
            Side(change(side.demand_kw), side.price_per_kwh, change(side.kwh_per_m3), change(side.store_kw))
            for side in self.sides
        )
        return replace(
            self,
            sides=sides,
            power_per_kwh=change(self.power_per_kwh),
            cop=change(self.cop),
            max_power_kw=change(self.max_power_kw),
        )


def present_value_factor(interest: float, years: float) -> float:
    """What one unit of money a year is worth today (Eq. 1)."""
    return (1 - (1 + interest) ** -years) / interest if interest else years
