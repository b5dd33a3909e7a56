"""The heat pump's design point: the duties that the controller counts on, and the machine that gives them."""

from dataclasses import dataclass
from math import expm1

from hptwin.control.equipment import SIGN, Side
from hptwin.control.refrigerant import HIGHEST_C, HIGHEST_SUCTION_C, LOWEST_C, Cycle, cycle
from hptwin.control.study import Study
from hptwin.errors import InputError
from hptwin.plant.water import WATER_KJ_PER_KG_K

#: The flow round a mixing loop, as a multiple of the design flow to its store.
LOOP_FLOW = 2.0
#: Agner et al.'s Table A1 for each kW of duty, so that a machine of another size behaves like theirs.
_KW_PER_K: dict[Side, float] = {"hot": 12.1 / 51.5, "cold": 10.1 / 40.6}
#: Saturation stays this far inside the fits, to leave room for transients.
_MARGIN_K = 4.0


@dataclass(frozen=True)
class Coil:
    """The condenser or the evaporator at the design point."""

    duty_kw: float
    kw_per_k: float
    loop_kg_s: float
    saturation_c: float


@dataclass(frozen=True)
class Design:
    coils: dict[Side, Coil]
    efficiency: float
    swept_m3_s: float
    cycle: Cycle


def duties_kw(study: Study) -> dict[Side, float]:
    """Heat and cooling while the heat pump runs."""
    unit = study.heat_pump
    if unit.heat_kw and unit.cool_kw:
        return {"hot": unit.heat_kw, "cold": unit.cool_kw}
    return {side: coil.duty_kw for side, coil in design_point(study).coils.items()}


def design_point(study: Study) -> Design:
    """Size the compressor's displacement to the stated duty."""
    unit, efficiency = study.heat_pump, study.heat_pump.isentropic_efficiency
    cool_share = unit.cool_kw / unit.heat_kw if unit.heat_kw and unit.cool_kw else 0.75
    for _ in range(30):  # the other duty moves the saturation temperatures only a little
        heat_kw = unit.heat_kw or (unit.cool_kw or 0.0) / cool_share
        hot, cold = _coil(study, "hot", heat_kw), _coil(study, "cold", heat_kw * cool_share)
        ideal = cycle(cold.saturation_c, hot.saturation_c, 1.0, unit.clearance)
        _check_temperatures(cold.saturation_c, hot.saturation_c, ideal)
        if unit.heat_kw and unit.cool_kw:
            efficiency = ideal.work_kj_per_kg / (ideal.cool_kj_per_kg * (1 / cool_share - 1))
        real = ideal._replace(work_kj_per_kg=ideal.work_kj_per_kg / efficiency)
        cool_share = real.cool_kj_per_kg / real.heat_kj_per_kg
    if efficiency > 1:
        raise InputError(
            f"heat_pump: heat_kw and cool_kw mean a COP of {1 / (1 - cool_share):.2f}, but the simulated "
            f"R1234ze(E) cycle gives at most {ideal.heat_kj_per_kg / ideal.work_kj_per_kg:.2f} between these "
            "temperatures. Check both, or give only one."
        )
    return Design(
        {"hot": hot, "cold": cold}, efficiency, cold.duty_kw / real.cool_kj_per_kg / real.kg_per_m3, real
    )


def _coil(study: Study, side: Side, duty_kw: float) -> Coil:
    given = study.heat_pump.condenser_kw_per_k if side == "hot" else study.heat_pump.evaporator_kw_per_k
    kw_per_k = given or _KW_PER_K[side] * duty_kw
    in_c, out_c = study.water_c(side)
    glide_k = abs(out_c - in_c) / LOOP_FLOW
    approach_k = glide_k / expm1(min(kw_per_k * glide_k / duty_kw, 50.0))
    return Coil(duty_kw, kw_per_k, duty_kw / (WATER_KJ_PER_KG_K * glide_k), out_c + SIGN[side] * approach_k)


def _check_temperatures(evaporation_c: float, condensation_c: float, ideal: Cycle) -> None:
    lowest, highest = LOWEST_C + _MARGIN_K, HIGHEST_C - _MARGIN_K
    highest_suction = HIGHEST_SUCTION_C - _MARGIN_K
    point = f"heat_pump: it would evaporate at {evaporation_c:.0f} °C and condense at {condensation_c:.0f} °C"
    if not lowest <= evaporation_c <= highest_suction or condensation_c > highest:
        raise InputError(
            f"{point}. The R1234ze(E) model evaporates from {lowest:g} to {highest_suction:g} °C and "
            f"condenses up to {highest:g} °C. Check the stores' charged_c, and any condenser_kw_per_k or "
            "evaporator_kw_per_k."
        )
    unhindered = cycle(evaporation_c, condensation_c, 1.0, 0.0).kg_per_m3
    if ideal.kg_per_m3 < 0.1 * unhindered or ideal.cool_kj_per_kg < 20:
        raise InputError(
            f"{point}, and one stage of R1234ze(E) delivers almost nothing at that lift. "
            "Bring the temperatures closer, or lower clearance."
        )
