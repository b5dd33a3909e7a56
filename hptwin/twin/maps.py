"""COP maps for the scheduler: sweep the model, fit the quadratic, and cut it into pieces."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from hptwin.errors import HptwinError
from hptwin.fmus.variables import INPUTS
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration
from hptwin.twin.datasheet import SheetPhysics
from hptwin.twin.foreign.model import ForeignModel
from hptwin.twin.model import FOULING, UNLIMITED_SPEED
from hptwin.twin.physics import TwinPhysics, UnitModel
from hptwin.twin.sweep import Points, cop_at, hold, inputs_at
from hptwin.twin.temperatures import Steps

#: Where the quadratic misses the sweep by more than this share, the pieces follow the sweep itself.
QUADRATIC_TOLERANCE = 0.01
#: A bulge in power of less than this share is straightened: no log resolves it, and it slows the solver.
_BULGE = 0.005
_LOADS = 13


@dataclass(frozen=True)
class CopMap:
    curves: CopCurves
    #: In COP: of the curves against the model's sweep, and of that against the measurements or the datasheet.
    rmse: float
    warnings: tuple[str, ...] = ()


def _cut(heat_kw: Floats, cop: Floats, pieces: int) -> tuple[Floats, Floats, float]:
    """Equal pieces of each row's quadratic, which passes through the full-load point, and its RMSE."""
    swept, cuts = np.linspace(-1, 0, cop.shape[1]), np.linspace(-1, 0, pieces + 1)
    terms = np.linalg.lstsq(np.column_stack([swept, swept**2]), (cop - cop[:, -1:]).T)[0].T

    def quadratic(at: Floats) -> Floats:
        return cop[:, -1:] + terms @ np.array([at, at**2])

    close = np.abs(quadratic(swept) / cop - 1).max(axis=1, keepdims=True) <= QUADRATIC_TOLERANCE
    # Power is nearly straight where COP bends most, so it is the one to interpolate.
    power_kw = scipy.interpolate.make_interp_spline(swept, heat_kw / cop, k=1, axis=1)(cuts)
    cut_kw = heat_kw[:, -1:] + (heat_kw[:, -1:] - heat_kw[:, :1]) * cuts
    cut_cop = np.where(close, quadratic(cuts), cut_kw / power_kw)
    drawn = heat_kw / scipy.interpolate.make_interp_spline(cuts, cut_kw / cut_cop, k=1, axis=1)(swept)
    return cut_kw, cut_cop, float(np.sqrt(np.mean((drawn - cop) ** 2)))


def _straightened(output_kw: Floats, cop: Floats) -> Floats:
    """Each row's COP with its power made convex, if that changes little. The points are evenly spaced."""
    power_kw = output_kw / cop
    rises = np.array([scipy.optimize.isotonic_regression(row).x for row in np.diff(power_kw)])
    convex = np.column_stack([power_kw[:, :1], rises]).cumsum(axis=1)
    return np.where((convex > (1 - _BULGE) * power_kw).all(axis=1, keepdims=True), output_kw / convex, cop)


def _span(celsius: Floats | tuple[float, float]) -> str:
    low, high = f"{np.min(celsius):.1f}", f"{np.max(celsius):.1f}"
    return f"{low} °C" if low == high else f"{low} to {high} °C"


def _capacity_kw(model: UnitModel, steps: Steps) -> Floats:
    size_kw = model.unit.output_kw or steps.habits.output_kw or 1.0
    return model.capacity_kw(steps.at(np.full((len(steps.distinct["output_kw"]), 1), size_kw)))


