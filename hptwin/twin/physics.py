"""A unit's COP and capacity at any temperatures: its physical model, frost, and the log's correction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.rated import KELVIN
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration, Conditions, Surface
from hptwin.twin.datasheet import SheetPhysics
from hptwin.twin.frost import USUAL_HUMIDITY_PCT, frost_factors
from hptwin.twin.model import CONDENSER_FOULING, FOULING, FOULINGS, Twin
from hptwin.twin.sweep import Points, capacity_by_speed, cop_at, hold, speed

#: Assumed unless the plant file gives `speed_reserve`.
SPEED_RESERVE = 0.1
#: What the two heat exchangers add to the lift of an ideal cycle.
_APPROACHES_K = 6.0
#: Beyond the log, capacity is taken to fall as a compressor's does at constant speed.
_CAPACITY_PER_SOURCE_K, _CAPACITY_PER_SINK_K = 0.03, 0.01


class Physics(Protocol):
    def cop(self, at: Points) -> Floats:
        """NaN where the model has no answer."""
        ...

    def capacity_kw(self, at: Points) -> Floats:
        """At most `output_kw`."""
        ...


def ideal_cooling_cop(at: Points) -> Floats:
    lift_k = np.maximum(at["sink_out_c"] - at["source_out_c"], 0) + _APPROACHES_K
    return (at["source_out_c"] - _APPROACHES_K / 2 + KELVIN) / lift_k


def share_of_ideal(unit: Modelled, at: Points, cop: Floats | float) -> Floats:
    return (cop - (not unit.is_chiller)) / ideal_cooling_cop(at)


@dataclass(frozen=True)
class Ideal:
    """A fixed share of Carnot's cycle, for a unit that no better model fits."""

    unit: Modelled
    share: float
    #: The coldest source and the hottest sink at which the unit is known to run.
    source_c: float = -np.inf
    sink_c: float = np.inf

    def cop(self, at: Points) -> Floats:
        return (not self.unit.is_chiller) + self.share * ideal_cooling_cop(at)

    def capacity_kw(self, at: Points) -> Floats:
        lost = _CAPACITY_PER_SOURCE_K * np.maximum(self.source_c - at["source_in_c"], 0)
        lost += _CAPACITY_PER_SINK_K * np.maximum(at["sink_out_c"] - self.sink_c, 0)
        return self.unit.output_kw * np.exp(-lost)


@dataclass(frozen=True)
class TwinPhysics:
    unit: Modelled
    twin: Twin
    logged_speed: float = 0.0

    @cached_property
    def top_speed(self) -> float:
        """Logs hold no speed, so by default the unit as it is gives its size at the rated temperatures."""
        unit, rated = self.unit, Conditions.rated(self.unit).points(self.unit.output_kw)
        rated["output_kw"] /= frost_factors(rated["source_in_c"])[0] if unit.frosts else 1.0
        twin = self.twin if unit.speed_reserve is None else self.twin.having(dict.fromkeys(FOULINGS, 0.0))
        needed = float(speed(hold(twin, rated, unit.OUTPUT))[0])
        if unit.speed_reserve is not None:
            return needed * (1 + unit.speed_reserve)
        return max(needed * (1 + SPEED_RESERVE), self.logged_speed)

    def cop(self, at: Points) -> Floats:
        low, high = self.unit.twin_limits["source_out_c"]
        # A warm source only makes the lift smaller, so the edge of the range can stand for it.
        warmer_k = np.maximum(at["source_out_c"] - high, 0)
        held = at | {name: at[name] - warmer_k for name in ("source_in_c", "source_out_c")}
        return np.where(at["source_out_c"] < low, np.nan, cop_at(self.twin, held, self.unit.OUTPUT))

    def capacity_kw(self, at: Points) -> Floats:
        return capacity_by_speed(self.twin, at, self.top_speed, self.unit.OUTPUT)


def _between(grid: list[float], rows: Floats, at: Floats) -> Floats:
    """Rows interpolated along the first axis, and held beyond the grid's ends."""
    position = np.interp(at, grid, np.arange(len(grid)))
    below = position.astype(int)
    share = (position - below).reshape(-1, *[1] * (rows.ndim - 1))
    return rows[below] + share * (rows[np.minimum(below + 1, len(grid) - 1)] - rows[below])


