"""Check a design and its operation against Eq. 1 to 15, apart from the code that made them."""

import numpy as np

from hptwin.design.select.case import Case
from hptwin.design.select.evaluate import Evaluation

TOLERANCE = 1e-5


def audit(case: Case, result: Evaluation, bound: float) -> list[str]:
    """What is wrong, which is nothing for a sound result."""
    design, on, power = result.design, result.operation.running, result.operation.power_kw
    fleet, counts = case.only(design.bought), np.array(design.counts)
    slack_kw = TOLERANCE * max(1.0, *(side.demand_kw.max() for side in case.sides))
    padded = np.pad(on, ((0, 0), (case.run_steps, case.run_steps)))
    started = np.cumsum(np.maximum(np.diff(padded, prepend=0), 0), axis=1)
    recent_starts = started[:, case.run_steps :] - started[:, : -case.run_steps]
    broken = {
        "more is bought than is on offer": counts > case.max_count,
        "the stores exceed the space": sum(design.volumes_m3) > case.max_volume_m3 + 1e-6,
        "more units run than were bought": (on < 0) | (on > counts[design.bought, None]),
        "a unit runs where it cannot": (on > 0) & (fleet.max_power_kw <= 0),
        "a unit runs above full load": power > on * fleet.max_power_kw + slack_kw,
        "a unit runs below its minimum load": power < on * fleet.min_power_kw - slack_kw,
        "a run is too short": recent_starts > padded[:, case.run_steps :],
    }
    per_hour = -case.power_per_kwh * power.sum(axis=0)
    made = (power * fleet.cop).sum(axis=0), (power * (fleet.cop - 1)).sum(axis=0)
    stores = zip(
        ("hot", "cold"), case.sides, made, result.operation.level_kwh, design.volumes_m3, strict=True
    )
    for name, side, made_kw, level, volume in stores:
        before = np.append(0.0, level[:-1])
        inflow = (level - case.keep * before) / case.step_h
        taken_kw = np.where(inflow > 0, inflow / case.efficiency, inflow * case.efficiency)
        existing_kw = side.demand_kw + taken_kw - made_kw
        lost_kw = taken_kw - (level - before) / case.step_h
        broken[f"the {name} store leaves its limits"] = (level < 0) | (
            level > volume * side.kwh_per_m3 + slack_kw
        )
        broken[f"the {name} store's flow is too high"] = np.abs(taken_kw) > side.store_kw + slack_kw
        broken[f"the {name} store ends with content"] = level[-1] > slack_kw
        broken[f"the {name} side wastes the heat pumps' output"] = existing_kw < lost_kw - slack_kw
        per_hour = per_hour + side.price_per_kwh * (side.demand_kw - existing_kw)
    npv = case.worth * per_hour.sum() - case.investment(design)
    slack = TOLERANCE * (abs(npv) + case.investment(design)) + 0.01
    broken["its value is not the sum of its parts"] = abs(npv - result.npv) > slack
    broken["its value is above the bound"] = npv > bound + slack
    return [fault for fault, where in broken.items() if np.any(where)]
