"""Check a design's balances and limits in every step, from its numbers alone."""

import numpy as np

from hptwin.design.network.design import NetworkDesign
from hptwin.design.network.study import BACKBONE

TOLERANCE_KW = 1e-3


def violations(design: NetworkDesign) -> dict[str, float]:
    """By how much each rule is broken at worst, in kW or kWh. Zero where it holds."""
    found = _node_errors(design) | _network_errors(design)
    return {rule: max(0.0, float(np.max(error, initial=0))) for rule, error in found.items()}


def broken_rules(design: NetworkDesign) -> list[str]:
    return [rule for rule, amount in violations(design).items() if not amount <= TOLERANCE_KW]


def _node_errors(design: NetworkDesign) -> dict[str, np.ndarray]:
    case, sizes, run, unit = design.case, design.sizes, design.operation, design.case.study.heat_pump
    charge_kw = np.diff(run.level_kwh, axis=0) / case.demand.step_h + case.store_loss_per_h * sizes.store_kwh
    condenser_kw = run.heat_pump_kw / case.useful
    running = condenser_kw > TOLERANCE_KW
    return {
        "node balance": np.abs(run.heat_pump_kw + run.backup_kw - charge_kw - case.demand_kw),
        "store level": np.maximum(-run.level_kwh, run.level_kwh - sizes.store_kwh),
        "store end level": run.level_kwh[0] - run.level_kwh[-1],
        "store size": sizes.store_kwh - case.most_store_kwh,
        "heat pump size": np.abs(sizes.heat_pump_kw.clip(unit.min_kw, unit.max_kw) - sizes.heat_pump_kw)
        * (sizes.heat_pump_kw > 0),
        "heat pump capacity": np.maximum(-condenser_kw, condenser_kw - sizes.heat_pump_kw),
        "minimum load": (unit.min_load * sizes.heat_pump_kw - condenser_kw) * running,
        "one mode at a time": condenser_kw.min(axis=1),
        "backup allowed": np.where(case.may_back_up, -run.backup_kw, np.abs(run.backup_kw)),
    }


def _network_errors(design: NetworkDesign) -> dict[str, np.ndarray]:
    study, flows = design.case.study, design.pipe_kw
    unbalanced = {BACKBONE: design.backbone_kw} | dict(zip(design.case.names, -design.draw_kw.T, strict=True))
    overloads = []
    for pipe in design.sizes.pipes:
        entering_kw, leaving_kw = flows[pipe.end]
        unbalanced[pipe.start] = unbalanced[pipe.start] - entering_kw
        unbalanced[pipe.end] = unbalanced[pipe.end] + leaving_kw
        overloads.append(np.abs(flows[pipe.end]) - study.capacity_kw(pipe.size))
    return {
        "junction balance": np.abs(list(unbalanced.values())),
        "pipe capacity": np.array(overloads),
        "backbone capacity": np.abs(design.backbone_kw) - (study.backbone.max_kw or np.inf),
    }
