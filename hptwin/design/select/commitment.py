"""Round an operation with fractions of units to whole ones, in one pass through the year.

A unit is switched on only if the networks and stores can take its minimum load for its whole minimum run,
so the result can always be operated.
"""

import math
from collections.abc import Sequence

import numpy as np

from hptwin.design.select.case import Case, Counts, Side
from hptwin.plant.curves import Floats

_SMALL = 1e-6


class _Intake:
    """One side's room for the output that running units cannot avoid."""

    def __init__(self, case: Case, side: Side, gain: Floats, volume_m3: float) -> None:
        self.step_h, self.loss_per_h = case.step_h, (1 - case.keep) / case.step_h
        self.unit_kw = (case.min_power_kw * gain).tolist()
        self.surplus_kw = (-side.demand_kw).tolist()
        self.in_kw, self.out_kw = (side.store_kw * case.efficiency).tolist(), side.store_kw.tolist()
        self.room_kwh = _room_kwh(case, side, volume_m3).tolist()
        self.level_kwh = 0.0
        self.run_steps = case.run_steps

    def takes(self, model: int, units: int, now: int, steps: int) -> bool:
        level = self.level_kwh
        for step in range(now, min(now + self.run_steps, len(self.room_kwh))):
            added = step < now + steps
            if not added and level <= 0:
                break
            surplus = self.surplus_kw[step] + (units * self.unit_kw[model][step] if added else 0.0)
            if surplus <= 0 and level <= 0:
                continue
            if surplus > self.in_kw[step] - self.loss_per_h * level:
                return False
            level = self._after(level, surplus, step)
            if level > self.room_kwh[step]:
                return False
        return True

    def add(self, model: int, units: int, now: int, steps: int) -> None:
        for step in range(now, now + steps):
            self.surplus_kw[step] += units * self.unit_kw[model][step]

    def advance(self, now: int) -> None:
        self.level_kwh = self._after(self.level_kwh, self.surplus_kw[now], now)

    def _after(self, level_kwh: float, surplus_kw: float, step: int) -> float:
        return max(0.0, level_kwh + self.step_h * max(surplus_kw, -self.out_kw[step]))


def _room_kwh(case: Case, side: Side, volume_m3: float) -> Floats:
    """The highest levels from which the demand alone keeps the store within its limits to the end."""
    room = volume_m3 * side.kwh_per_m3
    if case.keep < 1:
        room = np.minimum(room, np.roll(side.store_kw, -1) * case.efficiency * case.step_h / (1 - case.keep))
    room[-1] = 0.0
    drawn = np.cumsum(case.step_h * np.minimum(side.demand_kw, side.store_kw))
    return np.maximum(np.minimum.accumulate((room + drawn)[::-1])[::-1] - drawn - _SMALL, 0)


class _Fleet:
    def __init__(self, case: Case, volumes_m3: Sequence[float]) -> None:
        self.run_steps = case.run_steps
        self.intakes = [_Intake(case, *side) for side in zip(case.sides, case.gains, volumes_m3, strict=True)]
        self.max_kw, self.min_kw = (case.max_power_kw * case.cop).tolist(), self.intakes[0].unit_kw
        self.running = [[0] * len(case) for _ in case.cop]
        self.capacity_kw, self.least_kw = [0.0] * len(case), [0.0] * len(case)

    def raise_to(self, model: int, most: int, target_kw: float, now: int) -> None:
        """Switch on more units, up to `most`, while they are needed for the target or fit below it."""
        running, max_kw, min_kw = self.running[model], self.max_kw[model][now], self.min_kw[model][now]
        if running[now] >= most or not max_kw:
            return
        needed = math.ceil((target_kw - self.capacity_kw[now]) / max_kw - _SMALL)
        fitting = (target_kw - self.least_kw[now]) // min_kw if min_kw else most
        wanted = min(most, running[now] + int(max(needed, fitting)))
        staying = min(wanted, running[now - 1] if now else 0)
        if self._switch_on(model, staying - running[now], now, 1):
            self._switch_on(model, wanted - running[now], now, self.run_steps)

    def _switch_on(self, model: int, wanted: int, now: int, steps: int) -> bool:
        """Switch on as many as fit, and say whether all did."""
        if wanted <= 0:
            return True
        available = self.max_kw[model][now : now + steps]
        if len(available) < steps or not all(available):
            return False
        hot, cold = self.intakes
        units = wanted
        while units and not (hot.takes(model, units, now, steps) and cold.takes(model, units, now, steps)):
            units -= 1
        if units:
            hot.add(model, units, now, steps)
            cold.add(model, units, now, steps)
            for step in range(now, now + steps):
                self.running[model][step] += units
                self.capacity_kw[step] += units * self.max_kw[model][step]
                self.least_kw[step] += units * self.min_kw[model][step]
        return units == wanted


def commit(case: Case, counts: Sequence[int], volumes_m3: Sequence[float], power_kw: Floats) -> Counts:
    """The units to run in each step so as to follow `power_kw`."""
    fleet = _Fleet(case, volumes_m3)
    largest_first = np.argsort(-(case.max_power_kw * case.cop).max(axis=1), kind="stable").tolist()
    used = np.ceil(power_kw / np.maximum(case.max_power_kw, _SMALL) - _SMALL)
    wanted = np.minimum(used, np.array(counts)[:, None]).astype(int).tolist()
    ahead_kw = 0.0  # heat that minimum loads have made early, times the steps it took
    for now, heat_kw in enumerate((power_kw * case.cop).sum(axis=0).tolist()):
        target_kw = heat_kw - ahead_kw
        for model in largest_first:
            fleet.raise_to(model, wanted[model][now], target_kw, now)
        for model in largest_first:
            if fleet.capacity_kw[now] < target_kw - _SMALL:
                spare = math.ceil(
                    (target_kw - fleet.capacity_kw[now]) / max(fleet.max_kw[model][now], _SMALL)
                )
                fleet.raise_to(model, min(counts[model], fleet.running[model][now] + spare), target_kw, now)
        for intake in fleet.intakes:
            intake.advance(now)
        stored = any(intake.level_kwh > 0 for intake in fleet.intakes)
        ahead_kw = max(0.0, fleet.least_kw[now] - target_kw) if stored else 0.0
    return np.array(fleet.running, dtype=np.int64).reshape(-1, len(case))
