"""Match the plant file's [fmu] table to the FMU's model description, and explain what does not match."""

import zipfile
from dataclasses import dataclass
from typing import Any

from hptwin.errors import InputError, suggest
from hptwin.plant.model_files import Fmu, FmuVariable
from hptwin.plant.water import WATER_KG_PER_M3
from hptwin.twin.fitting import Unknown
from hptwin.twin.model import FOULING

#: For each of hptwin's units, the FMU's possible ones: its value is ours times a factor, plus an offset.
_FLOW = {"m3/h": 1, "m3/s": 1 / 3600, "l/s": 1 / 3.6, "l/min": 1 / 0.06, "l/h": 1e3}
_FLOW |= {"kg/s": WATER_KG_PER_M3 / 3600, "kg/h": WATER_KG_PER_M3, "t/h": WATER_KG_PER_M3 / 1e3}
_CELSIUS = {"degC": (1.0, 0.0), "C": (1.0, 0.0), "K": (1.0, 273.15), "degF": (1.8, 32.0)}
_UNITS: dict[str, dict[str, Any]] = {
    "_m3h": _FLOW,
    "_c": _CELSIUS,
    "_k_per_kw": {"K/kW": 1, "K/W": 1e-3},
    "_kw": {"kW": 1, "W": 1e3, "MW": 1e-3},
    "_bar": {"bar": 1, "Pa": 1e5, "kPa": 100, "MPa": 0.1, "psi": 14.503774},
}
#: The plant file's word for each quantity, and its name in hptwin's own FMU.
INPUTS = {
    "source_flow": "source_flow_m3h",
    "source_in": "source_in_c",
    "sink_flow": "sink_flow_m3h",
    "sink_in": "sink_in_c",
    "source_out_set": "source_out_set_c",
    "sink_out_set": "sink_out_set_c",
    "heat_set": "heat_set_kw",
    "intermediate_set": "intermediate_set_bar",
}
OUTPUTS = {
    "heat": "heat_kw",
    "power": "power_kw",
    "evaporation": "evaporation_bar",
    "condensation": "condensation_bar",
}
_NEEDED = ("source_in", "heat", "power")
_REALS = ("Real", "Float64", "Float32")


@dataclass(frozen=True)
class Link:
    """One of the FMU's variables. Its value is ours times `factor`, plus `offset`."""

    name: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Binding:
    fmi_type: str
    inputs: dict[str, Link]
    outputs: dict[str, Link]
    fouling: Link | None
    unknowns: tuple[Unknown, ...]


def _describe(settings: Fmu, where: str) -> Any:
    from fmpy import read_model_description

    if not settings.path.is_file():
        raise InputError(
            f"{where}.path: {settings.path} does not exist. Paths are relative to the plant file."
        )
    try:
        description = read_model_description(str(settings.path), validate=False)
    except Exception as error:  # FMPy raises whatever zipfile, lxml or its own parser does
        raise InputError(f"{where}.path: {settings.path} is not an FMU ({error}). Export it again.") from None
    if not description.fmiVersion.startswith(("2.", "3.")):
        raise InputError(
            f"{where}.path: {settings.path} is FMI {description.fmiVersion}. Export it as FMI 2 or 3."
        )
    return description


def _interface(settings: Fmu, description: Any, where: str) -> str:
    import fmpy

    offered = {"co-simulation": description.coSimulation, "model-exchange": description.modelExchange}
    offered = {name: interface for name, interface in offered.items() if interface is not None}
    chosen = settings.interface or [*offered, "co-simulation"][0]
    if chosen not in offered:
        others = " and ".join(offered) or "neither co-simulation nor model exchange"
        raise InputError(f"{where}.interface: {settings.path} has no {chosen} interface. It offers {others}.")
    platform = fmpy.platform if description.fmiVersion.startswith("2.") else fmpy.platform_tuple
    library = f"binaries/{platform}/{offered[chosen].modelIdentifier}{fmpy.sharedLibraryExtension}"
    with zipfile.ZipFile(settings.path) as archive:
        names = [name.replace("\\", "/").removeprefix("./") for name in archive.namelist()]
    if library not in names:
        has = sorted(
            {name.split("/")[1] for name in names if name.startswith("binaries/") and name.count("/") > 1}
        )
        mend = f"Export it for {platform}"
        if any(name.startswith("sources/") for name in names):
            mend += f", or build its source with `fmpy compile {settings.path.name}`"
        raise InputError(
            f"{where}.path: {settings.path} has no binary for this computer ({library}). "
            f"It has binaries for: {', '.join(has) or 'no platform'}. {mend}."
        )
    return "CoSimulation" if chosen == "co-simulation" else "ModelExchange"


