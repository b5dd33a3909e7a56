"""Whether a log's pressures are those of the refrigerant that the plant file names."""

import numpy as np
import pandas as pd

from hptwin.fluids.properties import FLUIDS, Fluid
from hptwin.plant.twin import Modelled
from hptwin.twin.recording import absent

#: In kelvin: a usual approach, how far from it a sound unit lies, and how far a badly fouled one can.
_USUAL_K, _SOUND_K, _WORST_K = 2.0, 5.0, 28.0
#: A logged saturation temperature leaves this much doubt.
_SATURATION_K = 1.5
_COOLER_BAR = (55.0, 150.0)


def _misses_k(fluid: Fluid, usual: pd.Series) -> list[float]:
    """For each logged pressure, how far the approach is above the usual one. Infinite if it is impossible."""
    misses = []
    source_c = usual["source_out_c"] if np.isfinite(usual["source_out_c"]) else usual["source_in_c"] - 4
    hot_gas_k = 0.25 * np.nan_to_num(usual["sink_out_c"] - usual["sink_in_c"], nan=15.0)
    for side, water_c, sign, below_k in (
        ("evaporation", source_c, -1, 0.0),
        ("condensation", usual["sink_out_c"], 1, hot_gas_k),
    ):
        bar, logged_c = usual[f"{side}_bar"], usual[f"{side}_c"]
        if not bar > 0 or np.isnan(water_c):
            continue
        saturation_c = float(fluid.saturation_c(np.array(bar)))
        approach_k = sign * (saturation_c - water_c)
        if sign > 0 and fluid.transcritical:
            misses.append(0.0 if _COOLER_BAR[0] < bar < _COOLER_BAR[1] else np.inf)
        elif np.isfinite(logged_c):
            misses.append(off if (off := abs(saturation_c - logged_c)) < _SATURATION_K else np.inf)
        else:
            possible = -below_k - _USUAL_K < approach_k < _WORST_K
            misses.append(abs(approach_k - _USUAL_K) if possible else np.inf)
    return misses


def _fitting(usual: pd.Series) -> str:
    """The refrigerant that fits best, with those that fit about as well."""
    worst = {name: max(_misses_k(fluid, usual), default=np.inf) for name, fluid in FLUIDS.items()}
    ranked = sorted((name for name in worst if worst[name] < _SOUND_K), key=worst.__getitem__)
    close = [name for name in ranked[1:] if worst[name] < worst[ranked[0]] + _SATURATION_K]
    return "".join(ranked[:1]) + f" (or less well {', '.join(close)})" * bool(close)


def check_refrigerant(rows: pd.DataFrame, unit: Modelled) -> tuple[bool, str | None]:
    """Whether the pressures in these rows of running can be used, and what to say of them."""
    if len(absent(rows, ("evaporation_bar", "condensation_bar"))) == 2:
        return True, None
    usual, stated = rows.median(), "refrigerant" in unit.model_fields_set
    if unit.fluid is None:
        text = f"the logged pressures are not used, as {unit.beyond_twin}"
        return False, f"{text}. Log evaporation_c and condensation_c to have the approaches followed."
    worst = max(_misses_k(unit.fluid, usual), default=0.0)
    doubtful = worst > _SOUND_K + _USUAL_K and not stated and not unit.acceptance_test
    # Two pressures that both fit are no chance, and a fouled unit's evaporation is low by itself.
    doubtful &= len(_misses_k(unit.fluid, usual)) == 1
    if not (np.isinf(worst) or doubtful) or not (names := _fitting(usual)):
        return True, None
    named = unit.refrigerant if stated else "ammonia, which is taken when none is named"
    if np.isinf(worst):
        text = f"the logged pressures fit {names}, and not {named}. They are not used"
        return False, f"{text}. Set refrigerant, or if it is right, check the sensors and their unit."
    return (
        True,
        f"the logged pressure fits {names}, or else a badly fouled unit with {named}. Set refrigerant.",
    )
