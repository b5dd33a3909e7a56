"""A converter from step to step: what its run times, starts and ramp allow it now."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Allowance, Converter
from hptwin.plant.inputs import LONG_HOURS, UnitState


def current(allowances: tuple[Allowance, ...], step: int) -> list[Allowance]:
    return [each for each in allowances if each.steps.start <= step < each.steps.stop]


@dataclass(eq=False)
class Machine:
    converter: Converter
    before: UnitState | None
    hours: float
    #: By allowance, what is left of it. All machines and trades share it.
    left: dict[str, float]
    # The step in hand:
    step: int = 0
    low: float = 0.0
    high: float = 0.0
    must_run: bool = False
    #: Shaped (steps, points, columns): its load, its ports, and each shift's least and most.
    _points: Floats = field(init=False)

    def __post_init__(self) -> None:
        converter = self.converter
        ranges = [limit for shift in converter.shifts for limit in (shift.low, shift.high)]
        self._points = np.stack([converter.loads, *(port.kw for port in converter.ports), *ranges], axis=2)
        self.columns = [port.column for port in converter.ports]
        self.columns += [shift.column for shift in converter.shifts if shift.column not in shift.effects]
        self.name, self.rules, self.sizes = converter.name, converter.rules, converter.high
        self.binds = self.rules.binds
        self.switched = self.binds or bool(converter.low.any() or self.rules.ramp_kw_per_h)
        # Most steps are plain, and what they need is looked up as Python's own numbers, which are quicker.
        self._ranges = np.column_stack([converter.low, self.sizes]).tolist()
        self._rising = (np.diff(converter.loads).min(axis=1) > 0).tolist()
        self._ever_due = bool(self.rules.must_run.any())
        self._places = np.arange(converter.loads.shape[1]) if converter.is_curved else None

    @property
    def was_on(self) -> bool:
        return bool(self.before and self.before.on)

    @property
    def owed_h(self) -> float:
        """What is left of its minimum run time."""
        return max(0.0, self.rules.min_up_h - self.before.hours) if self.before and self.before.on else 0.0

    @property
    def starts_left(self) -> float:
        if not self.rules.starts:
            return np.inf
        return min((self.left[day.key] for day in current(self.rules.starts, self.step)), default=np.inf)

    @property
    def rest_h(self) -> float:
        """How long it would have to stay off if it stopped now."""
        days = current(self.rules.starts, self.step) if self.starts_left < 1 else []
        return max([self.rules.min_down_h, *((day.steps.stop - self.step) * self.hours for day in days)])

    def enter(self, step: int) -> None:
        before, rules = self.before, self.rules
        self.step, (self.low, self.high), self.must_run = step, self._ranges[step], self.owed_h > 1e-9
        if self._ever_due:
            resting = max(1, math.ceil(self.rest_h / self.hours - 1e-9) * self.was_on)
            self.must_run |= bool(rules.must_run[step : step + resting].any())
        if not self.was_on and (self.starts_left < 1 or (before and before.hours < rules.min_down_h - 1e-9)):
            self.high = 0.0
        if before and before.output_kw is not None and rules.ramp_kw_per_h is not None:
            ramp = rules.ramp_kw_per_h * self.hours
            if before.on and not self.converter.derated[step]:
                self.must_run |= before.output_kw > max(ramp, self._points[max(step - 1, 0), 0, 0]) + 1e-6
                self.low = min(max(self.low, before.output_kw - ramp), self.high)
            self.high = min(self.high, max(self.low, before.output_kw + ramp))
        if self.high == 0:
            self.low, self.must_run = 0.0, False

    def table(self, kink: float | None, shifted: Mapping[str, float]) -> tuple[Floats, np.ndarray | None]:
        """The points that are open to it, as rows of its load and `columns`, and their places on its curve.

        There is a point at the load `kink`. Each shift has one at each end, and one at its share of the load
        in `shifted`.
        """
        points, bent = self._points[self.step], kink is not None and self.low < kink < self.high
        whole = [self.low, self.high] == self._ranges[self.step] and self._rising[self.step]
        if whole and not (bent or self.converter.shifts):
            return points, self._places
        known = points[:, 0]
        inner = known[(known > self.low) & (known < self.high)].tolist()
        inner += [kink] if bent else []
        loads = np.array(sorted({self.low, *inner, self.high}))
        if not np.array_equal(loads, known):
            upper = known.searchsorted(loads).clip(1, len(known) - 1)
            width = known[upper] - known[upper - 1]
            weight = (loads - known[upper - 1]) / np.where(width > 0, width, np.inf)
            points = points[upper - 1] + weight[:, None] * (points[upper] - points[upper - 1])
        shifts, ports = self.converter.shifts, 1 + len(self.converter.ports)
        table = points
        if shifts:
            options = []
            for number, shift in enumerate(shifts):
                low, high = points[:, ports + 2 * number], points[:, ports + 2 * number + 1]
                meant = [(shifted[shift.column] * loads).clip(low, high)] if shift.column in shifted else []
                effects = [
                    0.0,
                    *({shift.column: 1.0, **shift.effects}.get(name, 0.0) for name in self.columns),
                ]
                options.append([np.outer(kw, effects) for kw in (low, *meant, high)])
            base = np.pad(points[:, :ports], ((0, 0), (0, 1 + len(self.columns) - ports)))
            table = np.vstack([base + sum(moves) for moves in product(*options)])
        return table, np.arange(len(table)) % len(loads) if len(known) > 2 else None

    def leave(self, on: bool, load: float) -> None:
        # A unit with no known past has been off for long enough.
        before = self.before or UnitState(False, LONG_HOURS, 0.0)
        for day in current(self.rules.starts, self.step):
            self.left[day.key] -= on and not before.on
        self.before = UnitState(on, self.hours + (before.hours if before.on == on else 0), load)