@dataclass(frozen=True)
class SweptPhysics:
    """A stored sweep. It was made at one sink temperature, from which it moves as an ideal cycle would."""

    surface: Surface
    sink_c: float
    fouling: float

    def _rows(self, table: list[list[list[float]]], at: Points) -> Floats:
        fouled = _between(self.surface.fouling_k_per_kw, np.array(table), np.array([self.fouling]))[0]
        return _between(self.surface.source_in_c, fouled, at["source_in_c"])

    def cop(self, at: Points) -> Floats:
        heat_kw, cop = (self._rows(table, at) for table in (self.surface.heat_kw, self.surface.cop))
        held_kw = at["output_kw"].clip(heat_kw[:, 0], heat_kw[:, -1])
        power_kw = [np.interp(*row) for row in zip(held_kw, heat_kw, heat_kw / cop, strict=True)]
        swept = at | {"sink_out_c": np.full(len(held_kw), self.sink_c)}
        return 1 + (held_kw / power_kw - 1) * ideal_cooling_cop(at) / ideal_cooling_cop(swept)

    def capacity_kw(self, at: Points) -> Floats:
        return self._rows(self.surface.heat_kw, at)[:, -1]


def twin_of(unit: Modelled, found: Calibration) -> Twin:
    fouling = {FOULING: found.fouling_k_per_kw, CONDENSER_FOULING: found.condenser_fouling_k_per_kw}
    return Twin.rated(unit).having(found.parameters | {name: value or 0.0 for name, value in fouling.items()})


@dataclass(frozen=True)
class UnitModel:
    """All that a calibration says of a unit's performance."""

    unit: Modelled
    found: Calibration

    @cached_property
    def physics(self) -> Physics:
        unit, found = self.unit, self.found
        if found.sheet:
            return SheetPhysics(found.sheet)
        if found.surface:
            assert found.conditions is not None
            return SweptPhysics(found.surface, found.conditions.sink_out_c, found.fouling_k_per_kw or 0.0)
        if found.ideal_share is None:
            return TwinPhysics(unit, twin_of(unit, found), found.top_speed)
        if found.correction:
            return Ideal(unit, found.ideal_share, found.correction.span(1)[0], found.correction.span(2)[1])
        rated = Conditions.rated(unit)
        return Ideal(unit, found.ideal_share, rated.source_in_c, rated.sink_out_c)

    def _frost(self, at: Points) -> tuple[Floats, Floats]:
        """A maker's table and a user's FMU have their own frost, and a rated COP that of its own point."""
        if not self.unit.frosts or self.found.sheet or self.found.surface:
            return np.ones((2, len(at["source_in_c"])))  # type: ignore[return-value]
        capacity, cop = frost_factors(at["source_in_c"], at.get("humidity", USUAL_HUMIDITY_PCT))
        return capacity, cop / frost_factors(np.array([Conditions.rated(self.unit).source_in_c]))[1]

    def physical_cop(self, at: Points, *, everywhere: bool = False) -> Floats:
        """With `everywhere`, an ideal cycle stands in at points that are beyond the twin."""
        cop = self.physics.cop(at)
        if everywhere and np.isnan(cop).any():
            rated = Conditions.rated(self.unit).points(self.unit.output_kw)
            share = float(share_of_ideal(self.unit, rated, self.unit.rated_cop or np.nan)[0])
            cop = np.where(np.isnan(cop), Ideal(self.unit, share).cop(at), cop)
        return cop * self._frost(at)[1]

    def cop(self, at: Points) -> Floats:
        return self.physical_cop(at) / (self.found.correction.factor(at) if self.found.correction else 1.0)

    def smooth_cop(self, at: Points, loads: Floats) -> Floats:
        """A row for each sweep over `loads`. The correction is made a cubic in load, since a plan would
        seek out every chance dip in it, and be slow to find."""
        cop = self.physical_cop(at, everywhere=self.found.kind != "twin").reshape(-1, len(loads))
        if self.found.correction is None:
            return cop
        terms = np.vander(np.log(loads), 4)
        departure = np.log(self.found.correction.factor(at)).reshape(cop.shape)
        return cop / np.exp(departure @ (terms @ np.linalg.pinv(terms)).T)

    def capacity_kw(self, at: Points) -> Floats:
        most_kw, frost = self.unit.output_kw or np.inf, self._frost(at)[0]
        unfrosted = self.physics.capacity_kw(at | {"output_kw": most_kw / frost})
        proven = self.found.correction.proven_kw(at) if self.found.correction else 0.0
        if self.found.last_good:  # what it gave when it was cleaner proves nothing
            proven = np.minimum(proven, unfrosted)
        return np.minimum(np.maximum(unfrosted * frost, proven), most_kw)
