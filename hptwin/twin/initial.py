"""The initial calibration on an acceptance test of the clean unit (Aguilera et al. 2024, 2.5.2)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hptwin.fmus.variables import BY_NAME
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Initial
from hptwin.twin.fitting import Fit, Unknown, fit, nrmse
from hptwin.twin.model import Model, settle
from hptwin.twin.recording import COARSE_S, DRIVERS, PRESSURES, Recording, absent, complete, inputs_of, record

ATMOSPHERE_BAR = 1.013
#: The paper's three targets, and the two pressures without which the sink side cannot be told apart.
LEAST_NOISE = {
    "heat_kw": 0.003,
    "power_kw": 0.003,
    "evaporation_bar": 0.0005,
    "intermediate_bar": 0.005,
    "condensation_bar": 0.002,
    "gas_cooler_out_c": 0.002,
}
#: A fit worse than this on heat, power or evaporation pressure is not used. The paper's worst is 6 %.
WORST_NRMSE = 0.08


def unknown(name: str, spread: float, by_ratio: bool = False) -> Unknown:
    return Unknown(name, BY_NAME[name].start, spread, BY_NAME[name].low, BY_NAME[name].high, by_ratio)


EFFICIENCY = unknown("efficiency_factor", 0.2, by_ratio=True)
#: It shows only once fouling has lowered the suction pressure, so a log must tell it.
SPEED_SHARE = unknown("speed_share", 0.5)
#: What a log can tell in place of a test, as these do not resize the evaporator.
FROM_LOG = (
    EFFICIENCY,
    unknown("friction_loss", 0.05),
    unknown("valve_loss", 0.1),
    unknown("cf_condenser", 0.7, by_ratio=True),
)
STEADY = (
    *FROM_LOG,
    unknown("cf_evaporator", 0.7, by_ratio=True),
    unknown("cf_desuperheater", 0.7, by_ratio=True),
    unknown("cf_subcooler", 0.7, by_ratio=True),
    unknown("ratio_loss", 0.1),
    unknown("drive_efficiency", 0.05),
    unknown("fixed_loss", 0.04),
    unknown("water_share", 0.3),
    unknown("water_exponent", 0.2),
    unknown("boiling_exponent", 0.4),
    unknown("sink_exponent", 0.3),
    unknown("intermediate_ratio", 0.15, by_ratio=True),
)
#: What a cycle of one stage lacks, and a transcritical one besides.
_SECOND_STAGE, _ZONES = ("intermediate_ratio", "high_integral_s"), ("cf_desuperheater", "cf_subcooler")
DYNAMIC = (unknown("low_integral_s", 1.2, by_ratio=True), unknown("high_integral_s", 1.2, by_ratio=True))


def of_cycle(unknowns: Sequence[Unknown], unit: Modelled) -> list[Unknown]:
    """Those that the built-in twin of this unit has."""
    lacks = _SECOND_STAGE * (unit.stage_count == 1) + _ZONES * bool(unit.fluid and unit.fluid.transcritical)
    return [one for one in unknowns if one.name not in lacks]


def fit_points(
    model: Model, points: pd.DataFrame, unknowns: Sequence[Unknown], targets: Sequence[str]
) -> Fit:
    inputs, measured = inputs_of(points), {name: points[name].to_numpy() for name in targets}
    return fit(lambda values: settle(model.having(values), inputs), measured, unknowns, LEAST_NOISE)


def _fit_dynamics(model: Model, test: Recording, unknowns: Sequence[Unknown], targets: Sequence[str]) -> Fit:
    if test.step_s >= COARSE_S:
        unknowns = ()
    measured = {name: np.where(test.scored, test.rows[name], np.nan) for name in targets}
    # Neighbouring rows share their errors, so they count for less than independent ones.
    noise = {name: 5 * least for name, least in LEAST_NOISE.items()}
    return fit(lambda values: test.replay(model.having(values)), measured, unknowns, noise)


def _as_absolute(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{name: frame[name] + ATMOSPHERE_BAR for name in PRESSURES})


def _reads_gauge(model: Model, points: pd.DataFrame, steady: Sequence[Unknown]) -> bool:
    """Whether evaporation fails to approach the source's temperature at low load, unless 1 bar is added."""
    measured = points["evaporation_bar"].to_numpy()
    scale = [one for one in steady if one.name == "cf_evaporator"]
    if not scale or not (measured > 0).all() or points["heat_kw"].max() < 1.5 * points["heat_kw"].min():
        return False
    errors = []
    for frame in (points, _as_absolute(points)):
        found = fit_points(model, frame, scale, ["evaporation_bar"])
        simulated = settle(model.having(found.values), inputs_of(frame))["evaporation_bar"]
        errors.append(nrmse(simulated, frame["evaporation_bar"].to_numpy()))
    return errors[0] > 0.01 and errors[1] < errors[0] / 4


def calibrate_initial(
    model: Model,
    unit: Modelled,
    test: pd.DataFrame,
    *,
    steady: Sequence[Unknown] = STEADY,
    dynamic: Sequence[Unknown] | None = DYNAMIC,
    key: str = "",
) -> Initial:
    """Fit the steady parameters on the test's plateaus, then the dynamic ones on its whole course.

    With `dynamic` None, those that the plateaus leave open get the second try.
    """
    test, unused = complete(test, unit), "so the model is used as the rated point sizes it."
    if test.empty:
        return Initial(key, warnings=(f"the acceptance test has no rows before this run, {unused}",))
    if missing := absent(test, DRIVERS):
        return Initial(key, warnings=(f"the acceptance test has no {' or '.join(missing)}, {unused}",))
    points, warnings = record(test, unit).steady_points(), []
    if points.empty:
        return Initial(key, warnings=(f"the unit never runs in the acceptance test, {unused}",))
    points = points.iloc[:: -(-len(points) // 200)]
    if _reads_gauge(model, points, steady):
        test, points = _as_absolute(test), _as_absolute(points)
        warnings.append("the acceptance test's pressures look like gauge pressures, so 1.013 bar was added.")
    outputs = settle(model, inputs_of(points.iloc[:1]))
    targets = [name for name in LEAST_NOISE if name in outputs and outputs[name][0] != 0]
    first = fit_points(model, points, steady, targets)
    main = {name: first.nrmse.get(name, 0.0) for name in ("heat_kw", "power_kw", "evaporation_bar")}
    if main[worst := max(main, key=main.__getitem__)] > WORST_NRMSE:
        poor = f"the model fits the acceptance test poorly ({worst} is off by {main[worst]:.0%}), {unused}"
        return Initial(key, warnings=(f"{poor} Check the test's columns and units, and the rated point.",))
    later = [one for one in steady if one.name in first.undetermined] if dynamic is None else dynamic
    second = _fit_dynamics(model.having(first.values), record(test, unit), later, targets)
    values = first.values | second.values
    undetermined = tuple(one.name for one in (*steady, *(dynamic or ())) if one.name not in values)
    return Initial(key, values, undetermined, second.nrmse, tuple(warnings), main["evaporation_bar"])
