"""Make a stored run again from what the store kept, with no source and no plant file."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from hptwin.pipeline.conditions import forecast_conditions
from hptwin.pipeline.records import StoredNight
from hptwin.pipeline.stages import directly
from hptwin.plant.bidding import AWARDED
from hptwin.plant.inputs import with_told_demand
from hptwin.scheduling.decision import Decision, decide


@dataclass(frozen=True, eq=False)
class Reproduction:
    decision: Decision
    #: The largest difference from the stored run, for each thing compared.
    differences: dict[str, float]

    @property
    def same(self) -> bool:
        return all(difference <= 1e-3 for difference in self.differences.values())


def reproduce(stored: StoredNight) -> Reproduction:
    """Forecast again from the stored signals, and solve again on the stored COP maps and starting state."""
    plant, inputs = stored.plant, stored.inputs
    known = stored.known.asfreq(to_offset(inputs.step))
    index = pd.date_range(inputs.index[0], periods=len(inputs.index), freq=inputs.step, name="time")
    frame = forecast_conditions(plant, known, index, directly, []).frame
    frame = with_told_demand(frame, inputs.step, inputs.entries).join(
        inputs.frame.filter(regex=f"^{AWARDED}")
    )
    decision = decide(plant.system(replace(inputs, frame=frame)), split=False)
    summary = stored.record.summary
    differences = {
        "forecasts": _furthest(frame, inputs.frame),
        "schedule": _furthest(decision.plan.schedule, stored.record.frames["schedule"]),
        "cost": abs(decision.plan.cost - summary["cost"]),
        "baseline_cost": abs(decision.baseline_cost - summary["baseline_cost"]),
    }
    return Reproduction(decision, differences)


def _furthest(new: pd.DataFrame, old: pd.DataFrame) -> float:
    shared = old.columns.intersection(new.columns)
    return float(np.nanmax(np.abs(new[shared].to_numpy(float) - old[shared].to_numpy(float))))
