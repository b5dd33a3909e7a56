"""Turn the relaxation's sizes into designs that really run.

The relaxation sees neither minimum loads nor that a heat pump has one mode at a time, and both call for
larger stores. A pattern search over each node's three sizes finds how much larger.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hptwin.design.network.audit import broken_rules
from hptwin.design.network.case import Case, Rates
from hptwin.design.network.control import Controller, FlowLimits, with_least_backup
from hptwin.design.network.design import NetworkDesign, Operation, Sizes
from hptwin.design.network.model import Sizing
from hptwin.design.network.piping import with_fitting_pipes
from hptwin.plant.curves import Floats

ROUNDS, MOST_ROUNDS = 4, 16
#: After `ROUNDS`, the search goes on while a round saves this share of the cost.
WORTH_A_ROUND = 3e-4
#: A design this close to the bound ends the search for others.
NEAR = 0.03
#: The search's first strides: a share of the heat pump's size, and steps of its output in each store.
STRIDES = np.array([[0.1], [0.5], [0.5]])
#: Staying put comes first, so that it wins a tie.
_MOVES = np.array(sorted(product((0, -1, 1), repeat=3), key=lambda move: np.abs(move).sum()))[:, :, None]
#: Prices a backup where none is allowed, far above any real cost of a kW.
_FORBIDDEN = 1e7


def realise(case: Case, co2_per_t: float, sizing: Sizing) -> list[NetworkDesign]:
    """Designs with the relaxation's routes that pass the audit."""
    rates, both = Rates.of(case, co2_per_t), sizing.modes[0] & sizing.modes[1]
    found = [design for design in _variants(case, rates, sizing) if not broken_rules(design)]
    least = min((design.cost_with_co2(co2_per_t) for design in found), default=np.inf)
    if both.any() and least > sizing.solution.bound + NEAR * abs(sizing.solution.bound):
        # Taking turns may cost more than it saves, so let each heat pump keep to its larger side.
        mean_kw = case.demand_kw.mean(axis=0)
        single = replace(sizing, modes=sizing.modes & ~(both & (mean_kw < mean_kw.max(axis=0))))
        found += [design for design in _variants(case, rates, single) if not broken_rules(design)]
    return found


def _variants(case: Case, rates: Rates, sizing: Sizing) -> Iterator[NetworkDesign]:
    planned, freely = sizing.sizes, np.zeros(2, dtype=bool)
    first = _operate(case, rates, sizing.modes, planned, freely)
    yield first
    if not planned.heat_pump_kw.any():
        return
    tuned = _search(case, rates, sizing, first.backbone_kw[:, None] - first.draw_kw)
    largest = tuple(replace(pipe, size=case.study.pipes.sizes[-1]) for pipe in planned.pipes)
    for sizes in (tuned, replace(tuned, pipes=largest)):
        yield _operate(case, rates, sizing.modes, sizes, freely)
    # Where the backbone makes a heat pump dearer than its backup, it pays only on what other nodes exchange.
    with_backbone = rates.heat_pump + np.abs(case.draw) * [[rates.backbone_heat], [rates.backbone_cool]]
    if (shun := ((with_backbone > rates.backup) & sizing.modes).max(axis=1)).any():
        for sizes in (planned, tuned, replace(tuned, heat_pump_kw=planned.heat_pump_kw)):
            yield _operate(case, rates, sizing.modes, sizes, shun)


def _operate(case: Case, rates: Rates, modes: np.ndarray, sizes: Sizes, shun: np.ndarray) -> NetworkDesign:
    controller = Controller(case, rates, modes, sizes.heat_pump_kw[None, None], sizes.store_kwh[None])
    blocks = [block for _, block in controller.blocks(FlowLimits.of(case, sizes.pipes, shun))]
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
