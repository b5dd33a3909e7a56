"""Turn the relaxation's sizes into designs that really run.

The relaxation sees neither minimum loads nor that a heat pump has one mode at a time, and both call for
larger stores. A pattern search over each node's three sizes finds how much larger.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hptwin.design.network.case import Case, Rates
from hptwin.design.network.control import Controller, FlowLimits, with_least_backup
from hptwin.design.network.design import NetworkDesign, Operation, Sizes
from hptwin.design.network.model import Sizing
from hptwin.design.network.piping import with_fitting_pipes
from hptwin.plant.curves import Floats

ROUNDS, MOST_ROUNDS = 4, 16
#: After `ROUNDS`, the search goes on while a round saves this share of the cost.
WORTH_A_ROUND = 3e-4
#: The search's first strides: a share of the heat pump's size, and steps of its output in each store.
STRIDES = np.array([[0.1], [0.5], [0.5]])
#: Staying put comes first, so that it wins a tie.
_MOVES = np.array(sorted(product((0, -1, 1), repeat=3), key=lambda move: np.abs(move).sum()))[:, :, None]
#: Prices a backup where none is allowed, far above any real cost of a kW.
_FORBIDDEN = 1e7


def realise(case: Case, co2_per_t: float, sizing: Sizing) -> Iterator[NetworkDesign]:
    """Designs with the relaxation's routes. Some may break a limit, so they need an audit."""
    rates, planned = Rates.of(case, co2_per_t), sizing.sizes
    largest = tuple(replace(pipe, size=case.study.pipes.sizes[-1]) for pipe in planned.pipes)
    first = _operate(case, rates, sizing.modes, planned)
    yield first
    if planned.heat_pump_kw.any():
        tuned = _search(case, rates, sizing, first.backbone_kw[:, None] - first.draw_kw)
        yield _operate(case, rates, sizing.modes, tuned)
        yield _operate(case, rates, sizing.modes, replace(tuned, pipes=largest))


def _operate(case: Case, rates: Rates, modes: np.ndarray, sizes: Sizes) -> NetworkDesign:
    controller = Controller(case, rates, modes, sizes.heat_pump_kw[None, None], sizes.store_kwh[None])
    blocks = [block for _, block in controller.blocks(FlowLimits.of(case, sizes.pipes))]
    operation = Operation(
        np.concatenate([block.heat_pump_kw for block in blocks])[:, 0],
        np.concatenate([block.backup_kw for block in blocks])[:, 0],
        np.concatenate([blocks[0].level_kwh[:1], *(block.level_kwh[1:] for block in blocks)])[:, 0],
    )
    return with_fitting_pipes(NetworkDesign(case, sizes, with_least_backup(case, sizes.store_kwh, operation)))


def _search(case: Case, rates: Rates, sizing: Sizing, others_kw: Floats) -> Sizes:
    """`others_kw` is the backbone's supply without each node's. A point's rows: heat pump, two stores."""
    unit, size_kw = case.study.heat_pump, sizing.sizes.heat_pump_kw
    step_kwh = size_kw * case.useful * sizing.modes * case.demand.step_h
    lowest = np.vstack([unit.min_kw * (size_kw > 0), 0 * step_kwh])
    highest = np.vstack([unit.max_kw * (size_kw > 0), case.most_store_kwh])
    point = np.vstack([size_kw, np.maximum(sizing.sizes.store_kwh, unit.min_load * step_kwh)])
    stride, nodes = STRIDES * np.vstack([size_kw, step_kwh]), np.arange(len(size_kw))
    for done in range(1, MOST_ROUNDS + 1):
        tried = np.clip(point + _MOVES * stride, lowest, highest)
        controller = Controller(case, rates, sizing.modes, tried[:, :1], tried[:, 1:])
        costs, unmet = _costs(controller, rates, others_kw)
        costs += rates.heat_pump_kw * tried[:, 0] + _FORBIDDEN * unmet
        best = costs.argmin(axis=0)
        point, stuck = tried[best, :, nodes].T, unmet[best, nodes] > 1e-6
        stride = stride * np.where(stuck, 1.5, np.where(best == 0, 0.5, 1.0))
        saved = (costs[0] - costs[best, nodes]).sum()
        if done >= ROUNDS and not stuck.any() and saved <= WORTH_A_ROUND * abs(sizing.solution.bound):
            break
    return replace(sizing.sizes, heat_pump_kw=point[0], store_kwh=point[1:])


def _costs(controller: Controller, rates: Rates, others_kw: Floats) -> tuple[Floats, Floats]:
    """For each candidate and node: its cost but for the heat pump's, and any forbidden backup."""
    case, peak_kw = controller.case, np.zeros_like(controller.store_kwh)
    costs = (rates.store_kwh * controller.store_kwh).sum(axis=1)
    for rows, block in controller.blocks():
        peak_kw = np.maximum(peak_kw, block.backup_kw.max(axis=0))
        running = rates.heat_pump * block.heat_pump_kw.sum(axis=0) + rates.backup * block.backup_kw.sum(
            axis=0
        )
        net_kw = others_kw[rows, None] + (block.heat_pump_kw * case.draw).sum(axis=2)
        backbone = np.maximum(rates.backbone_heat * net_kw, -rates.backbone_cool * net_kw)
        costs += running.sum(axis=1) + backbone.sum(axis=0)
    return costs + (rates.backup_kw * peak_kw).sum(axis=1), peak_kw.sum(axis=1) * ~case.may_back_up
