"""COP maps for the scheduler: sweep the model, fit the quadratic, and cut it into pieces."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from hptwin.errors import HptwinError
from hptwin.fmus.variables import INPUTS
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.calibration import Calibration, Conditions, Surface
from hptwin.twin.foreign.model import ForeignModel
from hptwin.twin.model import FOULING, UNLIMITED_SPEED, Model, Twin
from hptwin.twin.sweep import capacity_by_speed, hold, inputs_at, speed, sweep

#: Assumed unless the plant file gives `speed_reserve`.
SPEED_RESERVE = 0.1
#: Where the quadratic misses the sweep by more than this share, the pieces follow the sweep itself.
QUADRATIC_TOLERANCE = 0.01
#: The twin is swept at source temperatures this far apart, and interpolated between them.
GRID_K = 1.0
#: The source outlet temperatures for which the twin is valid.
COLDEST_C, WARMEST_C = -45.0, 95.0


@dataclass(frozen=True)
class CopMap:
    curves: CopCurves
    #: In COP: of the curves against the model's sweep, or against the measurements or the datasheet.
    rmse: float
    warnings: tuple[str, ...] = ()


def rated_conditions(unit: HeatPump) -> Conditions:
    assert unit.rated is not None
    return Conditions(**unit.rated.model_dump(exclude={"cop", "evaporation_c"}))


def _cut(heat_kw: Floats, cop: Floats, pieces: int) -> tuple[Floats, Floats, float]:
    """Equal pieces of each row's quadratic, which passes through the full-load point, and its RMSE."""
    swept, cuts = np.linspace(-1, 0, cop.shape[1]), np.linspace(-1, 0, pieces + 1)
    terms = np.linalg.lstsq(np.column_stack([swept, swept**2]), (cop - cop[:, -1:]).T)[0].T

    def quadratic(at: Floats) -> Floats:
        return cop[:, -1:] + terms @ np.array([at, at**2])

    close = np.abs(quadratic(swept) / cop - 1).max(axis=1, keepdims=True) <= QUADRATIC_TOLERANCE
    # Power is nearly straight where COP bends most, so it is the one to interpolate.
    power_kw = make_interp_spline(swept, heat_kw / cop, k=1, axis=1)(cuts)
    cut_kw = heat_kw[:, -1:] + (heat_kw[:, -1:] - heat_kw[:, :1]) * cuts
    cut_cop = np.where(close, quadratic(cuts), cut_kw / power_kw)
    drawn = heat_kw / make_interp_spline(cuts, cut_kw / cut_cop, k=1, axis=1)(swept)
    return cut_kw, cut_cop, float(np.sqrt(np.mean((drawn - cop) ** 2)))


def _between(grid: Floats, rows: Floats, at: Floats) -> Floats:
    """Rows interpolated along the first axis, and held beyond the grid's ends."""
    position = np.interp(at, grid, np.arange(len(grid)))
    below = position.astype(int)
    share = (position - below).reshape(-1, *[1] * (rows.ndim - 1))
    return rows[below] + share * (rows[np.minimum(below + 1, len(grid) - 1)] - rows[below])


def _top_speed(unit: HeatPump, calibration: Calibration, twin: Model) -> float:
    """Logs hold no speed, so by default the unit as it is gives `heat_kw` at the rated temperatures."""
    assert unit.heat_kw is not None
    at = rated_conditions(unit)
    if unit.speed_reserve is not None:
        twin = twin.having({FOULING: 0.0})
    needed = float(speed(hold(twin, at, np.array([at.source_in_c]), np.array([unit.heat_kw])))[0])
    if unit.speed_reserve is not None:
        return needed * (1 + unit.speed_reserve)
    return max(needed * (1 + SPEED_RESERVE), calibration.top_speed)


def start_values(unit: HeatPump, calibration: Calibration) -> dict[str, float]:
    """The parameters that make the built-in FMU this unit, and the inputs that run it at full load."""
    at, twin = calibration.conditions, _twin(unit, calibration, None)
    assert at is not None and unit.heat_kw is not None
    source_c, top_speed = np.array([at.source_in_c]), _top_speed(unit, calibration, twin)
    heat_kw = capacity_by_speed(twin, at, source_c, unit.heat_kw, top_speed)
    inputs = inputs_at(at, source_c, heat_kw, hold(twin, at, source_c, heat_kw)["cooling_kw"])
    starts = {variable.name: float(inputs[variable.name][0]) for variable in INPUTS[:5]}
    return {**starts, **twin.parameters, "max_speed": min(top_speed, UNLIMITED_SPEED)}


def _twin(unit: HeatPump, calibration: Calibration, fouling: float | None) -> Twin:
    fouling = calibration.fouling_k_per_kw or 0.0 if fouling is None else fouling
    return Twin.rated(unit).having({**calibration.parameters, FOULING: fouling})


