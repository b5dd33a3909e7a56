"""Steady states of a model at given heat outputs (Aguilera et al. 2024, 2.5.3).

As in the paper, the load follows the two flows while the temperature glides hold.
"""

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.calibration import Conditions
from hptwin.twin.model import Columns, Model, settle

LOADS = 13
#: Unless a model says otherwise, at least this share of its power reaches the sink.
_LEAST_POWER_TO_HEAT = 0.75


def inputs_at(at: Conditions, source_in_c: Floats, heat_kw: Floats, cooling_kw: Floats) -> Columns:
    glide, ones = at.source_in_c - at.source_out_c, np.ones(len(heat_kw))
    return {
        "source_flow_m3h": cooling_kw / (KWH_PER_M3_K * glide),
        "source_in_c": source_in_c,
        "sink_flow_m3h": heat_kw / (KWH_PER_M3_K * (at.sink_out_c - at.sink_in_c)),
        "sink_in_c": at.sink_in_c * ones,
        "source_out_set_c": source_in_c - glide,
        "sink_out_set_c": at.sink_out_c * ones,
        "heat_set_kw": heat_kw,
        "intermediate_set_bar": (at.intermediate_bar or np.nan) * ones,
    }


def hold(model: Model, at: Conditions, source_in_c: Floats, heat_kw: Floats) -> Columns:
    """The steady outputs at each heat and source temperature. A model at its limit gives less heat."""
    cooling_kw = 0.7 * heat_kw
    rounds, tolerance = (12, 1e-5) if model.settles_quickly else (3, 3e-3)
    for _ in range(rounds):
        outputs = settle(model, inputs_at(at, source_in_c, heat_kw, cooling_kw))
        reached = np.where(outputs["heat_kw"] > 0, outputs["heat_kw"], np.nan)
        if not (np.abs(reached / heat_kw - 1) > tolerance).any():
            break
        # More source flow than the energy balance allows would flatter a model that is at its limit.
        to_heat_kw = np.minimum(
            _LEAST_POWER_TO_HEAT * outputs["power_kw"], reached - outputs.get("cooling_kw", 0.0)
        )
        most = heat_kw * np.maximum(1 - to_heat_kw / reached, 0.05)
        cooling_kw = np.fmin(np.where(np.isnan(reached), cooling_kw, cooling_kw * heat_kw / reached), most)
    return outputs


def speed(outputs: Columns) -> Floats:
    return np.maximum(outputs["low_speed"], outputs["high_speed"])


def capacity_by_speed(
    model: Model, at: Conditions, source_in_c: Floats, most_kw: float, most_speed: float
) -> Floats:
    """The heat at which the built-in twin's faster compressor reaches a speed, up to `most_kw`."""
    heat_kw = np.full(len(source_in_c), most_kw)
    power, last = np.ones(len(heat_kw)), None
    for _ in range(20):
        excess = np.log(np.maximum(speed(hold(model, at, source_in_c, heat_kw)), 1e-9) / most_speed)
        if last is not None:
            # The secant's slope: with heavy fouling, speed rises much faster than heat.
            moved = np.log(heat_kw / last[0])
            power = np.clip(
                np.divide(excess - last[1], moved, out=power, where=np.abs(moved) > 1e-9), 0.7, 10
            )
        last, heat_kw = (heat_kw, excess), np.clip(heat_kw * np.exp(-excess / power), 0.01 * most_kw, most_kw)
        if np.allclose(heat_kw, last[0], rtol=1e-4):
            break
    return heat_kw


def sweep(
    model: Model,
    at: Conditions,
    source_in_c: Floats,
    capacity_kw: Floats,
    min_load: float,
    loads: int = LOADS,
) -> tuple[Floats, Floats]:
    """Heat and COP from minimum load to capacity, a row for each source temperature. NaN where it failed."""
    heat_kw = np.outer(capacity_kw, np.linspace(min_load, 1, loads))
    outputs = hold(model, at, np.repeat(source_in_c, loads), heat_kw.ravel())
    met = (np.abs(outputs["heat_kw"] / heat_kw.ravel() - 1) < 0.05) & (outputs["power_kw"] > 0)
    met &= outputs.get("in_range", np.ones(1)) > 0
    cop = np.divide(outputs["heat_kw"], outputs["power_kw"], out=np.full(heat_kw.size, np.nan), where=met)
    return heat_kw, cop.reshape(heat_kw.shape)
