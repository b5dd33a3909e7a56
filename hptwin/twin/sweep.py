"""Steady states of a model at given outputs and temperatures (Aguilera et al. 2024, 2.5.3).

As in the paper, the two flows are set so that the load is met at the temperatures asked for.
"""

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.model import Columns, Model, settle

TEMPERATURES = ("source_in_c", "source_out_c", "sink_in_c", "sink_out_c")
#: Operating points: `TEMPERATURES` and `output_kw`, and perhaps set points, foulings and `humidity`.
Points = dict[str, Floats]
#: The model's name for each kind of output.
_REACHED = {"heat_kw": "heat_kw", "cool_kw": "cooling_kw"}
#: Unless a model says otherwise, at least this share of its power reaches the sink.
_LEAST_POWER_TO_HEAT = 0.75


def inputs_at(at: Points, heat_kw: Floats, cooling_kw: Floats) -> Columns:
    return at | {
        "source_flow_m3h": cooling_kw
        / KWH_PER_M3_K
        / np.maximum(at["source_in_c"] - at["source_out_c"], 0.1),
        "sink_flow_m3h": heat_kw / KWH_PER_M3_K / np.maximum(at["sink_out_c"] - at["sink_in_c"], 0.1),
        "source_out_set_c": np.minimum(at["source_out_c"], at["source_in_c"] - 0.1),
        "sink_out_set_c": at["sink_out_c"],
        "heat_set_kw": heat_kw,
    }


def _secant(rise: Floats, run: Floats, otherwise: Floats) -> Floats:
    return np.divide(rise, run, out=otherwise.copy(), where=(np.abs(run) > 1e-9) & np.isfinite(rise))


def hold(model: Model, at: Points, output: str = "heat_kw") -> Columns:
    """The steady outputs at each point. A model at its limit gives less than `output_kw`."""
    share = np.clip(1 - (at["sink_out_c"] - at["source_out_c"]) / 150, 0.3, 0.85)
    chills, asked_kw = output == "cool_kw", at["output_kw"]
    heat_kw, cooling_kw = (1.2 * asked_kw, asked_kw) if chills else (asked_kw, share * asked_kw)
    rounds, tolerance = (12, 1e-5) if model.settles_quickly else (3, 3e-3)
    slope, last = np.ones(len(asked_kw)), None
    for _ in range(rounds):
        outputs = settle(model, inputs_at(at, heat_kw, cooling_kw))
        reached = np.where(outputs["heat_kw"] > 0, outputs["heat_kw"], np.nan)
        if not (np.abs(reached / heat_kw - 1) > tolerance).any():
            break
        if chills:
            heat_kw = np.where(np.isnan(reached), heat_kw, reached)
            continue
        # More source flow than the energy balance allows would flatter a model that is at its limit.
        to_heat_kw = np.minimum(
            _LEAST_POWER_TO_HEAT * outputs["power_kw"], reached - outputs.get("cooling_kw", 0.0)
        )
        most = heat_kw * np.maximum(1 - to_heat_kw / reached, 0.05)
        if last is not None:  # near its critical point, a cycle's heat rises much faster than its cooling
            slope = _secant(np.log(reached / last[1]), np.log(cooling_kw / last[0]), slope).clip(1, 4)
        last = cooling_kw, reached
        cooling_kw = np.fmin(cooling_kw * np.nan_to_num(heat_kw / reached, nan=1.0) ** (1 / slope), most)
    return outputs


def cop_at(model: Model, at: Points, output: str = "heat_kw") -> Floats:
    """Output over power. NaN where the model does not reach the point."""
    outputs = hold(model, at, output)
    reached = outputs[_REACHED[output]]
    met = (np.abs(reached / at["output_kw"] - 1) < 0.05) & (outputs["power_kw"] > 0)
    met &= outputs.get("in_range", np.ones(1)) > 0
    return np.divide(reached, outputs["power_kw"], out=np.full(len(met), np.nan), where=met)


def speed(outputs: Columns) -> Floats:
    return np.maximum(outputs["low_speed"], outputs["high_speed"])


def capacity_by_speed(model: Model, at: Points, most_speed: float, output: str = "heat_kw") -> Floats:
    """The output at which the built-in twin's faster compressor reaches a speed, up to `output_kw`."""
    most_kw = output_kw = at["output_kw"]
    power, last = np.ones(len(most_kw)), None
    for _ in range(20):
        needed = speed(hold(model, at | {"output_kw": output_kw}, output))
        excess = np.log(np.maximum(needed, 1e-9) / most_speed)
        if last is not None:
            # The secant's slope: with heavy fouling, speed rises much faster than heat.
            power = _secant(excess - last[1], np.log(output_kw / last[0]), power).clip(0.7, 10)
        last = output_kw, excess
        output_kw = np.clip(output_kw * np.exp(-excess / power), 0.01 * most_kw, most_kw)
        if np.allclose(output_kw, last[0], rtol=1e-4):
            break
    return output_kw


def across_loads(at: Points, output_kw: Floats) -> Points:
    """Each point at each output in its row of `output_kw`, in one flat list."""
    repeated = {name: np.repeat(values, output_kw.shape[1]) for name, values in at.items()}
    return repeated | {"output_kw": output_kw.ravel()}