def _twin_map(
    unit: HeatPump, calibration: Calibration, source_c: Floats, fouling: float | None, pieces: int
) -> CopMap:
    at, twin = calibration.conditions, _twin(unit, calibration, fouling)
    assert at is not None and unit.heat_kw is not None
    glide = at.source_in_c - at.source_out_c
    places = (source_c.clip(COLDEST_C + glide, WARMEST_C + glide) - at.source_in_c) / GRID_K
    grid = at.source_in_c + GRID_K * np.unique([np.floor(places), np.ceil(places)])
    capacity_kw = capacity_by_speed(twin, at, grid, unit.heat_kw, _top_speed(unit, calibration, twin))
    heat_kw, cop = sweep(twin, at, grid, capacity_kw, unit.min_load)
    failed = np.where((cop >= 1).all(axis=1), 0.0, 1.0)
    heat_kw, cop, rmse = _cut(heat_kw, np.where(failed[:, None], 1.0, cop), pieces)
    idle = (_between(grid, failed, source_c) > 0) | (source_c < COLDEST_C + glide)
    curves = CopCurves(_between(grid, heat_kw, source_c) * ~idle[:, None], _between(grid, cop, source_c))
    if not idle.any():
        return CopMap(curves, rmse)
    text = f"with the source at {_span(source_c[idle])} the cycle is outside the twin's range"
    return CopMap(curves, rmse, (f"{calibration.name}: {text}, so the plan does not use the unit then.",))


def _span(celsius: Floats) -> str:
    low, high = f"{celsius.min():.1f}", f"{celsius.max():.1f}"
    return f"{low} °C" if low == high else f"{low} to {high} °C"


def _surface_map(name: str, surface: Surface, source_c: Floats, fouling: float, pieces: int) -> CopMap:
    grid, levels = np.array(surface.source_in_c), np.array(surface.fouling_k_per_kw)
    heat_kw, cop = (
        _between(levels, np.array(table), np.array([fouling]))[0] for table in (surface.heat_kw, surface.cop)
    )
    heat_kw, cop, rmse = _cut(heat_kw, cop, pieces)
    low, high = surface.covers_c or (grid[0], grid[-1])
    warnings = []
    if ((source_c < low - 0.5) | (source_c > high + 0.5)).any():
        warnings.append(
            f"{name}: the source is at {_span(source_c)}, but {surface.basis} covers only "
            f"{_span(np.array([low, high]))}. COP and capacity beyond that are extrapolated."
        )
    if len(levels) > 1 and fouling > levels[-1]:
        warnings.append(f"{name}: the map holds a fouling of {levels[-1]:.2g} K/kW, the most that was swept.")
    curves = CopCurves(_between(grid, heat_kw, source_c), _between(grid, cop, source_c))
    return CopMap(curves, float(np.hypot(rmse, surface.rmse)), tuple(warnings))


def _source(calibration: Calibration, source_in_c: Floats | None, count: int = 1) -> Floats:
    assert calibration.conditions is not None
    usual = calibration.conditions.source_in_c
    return (
        np.full(count, usual)
        if source_in_c is None
        else np.where(np.isfinite(source_in_c), source_in_c, usual)
    )


def cop_curves(
    unit: HeatPump,
    calibration: Calibration,
    *,
    pieces: int = 35,
    source_in_c: Floats | None = None,
    fouling_k_per_kw: float | None = None,
) -> CopMap:
    """One curve for each source temperature, or one at the calibration's own conditions."""
    source_c = _source(calibration, source_in_c)
    if calibration.surface is None:
        return _twin_map(unit, calibration, source_c, fouling_k_per_kw, pieces)
    fouling = calibration.fouling_k_per_kw or 0.0 if fouling_k_per_kw is None else fouling_k_per_kw
    return _surface_map(calibration.name, calibration.surface, source_c, fouling, pieces)


def _power(model: Model, at: Conditions, source_c: Floats, heat_kw: Floats) -> Floats:
    power_kw, on = np.zeros(len(heat_kw)), heat_kw > 0
    if on.any():
        points, back = np.unique([source_c[on], heat_kw[on]], axis=1, return_inverse=True)
        outputs = hold(model, at, points[0], points[1])
        met = np.abs(outputs["heat_kw"] / points[1] - 1) < 0.05
        scale = np.divide(points[1], outputs["heat_kw"], out=np.full(len(met), np.nan), where=met)
        power_kw[on] = (outputs["power_kw"] * scale)[back.ravel()]
    return power_kw


def simulate_power(
    unit: HeatPump, calibration: Calibration, heat_kw: Floats, source_in_c: Floats | None = None
) -> Floats | None:
    """The FMU's own steady power at planned loads, NaN where it gives none. None without a working FMU."""
    at, heat_kw = calibration.conditions, np.asarray(heat_kw, float)
    assert at is not None
    source_c = np.broadcast_to(_source(calibration, source_in_c), heat_kw.shape)
    if calibration.kind == "twin":
        return _power(_twin(unit, calibration, None), at, source_c, heat_kw)
    if calibration.kind != "fmu" or calibration.cause == "fmu_failed" or unit.fmu is None:
        return None
    try:
        with ForeignModel.open(unit.fmu, calibration.name) as model:
            fouled = model.having({**calibration.parameters, FOULING: calibration.fouling_k_per_kw or 0.0})
            return _power(fouled, at, source_c, heat_kw)
    except HptwinError:
        return None