def _find(
    variables: dict[str, Any], name: str, place: str, *, real: bool = True, settable: bool = False
) -> Any:
    if name not in variables:
        raise InputError(f'{place}: the FMU has no variable "{name}". {suggest(name, variables)}')
    variable = variables[name]
    if real and (variable.type not in _REALS or getattr(variable, "dimensions", None)):
        raise InputError(
            f'{place}: "{name}" is not a single real number in the FMU. Choose another variable.'
        )
    if settable and (variable.start is None or variable.variability == "constant"):
        raise InputError(
            f'{place}: "{name}" cannot be set: the FMU computes it. Choose a parameter or an input.'
        )
    return variable


def _link(ours: str, given: FmuVariable, variable: Any, place: str) -> Link:
    units = next(table for ending, table in _UNITS.items() if ours.endswith(ending))
    unit = given.unit or variable.unit or getattr(variable.declaredType, "unit", None)
    choices = ", ".join(units)
    if not unit:
        raise InputError(
            f'{place}: the FMU gives "{given.name}" no unit. Write {{ name = "{given.name}", unit = "..." }} '
            f"with one of: {choices}."
        )
    plain = unit.replace("³", "3").replace("^", "").replace("°", "deg").replace(" ", "").replace("L/", "l/")
    if plain not in units:
        raise InputError(
            f'{place}: the unit "{unit}" of "{given.name}" is not one of: {choices}. Give its unit.'
        )
    return Link(given.name, *(units[plain] if isinstance(units[plain], tuple) else (units[plain],)))


def _links(settings: Fmu, variables: dict[str, Any], names: dict[str, str], where: str) -> dict[str, Link]:
    links = {}
    for role, ours in names.items():
        place, given = f"{where}.variables.{role}", getattr(settings.variables, role)
        # hptwin's own FMU finds its intermediate pressure itself unless told otherwise.
        if given is None and (ours not in variables or role == "intermediate_set"):
            if role in _NEEDED:
                kind = "input" if role in INPUTS else "output"
                choices = [name for name, variable in variables.items() if variable.causality == kind]
                raise InputError(
                    f"{place}: is missing. Name the FMU's {kind} for it. {suggest(role, choices)}"
                )
            continue
        given = given or FmuVariable(name=ours)
        variable = _find(variables, given.name, place, settable=role not in OUTPUTS)
        if role in INPUTS and variable.causality != "input":
            raise InputError(
                f'{place}: "{given.name}" is not an input of the FMU, but a {variable.causality}.'
            )
        links[ours] = _link(ours, given, variable, place)
    return links


def _unknowns(settings: Fmu, variables: dict[str, Any], where: str) -> tuple[Unknown, ...]:
    unknowns = []
    for name, bounds in settings.calibrate.items():
        variable = _find(variables, name, f"{where}.calibrate", settable=True)
        start = float(settings.parameters.get(name, variable.start))
        if not bounds.min <= start <= bounds.max:
            raise InputError(
                f'{where}.calibrate: "{name}" starts at {start:g}, outside {bounds.min:g} to {bounds.max:g}. '
                "Widen the range, or give a start under parameters."
            )
        unknown = Unknown(name, start, 1.0, bounds.min, bounds.max, by_ratio=bounds.min > 0)
        spread = (unknown.spreads(bounds.max) - unknown.spreads(bounds.min)) / 3
        unknowns.append(Unknown(name, start, spread, bounds.min, bounds.max, unknown.by_ratio))
    return tuple(unknowns)


def bind(settings: Fmu, name: str) -> Binding:
    """Reads only the FMU's XML, so it runs none of the FMU's code."""
    where = f"heat_pumps.{name}.fmu"
    description = _describe(settings, where)
    fmi_type = _interface(settings, description, where)
    variables = {variable.name: variable for variable in description.modelVariables}
    for parameter, value in settings.parameters.items():
        variable = _find(variables, parameter, f"{where}.parameters", real=False, settable=True)
        if isinstance(value, str) != (variable.type == "String"):
            raise InputError(
                f'{where}.parameters: "{parameter}" is of type {variable.type}, so {value!r} does not fit.'
            )
    inputs, outputs = _links(settings, variables, INPUTS, where), _links(settings, variables, OUTPUTS, where)
    if not inputs.keys() & {"source_flow_m3h", "sink_flow_m3h", "heat_set_kw"}:
        raise InputError(
            f"{where}.variables: nothing sets the FMU's load. Name source_flow, sink_flow or heat_set."
        )
    fouling = _links(settings, variables, {"fouling": FOULING}, where).get(FOULING)
    return Binding(fmi_type, inputs, outputs, fouling, _unknowns(settings, variables, where))
