"""The rule that the controller is compared with, and falls back on. It knows only the stores' levels."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hptwin.control.equipment import Side, Store
from hptwin.plant.base import Model, Share


class Points(NamedTuple):
    stop_above: float
    start_below: float
    utility_on_below: float
    utility_off_above: float


class Thermostat(Model):
    """Points left unset follow each store's limits, so that the rule has as much room as the controller."""

    stop_above: Share | None = None
    start_below: Share | None = None
    utility_on_below: Share | None = None
    utility_off_above: Share | None = None

    def points(self, store: Store) -> Points:
        stop = store.max_level if self.stop_above is None else self.stop_above
        boost = store.min_level + 0.05 if self.utility_on_below is None else self.utility_on_below
        usual = Points(stop, 0.85 * stop, boost, boost + 0.05)
        return usual._replace(**self.model_dump(exclude_none=True))

    def faults(self, store: Store) -> Iterator[str]:
        points = self.points(store)._asdict()
        for low, high in (("start_below", "stop_above"), ("utility_on_below", "utility_off_above")):
            if points[low] >= points[high]:
                yield (
                    f"thermostat: {low} ({points[low]:g}) must be below {high}, which is {points[high]:g} "
                    f"for the {store.side} store."
                )

    def heat_pump_on(self, stores: Mapping[Side, Store], levels: Mapping[Side, float], was_on: bool) -> bool:
        """Stop when either store is full, and start when both have room. A NaN level switches nothing."""
        points = {side: self.points(store) for side, store in stores.items()}
        if any(level >= points[side].stop_above for side, level in levels.items()):
            return False
        return was_on or all(level <= points[side].start_below for side, level in levels.items())

    def utility_on(self, store: Store, level: float, was_on: bool) -> bool:
        points = self.points(store)
        return level < points.utility_on_below or was_on and not level >= points.utility_off_above
