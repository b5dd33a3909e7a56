"""modelDescription.xml, and the C headers that are written from the variables and the fluids."""

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from hptwin import __version__
from hptwin.fluids.properties import COOLER_BAR, COOLER_KJ_KG, FLUIDS, MOST_LOG_RATIO, Suction
from hptwin.fmus.variables import INPUTS, OUTPUTS, PARAMETERS, REFERENCES, VARIABLES, Variable

MODEL = "hptwin_heat_pump"
_WATT = {"kg": 1, "m": 2, "s": -3}
_BASE_UNITS: dict[str, Mapping[str, float]] = {
    "1": {},
    "s": {"s": 1},
    "K": {"K": 1},
    "degC": {"K": 1, "offset": 273.15},
    "m3/h": {"m": 3, "s": -1, "factor": 1 / 3600},
    "bar": {"kg": 1, "m": -1, "s": -2, "factor": 1e5},
    "kW": _WATT | {"factor": 1e3},
    "kWh": _WATT | {"s": -2, "factor": 3.6e6},
    "K/kW": {"K": 1, "kg": -1, "m": -2, "s": 3, "factor": 1e-3},
}


def _role(variable: Variable) -> str:
    if variable in PARAMETERS:
        return "tunable" if variable.tunable else "fixed"
    return "input" if variable in INPUTS else "output"


def c_header(guid: str, starts: Mapping[str, float]) -> str:
    rows = [
        f'    {{"{v.name}", offsetof(Variables, {v.name}), {_role(v).upper()}, '
        f"{float(starts.get(v.name, v.start))!r}, {v.low!r}, {v.high!r}}},"
        for v in VARIABLES
    ]
    lines = [
        "/* Written by hptwin from its list of variables. */",
        "#ifndef HPTWIN_VARIABLES_H\n#define HPTWIN_VARIABLES_H\n#include <stddef.h>",
        f'#define MODEL_GUID "{guid}"',
        f"enum {{ INPUT_COUNT = {len(INPUTS)}, OUTPUT_COUNT = {len(OUTPUTS)} }};",
        f"enum {{ VARIABLE_COUNT = {len(rows)} }};",
        "typedef struct {",
        *(f"    double {v.name}; /* {v.description} */" for v in VARIABLES),
        "} Variables;",
        "typedef enum { INPUT, OUTPUT, FIXED, TUNABLE } Role;",
        "typedef struct { const char *name; size_t offset; Role role; double start, low, high; } Entry;",
        "static const Entry VARIABLES[] = {",
        *rows,
        "};\n#endif\n",
    ]
    return "\n".join(lines)


def _c_fields(fits: object) -> str:
    def literal(value: object) -> str:
        if isinstance(value, Suction):
            return _c_fields(value)
        if isinstance(value, float):
            return repr(value)
        terms = np.array(value)
        numbers = ", ".join(map(repr, terms.ravel().tolist()))
        return f"{{{len(terms)}, {terms[0].size}, (const double[]){{{numbers}}}}}"

    unused = ("name", "gas_constant_kj_kg_k", "exponent")
    fields = (
        f"    .{key} = {literal(value)}" for key, value in vars(fits).items() if key not in unused and value
    )
    return "{\n" + ",\n".join(fields) + "}"


def fluids_header() -> str:
    limits = ("LEAST_BAR", "MOST_BAR", "LEAST_KJ_KG", "MOST_KJ_KG", "MOST_LOG_RATIO", "FLUID_COUNT")
    values = (*COOLER_BAR, *COOLER_KJ_KG, MOST_LOG_RATIO, len(FLUIDS))
    lines = [
        "/* Written by hptwin from its fits to CoolProp. */",
        *(f"#define {name} {value!r}" for name, value in zip(limits, values, strict=True)),
        "static const Fluid FLUIDS[] = {",
        *(f"/* {name} */ {_c_fields(fluid)}," for name, fluid in FLUIDS.items()),
        "};\n",
    ]
    return "\n".join(lines)


def _declare(parent: Element, variable: Variable, start: float) -> None:
    role = _role(variable)
    kind = {"causality": "parameter", "variability": role} if variable in PARAMETERS else {"causality": role}
    names = {"name": variable.name, "valueReference": str(REFERENCES[variable.name])}
    node = SubElement(parent, "ScalarVariable", names | kind, description=variable.description)
    real = SubElement(node, "Real", unit=variable.unit)
    if role != "output":
        real.set("start", repr(float(start)))
    if variable in PARAMETERS and math.isfinite(variable.high - variable.low):
        real.attrib.update(min=repr(variable.low), max=repr(variable.high))
    if variable.unit == "K":
        real.set("relativeQuantity", "true")


def model_description(guid: str, starts: Mapping[str, float]) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=MODEL, guid=guid)
    root.set("description", "Heat pump of one or two stages, with a fouled evaporator and condenser")
    root.attrib.update(generationTool=f"hptwin {__version__}", license="MIT")
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    interface = SubElement(root, "CoSimulation", dict.fromkeys(abilities, "true"), modelIdentifier=MODEL)
    SubElement(SubElement(interface, "SourceFiles"), "File", name="fmi2.c")
    units = SubElement(root, "UnitDefinitions")
    for name, base in _BASE_UNITS.items():
        SubElement(SubElement(units, "Unit", name=name), "BaseUnit", {k: repr(v) for k, v in base.items()})
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stopTime="3600", stepSize="60")
    variables = SubElement(root, "ModelVariables")
    for variable in VARIABLES:
        _declare(variables, variable, starts.get(variable.name, variable.start))
    structure = SubElement(root, "ModelStructure")
    # An input acts only through a step, so no output depends on one directly once the unit has started.
    for section, dependencies in (("Outputs", {"dependencies": ""}), ("InitialUnknowns", {})):
        unknowns = SubElement(structure, section)
        for output in OUTPUTS:
            SubElement(unknowns, "Unknown", dependencies, index=str(REFERENCES[output.name] + 1))
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)
