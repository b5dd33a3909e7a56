"""Operate given sizes in every step, with real on/off behaviour.

With constant prices there is little to plan. A heat pump keeps its stores as full as its minimum load allows,
and serves the side that would run out first. A boiler or chiller covers the rest, and starts early before a
peak so that it can be small. Arrays are shaped (steps, candidates, sides, nodes), so that many sizes run at
once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hptwin.design.network.case import LONGEST_SPELL_H, Case, Rates
from hptwin.design.network.design import Operation, Pipe
from hptwin.design.network.study import BACKBONE
from hptwin.plant.curves import Floats

#: Steps run in blocks, which keeps the memory for many candidates small.
BLOCK = 1000
WARM_UP_H = 72


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """Each row of `members` marks the nodes beyond a pipe, or all for the backbone, whose draw it limits."""

    members: Floats
    least_kw: Floats
    most_kw: Floats

    @classmethod
    def of(cls, case: Case, pipes: tuple[Pipe, ...], shun: np.ndarray) -> "FlowLimits":
        """`shun` says whether to do without the backbone's heat, and without its cooling."""
        study = case.study
        beyond = dict(zip(case.names, np.eye(len(case.names)), strict=True)) | {BACKBONE: 0.0}
        lost_kw, rows = dict.fromkeys(beyond, 0.0), []
        for pipe in reversed(pipes):
            loss_kw, capacity_kw = study.loss_kw(pipe.route, pipe.size), study.capacity_kw(pipe.size)
            span_kw = np.array([-capacity_kw - min(loss_kw, 0), capacity_kw - max(loss_kw, 0)])
            rows.append((beyond[pipe.end], *(span_kw - lost_kw[pipe.end])))
            beyond[pipe.start] = beyond[pipe.start] + beyond[pipe.end]
            lost_kw[pipe.start] += lost_kw[pipe.end] + loss_kw
        heat_kw, cool_kw = np.where(shun, 0.0, study.backbone.max_kw or np.inf)
        rows.append((np.ones(len(case.names)), -cool_kw - lost_kw[BACKBONE], heat_kw - lost_kw[BACKBONE]))
        return cls(*(np.array(column) for column in zip(*rows, strict=True)))

    def curtail(
        self, output_kw: Floats, draw: Floats, least_kw: Floats, urgency: Floats, both: np.ndarray
    ) -> None:
        """Turn heat pumps down alike, and then off those that can best wait, until every flow fits.

        Those that serve `both` sides come last: a slow turn on one side would starve the other.
        """
        for _ in range(4 * output_kw.size):
            flow_kw = self.members @ (output_kw * draw).sum(axis=0)
            excess_kw = np.array([flow_kw - self.most_kw, self.least_kw - flow_kw])
            if excess_kw.max() <= 1e-7:
                return
            side, row = np.unravel_index(excess_kw.argmax(), excess_kw.shape)
            running = np.flatnonzero(self.members[row] * output_kw[side])
            if not len(running):
                return
            running = running if both[running].all() else running[~both[running]]
            spare_kw = (output_kw - least_kw)[side, running]
            relief_kw = spare_kw @ np.abs(draw[side, running])
            if relief_kw >= excess_kw[side, row]:
                output_kw[side, running] -= spare_kw * excess_kw[side, row] / relief_kw
            else:
                output_kw[side, running[urgency[side, running].argmin()]] = 0.0


