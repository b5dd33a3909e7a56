"""Operate a design on every step, with whole units, minimum loads and minimum run times."""

import time
from dataclasses import dataclass

import numpy as np

from hptwin.design.select.case import Case, Design
from hptwin.design.select.commitment import commit
from hptwin.design.select.operation import Dispatch, Flows, Operation, savings
from hptwin.errors import SolverError
from hptwin.solver.solution import Limits

WINDOW_STEPS = 32
WINDOW_NODES = 50


@dataclass(frozen=True, eq=False)
class Evaluation:
    design: Design
    #: Of the models bought, in the library's order.
    operation: Operation
    npv: float


def evaluate(case: Case, design: Design, guide: Flows) -> Evaluation:
    """Round `guide` to whole units, then find their best loads and the stores' best use."""
    fleet = case.only(design.bought)
    running = commit(fleet, [n for n in design.counts if n], design.volumes_m3, guide.power_kw)
    dispatch = Dispatch(fleet, running * fleet.min_power_kw, running * fleet.max_power_kw, design.volumes_m3)
    flows = dispatch.flows(dispatch.solve())
    return _valued(case, design, Operation(flows.power_kw, flows.level_kwh, running))


def idle(case: Case) -> Evaluation:
    none = np.zeros((0, len(case)))
    return Evaluation(case.nothing, Operation(none, np.zeros((2, len(case))), none.astype(np.int64)), 0.0)


def polish(case: Case, start: Evaluation, guide: Flows, enough: float, deadline: float) -> Evaluation:
    """Solve short windows exactly, first where rounding lost most, until the value reaches `enough`."""
    design, fleet, was = start.design, case.only(start.design.bought), start.operation
    operation = Operation(was.power_kw.copy(), was.level_kwh.copy(), was.running.copy())
    length, npv = max(WINDOW_STEPS, 4 * case.run_steps), start.npv
    ideal = savings(fleet, guide)
    for offset in (0, length // 2):
        firsts = np.unique(np.append(0, np.arange(offset, len(case), length)))
        lost = np.add.reduceat(ideal - savings(fleet, operation), firsts)
        negligible = max(enough - start.npv, 0.0) / len(firsts) / 4
        for window in np.argsort(-lost, kind="stable"):
            if npv >= enough or lost[window] <= negligible or time.thread_time() > deadline:
                break
            steps = slice(firsts[window], np.append(firsts, len(case))[window + 1])
            npv += _improve(fleet, design, operation, steps, lost[window] / 10)
    return _valued(case, design, operation)


def _improve(fleet: Case, design: Design, operation: Operation, steps: slice, slack: float) -> float:
    """Re-solve some steps in place, with all around them held. Returns the gain."""
    part, run, counts = fleet.window(steps), fleet.run_steps, [n for n in design.counts if n]
    start_kwh = operation.level_kwh[:, steps.start - 1] if steps.start else np.zeros(2)
    upper_kw = np.array(counts)[:, None] * part.max_power_kw
    end_kwh = operation.level_kwh[:, steps.stop - 1]
    dispatch = Dispatch(part, 0 * upper_kw, upper_kw, design.volumes_m3, start_kwh, end_kwh)
    padded = np.pad(operation.running, ((0, 0), (run, run)))
    before, after = padded[:, steps.start :][:, :run], padded[:, steps.stop + run :][:, :run]
    running = dispatch.add_switching(counts, before, after)
    try:
        solution = dispatch.solve(Limits(nodes=WINDOW_NODES, gap=0.0, absolute_gap=slack / fleet.worth))
    except SolverError:
        return 0.0  # nothing was found, and the present operation stands
    flows, old = dispatch.flows(solution), Flows(operation.power_kw[:, steps], operation.level_kwh[:, steps])
    gain = float((savings(part, flows, start_kwh) - savings(part, old, start_kwh)).sum())
    if gain <= 0:
        return 0.0
    operation.power_kw[:, steps], operation.level_kwh[:, steps] = flows.power_kw, flows.level_kwh
    operation.running[:, steps] = np.round([solution[on] for on in running])
    return gain


def _valued(case: Case, design: Design, operation: Operation) -> Evaluation:
    saved = float(savings(case.only(design.bought), operation).sum())
    return Evaluation(design, operation, saved - case.investment(design))