def _extrapolations(found: Calibration, at: Points) -> list[str]:
    """Where the steps lie beyond the data that a map without a simulation model rests on."""
    spans, texts = {}, []
    if found.sheet and not found.correction:
        outside = ~SheetPhysics(found.sheet).covers(at)
        if outside.any():
            source, sink, *_ = np.transpose(found.sheet.rows)
            texts.append(
                f"the datasheet has no points around a source at {_span(at[found.sheet.source][outside])} "
                f"and a sink at {_span(at[found.sheet.sink][outside])}: its source runs from {_span(source)} "
                f"and its sink from {_span(sink)}. COP and capacity are extrapolated and may be wrong."
            )
    elif surface := found.surface:
        spans["source_in_c"] = surface.covers_c or (surface.source_in_c[0], surface.source_in_c[-1])
        levels = surface.fouling_k_per_kw
        if len(levels) > 1 and (found.fouling_k_per_kw or 0.0) > levels[-1]:
            texts.append(f"the map holds a fouling of {levels[-1]:.2g} K/kW, the most that was swept.")
    elif found.correction and found.kind != "twin":
        spans = {"source_in_c": found.correction.span(1), "sink_out_c": found.correction.span(2)}
    for name, (low, high) in spans.items():
        if ((at[name] < low - 2) | (at[name] > high + 2)).any():
            texts.append(
                f"the {name.split('_')[0]} is at {_span(at[name])}, but "
                f"{found.surface.basis if found.surface else 'the log'} covers only {_span((low, high))}. "
                "COP and capacity beyond that are extrapolated."
            )
    return texts


def cop_curves(
    unit: Modelled, found: Calibration, *, pieces: int = 35, frame: pd.DataFrame | None = None
) -> CopMap:
    """A curve for each row of a frame of signals, or one where nothing that the unit follows moves."""
    model, steps = UnitModel(unit, found), Steps(unit, found, frame)
    loads = np.linspace(unit.lowest_load, 1, _LOADS)
    output_kw = np.outer(_capacity_kw(model, steps), loads)
    cop = model.smooth_cop(steps.at(output_kw), loads)
    least = 0.1 if unit.is_chiller else 1.0
    idle = np.array(~(cop >= least).all(axis=1) & (found.kind == "twin"))
    output_kw, cop, rmse = _cut(output_kw, np.where(idle[:, None], 1.0, np.maximum(cop, least)), pieces)
    cop = _straightened(output_kw, cop) if found.correction else cop
    rows = steps.back if len(cop) > 1 else [0]
    texts = _extrapolations(found, steps.distinct)
    if idle.any():
        source, sink = (_span(steps.distinct[name][idle]) for name in ("source_in_c", "sink_out_c"))
        texts.append(
            f"with the sink at {sink} and the source at {source} the cycle is outside the twin's range, so "
            "the plan does not use the unit then."
        )
    data = found.sheet.rmse if found.sheet else found.surface.rmse if found.surface else 0.0
    data = (found.nrmse or 0.0) * float(cop.mean()) if found.kind == "measured" else data
    return CopMap(
        CopCurves((output_kw * ~idle[:, None])[rows], cop[rows]),
        float(np.hypot(rmse, data)),
        tuple(f"{found.name}: {text}" for text in texts),
    )


def start_values(unit: Modelled, found: Calibration) -> dict[str, float]:
    """The parameters that make the built-in FMU this unit, and the inputs that run it at full load."""
    model, steps = UnitModel(unit, found), Steps(unit, found, None)
    physics, at = model.physics, steps.at(_capacity_kw(model, steps)[:, None])
    assert isinstance(physics, TwinPhysics)
    outputs = hold(physics.twin, at, unit.OUTPUT)
    inputs = inputs_at(at, outputs["heat_kw"], outputs["cooling_kw"])
    starts = {one.name: float(inputs[one.name][0]) for one in INPUTS if not one.name.endswith("_bar")}
    return {**starts, **physics.twin.parameters, "max_speed": min(physics.top_speed, UNLIMITED_SPEED)}


def simulate_power(
    unit: Modelled, found: Calibration, output_kw: Floats, frame: pd.DataFrame | None = None
) -> Floats | None:
    """The model's own power at planned loads, with no quadratic between. None without a working FMU."""
    if found.kind not in ("twin", "fmu") or found.cause == "fmu_failed":
        return None
    steps, on = Steps(unit, found, frame), output_kw > 0
    at = steps.each(output_kw)
    rows, back = np.unique(np.column_stack(list(at.values()))[on], axis=0, return_inverse=True)
    at, power_kw = dict(zip(at, rows.T, strict=True)), np.zeros(len(on))
    if not on.any():
        return power_kw
    if unit.fmu is None or found.kind == "twin":
        cop = UnitModel(unit, found).cop(at)
    else:
        try:
            with ForeignModel.open(unit.fmu, found.name) as model:
                cop = cop_at(model.having({**found.parameters, FOULING: found.fouling_k_per_kw or 0.0}), at)
        except HptwinError:
            return None
    power_kw[on] = output_kw[on] / cop[back]
    return power_kw