class Controller:
    def __init__(
        self, case: Case, rates: Rates, modes: np.ndarray, heat_pump_kw: Floats, store_kwh: Floats
    ) -> None:
        """`heat_pump_kw` is shaped (candidates, 1, nodes), and `store_kwh` (candidates, sides, nodes)."""
        self.case, self.store_kwh, self.step_h = case, store_kwh, case.demand.step_h
        self.both = modes[0] & modes[1]
        self.most_kw = heat_pump_kw * case.useful * modes
        self.least_kw = np.maximum(case.study.heat_pump.min_load * self.most_kw, 1e-6)
        self.loss_kw = case.store_loss_per_h * store_kwh
        self.saving = np.maximum(rates.backup - rates.heat_pump, 1e-9)
        hours, worst_kwh = case.worst_spells
        needed_kw = ((worst_kwh[:, None] - store_kwh) / hours[:, None, None, None]).max(axis=0) + self.loss_kw
        self.backup_size_kw = np.maximum(needed_kw - self.most_kw, 0) * case.may_back_up

    def blocks(self, limits: FlowLimits | None = None) -> Iterator[tuple[slice, Operation]]:
        """The whole period in turn. `limits` needs a single candidate."""
        steps = len(self.case.demand)
        warm_up = slice(max(0, steps - int(WARM_UP_H / self.step_h)), steps)
        # The stores must end as full as they began, so they begin at the lowest level of the last days.
        first = level = self._run(warm_up, self.store_kwh, limits).level_kwh.min(axis=0)
        for start in range(0, steps, BLOCK):
            rows = slice(start, min(start + BLOCK, steps))
            block = self._run(rows, level, limits)
            if rows.stop == steps:
                lacking_kwh = np.maximum(first - block.level_kwh[-1], 0)
                block.backup_kw[-1] += lacking_kwh / self.step_h
                block.level_kwh[-1] += lacking_kwh
            level = block.level_kwh[-1]
            yield rows, block

    def _run(self, rows: slice, level: Floats, limits: FlowLimits | None) -> Operation:
        step_h, need_kw = self.step_h, self.case.demand_kw[rows, None] + self.loss_kw
        heat_pump_kw, backup_kw, levels = np.empty_like(need_kw), np.empty_like(need_kw), [level]
        for t, reserve_kwh in enumerate(self._reserves_kwh(rows)):
            left_kwh = level - need_kw[t] * step_h
            room_kw = np.minimum((self.store_kwh - left_kwh) / step_h, self.most_kw)
            can_run = room_kw >= self.least_kw
            # A side that is short now counts by its backup's cost; any other by how long it can wait.
            urgency = -left_kwh * np.where(left_kwh < 0, self.saving, 1 / (need_kw[t] + 1e-9))
            heats = can_run[:, 0] & (~can_run[:, 1] | (urgency[:, 0] >= urgency[:, 1]))
            can_run[:, 0] = heats
            can_run[:, 1] &= ~heats
            heat_pump_kw[t] = room_kw * can_run
            if limits:
                limits.curtail(heat_pump_kw[t, 0], self.case.draw, self.least_kw[0], urgency[0], self.both)
            left_kwh += heat_pump_kw[t] * step_h
            ahead_kwh = np.minimum(reserve_kwh - left_kwh, self.backup_size_kw * step_h)
            backup_kwh = np.maximum(np.maximum(ahead_kwh, -left_kwh), 0)
            backup_kw[t], level = backup_kwh / step_h, left_kwh + backup_kwh
            levels.append(level)
        return Operation(heat_pump_kw, backup_kw, np.array(levels))

    def _reserves_kwh(self, rows: slice) -> Floats:
        """What each store must hold after each step, for heat pump and backup to manage the coming peaks."""
        coming_kw = self.case.demand_kw[rows.start + 1 : rows.stop + int(LONGEST_SPELL_H / self.step_h), None]
        lack_kwh = (coming_kw + (self.loss_kw - self.most_kw - self.backup_size_kw)) * self.step_h
        return np.minimum(_reserve_kwh(lack_kwh), self.store_kwh)[: rows.stop - rows.start]


def with_least_backup(case: Case, store_kwh: Floats, run: Operation) -> Operation:
    """The same heat-pump output, with each backup's energy spread so that it is as small as its store allows.

    The controller cannot foresee a turn for the other side, or a full pipe, and so may start a backup late.
    """
    step_h, first = case.demand.step_h, run.level_kwh[0]
    lack_kwh = (case.demand_kw + case.store_loss_per_h * store_kwh - run.heat_pump_kw) * step_h

    def reserve_kwh(size_kw: Floats) -> Floats:
        return _reserve_kwh(np.concatenate([lack_kwh - size_kw * step_h, first[None]]))[:-1]

    small_kw, enough_kw = np.zeros_like(first), run.backup_kw.max(axis=0)
    for _ in range(20):
        reserve = reserve_kwh(size_kw := (small_kw + enough_kw) / 2)
        fits = (reserve.max(axis=0) <= store_kwh) & (reserve[0] <= first)
        small_kw, enough_kw = np.where(fits, small_kw, size_kw), np.where(fits, size_kw, enough_kw)
    unaided_kwh = first - _so_far(lack_kwh)
    fired_kwh = np.maximum.accumulate((reserve_kwh(enough_kw) - unaided_kwh).clip(0), axis=0)
    backup_kw = np.diff(fired_kwh, axis=0) / step_h
    return Operation(run.heat_pump_kw, np.where(backup_kw > 1e-6, backup_kw, 0.0), unaided_kwh + fired_kwh)


def _reserve_kwh(lack_kwh: Floats) -> Floats:
    """What a store must hold before each step, and after the last, never to run out."""
    so_far = _so_far(lack_kwh)
    return np.maximum.accumulate(so_far[::-1], axis=0)[::-1] - so_far


def _so_far(amounts: Floats) -> Floats:
    return np.cumsum(np.concatenate([np.zeros((1, *amounts.shape[1:])), amounts]), axis=0)
