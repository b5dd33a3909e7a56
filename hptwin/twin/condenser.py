"""A night's fouling of the condenser or gas cooler."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.approach import impossible_approach
from hptwin.twin.baseline import WALLS
from hptwin.twin.calibration import Calibration, Measurement, day_of
from hptwin.twin.daily import condenser_sign, fouling_at
from hptwin.twin.diagnosis import LEAST_ROWS, WORST_NRMSE, Trust
from hptwin.twin.fitting import nrmse
from hptwin.twin.fouling import CLEAN_SHARE, interval_of
from hptwin.twin.model import CONDENSER_FOULING, Twin, settle
from hptwin.twin.recording import inputs_of

#: Standard errors that no amount of data removes: of the sensors in kelvin, by the column that shows the
#: fouling, and of its size as a share, since no log tells how it is spread over the exchanger's zones.
_SENSORS_K = {"condensation_bar": 0.1, "gas_cooler_out_c": 0.15, "power_kw": 0.5}
_SPREAD_SHARE = 0.1


def _measure(twin: Twin, points: pd.DataFrame, sign: str, at: str, trust: Trust) -> Measurement | str:
    """The median of the points' own foulings, or why there is none."""
    each = fouling_at(twin, points, CONDENSER_FOULING, sign)
    if np.isfinite(each).mean() < 0.5:
        return f"no fouling of the condenser explains the logged {sign}. Check that sensor and its unit"
    fouling, heat_kw = float(np.nanmedian(each)), float(points["heat_kw"].mean())
    simulated = settle(twin.having({CONDENSER_FOULING: fouling}), inputs_of(points))[sign]
    if points[sign].std() < 1e-9 and np.ptp(simulated) > 0.02 * simulated.mean():
        return f"the sensor of {sign} is stuck at {points[sign].iloc[0]:.2f}. Have it checked"
    if not (error := nrmse(simulated, points[sign].to_numpy())) <= WORST_NRMSE:
        return f"the model misses the logged {sign} by {error:.1%} (NRMSE). Check that sensor"
    glide_k = heat_kw / KWH_PER_M3_K / float(points["sink_flow_m3h"].mean())
    clean = glide_k / np.log1p(glide_k / 2) / heat_kw
    scatter = float(np.nanstd(each)) / np.sqrt(max(len(each) / 2, 1))
    parts = scatter, _SENSORS_K[sign] / heat_kw, _SPREAD_SHARE * fouling, CLEAN_SHARE[trust.basis] * clean
    return Measurement(at, fouling, interval_of(fouling, float(np.linalg.norm(parts))), error)


def with_condenser(
    found: Calibration, twin: Twin, unit: Modelled, points: pd.DataFrame, previous: Calibration | None
) -> Calibration:
    """From the last day's steady points. `twin` has the evaporator's fouling."""
    initial, sign = found.initial, condenser_sign(points, unit)
    good = previous.condenser_last_good if previous and previous.kind == "twin" else None
    if initial is None or not (good or sign):
        return found
    known = WALLS[CONDENSER_FOULING] in initial.parameters if initial.clean_at else sign in initial.nrmse
    if known and sign and found.last_good and found.status == "calibrated":
        points = points[points[sign] > 0]
        fault = impossible_approach(points, unit, "condenser")
        found = replace(found, cause="sensor_fault") if fault else found
        if len(points) >= LEAST_ROWS:
            result = fault or _measure(twin, points, sign, found.last_good.at, Trust.of(initial))  # type: ignore[union-attr]
            if isinstance(result, Measurement):
                good = result
            else:
                kept = f" The condenser's fouling from {day_of(good.at)} is kept." if good else ""
                found = found.warned(f"{result}.{kept}")
    if good is None:
        return found
    return replace(found, condenser_last_good=good, condenser_fouling_k_per_kw=max(good.fitted_k_per_kw, 0.0))
