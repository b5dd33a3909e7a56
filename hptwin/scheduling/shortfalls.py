"""When demand goes unmet, by how much, and which limit binds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hptwin.plant.equipment.unit import ELECTRICITY
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import Plant
from hptwin.scheduling.limits import (
    first_level_kwh,
    in_outage,
    load_range,
    precool_shares,
    preheat_shares,
    tower_performance,
)
from hptwin.scheduling.types import Inputs, Shortfall

Side = Literal["heat", "cool"]
_SIDES: tuple[Side, ...] = ("heat", "cool")
_NEAR = 0.999


def explain_shortfalls(plant: Plant, inputs: Inputs, schedule: pd.DataFrame) -> tuple[Shortfall, ...]:
    """One for each run of steps with unmet demand, with the limits that bind in its worst step."""
    found = []
    for side in _SIDES:
        unmet = schedule[f"unmet_{side}_kw"].to_numpy(float)
        edges = np.flatnonzero(np.diff(unmet > 0, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            kw = unmet[first:end]
            cause = _Step(plant, inputs, schedule, side, first + int(kw.argmax())).cause()
            start, stop = inputs.index[first], inputs.index[end - 1] + inputs.step
            found.append(Shortfall(side, start, stop, float(kw.sum() * inputs.hours), float(kw.max()), cause))
    return tuple(sorted(found, key=lambda shortfall: shortfall.start))


@dataclass(frozen=True, eq=False)
class _Step:
    plant: Plant
    inputs: Inputs
    schedule: pd.DataFrame
    side: Side
    step: int

    def at(self, column: str, back: int = 0) -> float:
        return float(self.schedule[column].iloc[self.step - back]) if column in self.schedule else 0.0

    def cause(self) -> str:
        plant = self.plant
        if self.side == "heat":
            reasons = {name: self.unit(name) for name in (*plant.heat_pumps, *plant.boilers, *plant.chps)}
        else:
            reasons = {
                name: self.unit(name) for name in (*filter(plant.cools, plant.heat_pumps), *plant.chillers)
            }
            reasons |= {name: self.tower(name) for name in plant.cooling_towers}
        if not reasons:
            return f"the plant has nothing that makes {'heat' if self.side == 'heat' else 'cooling'}"
        stores = [
            name for name, store in plant.stores.items() if (store.side == "hot") == (self.side == "heat")
        ]
        reasons |= {name: self.store(name) for name in stores}
        groups: dict[str, list[str]] = {}
        for name, reason in reasons.items():
            groups.setdefault(reason, []).append(name)
        return "; ".join(_sentence(names, reason) for reason, names in groups.items())

    def unit(self, name: str) -> str:
        """Why the unit gives no more, as a phrase to follow "is"."""
        plant, unit = self.plant, self.plant.units[name]
        low, high = (float(kw[self.step]) for kw in load_range(plant, self.inputs, name))
        makes = "cool" if name in plant.chillers else "heat"
        output, on = self.at(f"{name}_{makes}_kw"), bool(self.at(f"{name}_on"))
        if not high:
            return (
                "in an outage"
                if in_outage(unit.outages, self.inputs)[self.step]
                else "outside the operating range"
            )
        if output >= _NEAR * high:
            return "at full capacity"
        if not on and self.hours_off(name) < unit.min_down / HOUR - 1e-9:
            return "within the minimum down time"
        if reason := self.plant_limit(name, 0.0 if on else low) or self.ramp(name, makes, output):
            return reason
        if not on and makes == self.side and low > self.at(f"unmet_{makes}_kw"):
            return "off, as the minimum load is more than the demand can take"
        if makes != self.side:
            return "limited by the demand for heat"
        if name in plant.heat_pumps and plant.cools(name):
            return "short of source heat from the cold side"
        if name in plant.chillers and plant.chillers[name].kind == "absorption":
            return "short of heat to drive it"
        if not on and (unit.min_up or unit.min_down):
            return "off, as the minimum run times do not fit the demand"
        if plant.schedule.shortfall_per_mwh:
            return "dearer to run than schedule.shortfall_per_mwh"
        return "held back by a ramp or a limit in another step"

    def plant_limit(self, name: str, least_kw: float) -> str | None:
        """A limit that the unit shares with others. `least_kw` is the smallest rise open to it."""
        plant, grid, net = self.plant, self.plant.grid, self.at("grid_kw")
        if name in plant.chps:
            least = least_kw * plant.chps[name].power_efficiency / plant.chps[name].heat_efficiency
            if grid.export_kw is not None and least - net >= _NEAR * grid.export_kw:
                return "held by the grid's export limit"
        elif grid.import_kw is not None:
            ratio = self.power_per_output(name)
            if ratio and net + least_kw * ratio >= _NEAR * grid.import_kw:
                return "held by the grid's import limit"
        for flow, word, find in (
            ("heat", "preheating", preheat_shares),
            ("cool", "precooling", precool_shares),
        ):
            shares = {unit: share[self.step] for unit, share in find(plant, self.inputs).items()}
            owed = self.at(f"{flow}_demand_kw") + (self.at("sold_heat_kw") if flow == "heat" else 0.0)
            for limit in (share for share in shares.values() if shares.get(name, 1) <= share < 1):
                made = sum(self.at(f"{unit}_{flow}_kw") for unit, share in shares.items() if share <= limit)
                if made + least_kw >= _NEAR * limit * owed:
                    return f"at the share of the demand that {word} allows"
        return None

    def power_per_output(self, name: str) -> float:
        plant = self.plant
        if name in plant.heat_pumps:
            return 1 / float(self.inputs.curves[name].over(len(self.schedule)).cop[self.step, 0])
        if name in plant.boilers:
            return (plant.boilers[name].fuel == ELECTRICITY) / plant.boilers[name].efficiency
        return (plant.chillers[name].kind == "compression") / plant.chillers[name].cop

    def hours_off(self, name: str) -> float:
        ran = np.flatnonzero(self.schedule[f"{name}_on"].to_numpy()[: self.step])
        if ran.size:
            return float(self.step - 1 - ran[-1]) * self.inputs.hours
        before = self.inputs.state.units.get(name)
        return self.step * self.inputs.hours + (
            np.inf if before is None else 0 if before.on else before.hours
        )

    def ramp(self, name: str, makes: str, output: float) -> str | None:
        """Whether the rise into this step, or the fall out of it, is as fast as the ramp allows."""
        if (rate := self.plant.units[name].ramp_kw_per_h) is None:
            return None
        outputs, before = self.schedule[f"{name}_{makes}_kw"].to_numpy(), self.inputs.state.units.get(name)
        around = np.concatenate([[before.output_kw if before else outputs[0]], outputs, outputs[-1:]])
        change = output - min(around[self.step], around[self.step + 2])
        return "at the ramp limit" if change >= _NEAR * rate * self.inputs.hours else None

    def tower(self, name: str) -> str:
        capacity = tower_performance(self.plant.cooling_towers[name], self.inputs)[0][self.step]
        if in_outage(self.plant.cooling_towers[name].outages, self.inputs)[self.step]:
            return "in an outage"
        if self.at(f"{name}_cool_kw") >= _NEAR * capacity:
            return "at full capacity"
        limited = self.plant.grid.import_kw is not None
        return (
            "held by the grid's import limit" if limited else "dearer to run than schedule.shortfall_per_mwh"
        )

    def store(self, name: str) -> str:
        store, column = self.plant.stores[name], f"{name}_level_kwh"
        before = self.at(column, back=1) if self.step else first_level_kwh(self.plant, self.inputs, name)
        kept = (1 - store.loss_per_day) ** (self.inputs.hours / 24)
        if (kept * before - self.at(column)) / self.inputs.hours >= _NEAR * (store.discharge_kw or np.inf):
            return "at the discharge limit"
        return "empty" if self.at(column) <= 1e-4 * store.capacity_kwh else "needed for later demand"


def _sentence(names: list[str], reason: str) -> str:
    if len(names) == 1:
        return f"{names[0]} is {reason}"
    return f"{', '.join(names[:-1])} and {names[-1]} are {reason}"
