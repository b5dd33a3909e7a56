"""Builds FMUs from user_fmu.c, and simulates the logs of the unit that they model."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hptwin.fmus.build import FMI_HEADERS, compilers

SOURCE = Path(__file__).with_name("user_fmu.c")
#: Name, causality, unit and start, in the order of the C file's enumeration.
VARIABLES = [
    ("eva.m_flow", "input", "kg/s", 70),
    ("eva.T_in", "input", "K", 296.15),
    ("con.m_flow", "input", "kg/s", 30),
    ("con.T_in", "input", "K", 326.15),
    ("ctr.T_set", "input", "K", 291.15),
    ("R_foul", "parameter", "K/W", 0),
    ("UA", "parameter", None, 4e5),
    ("eta", "parameter", None, 0.5),
    ("tau", "parameter", None, 120),
    ("colour", "parameter", None, 1),
    ("Q_most", "parameter", "W", 1e9),
    ("fault", "parameter", None, 0),
    ("Q_eva", "local", "W", None),
    ("der(Q_eva)", "local", None, None),
    ("Q_con", "output", "W", None),
    ("P_el", "output", None, None),
    ("p_suc", "output", "Pa", None),
]
MAPPING = {
    "source_flow": "eva.m_flow",
    "source_in": "eva.T_in",
    "sink_flow": "con.m_flow",
    "sink_in": "con.T_in",
    "source_out_set": "ctr.T_set",
    "heat": "Q_con",
    "power": {"name": "P_el", "unit": "W"},
    "evaporation": "p_suc",
    "fouling": "R_foul",
}


def compile_library(folder):
    source = SOURCE.read_text()
    headers = "".join((FMI_HEADERS / f"fmi{version}Functions.h").read_text() for version in (2, 3))
    defined = set(re.findall(r"(fmi\d\w+)\(", source))
    defined |= {f"fmi{version}{name}" for name in re.findall(r"\nBOTH\((\w+)", source) for version in (2, 3)}
    idle = set(re.findall(r"FMI\d_Export +\w+ +(fmi\w+);", headers)) - defined
    (folder / "all.c").write_text(source + "".join(f"int {name}(void) {{ return 0; }}\n" for name in idle))
    subprocess.run(
        [*compilers()[0], "-shared", "-fPIC", "all.c", "-o", "library", "-lm"], cwd=folder, check=True
    )
    return (folder / "library").read_bytes()


def description(version):
    lines = []
    for reference, (name, causality, unit, start) in enumerate(VARIABLES):
        head = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        head += ' variability="fixed"' * (causality == "parameter")
        tail = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * (start is not None)
        tail += f' derivative="{reference - (version == 3)}"' * name.startswith("der(")
        lines.append(
            f"<Float64 {head}{tail}/>"
            if version == 3
            else f"<ScalarVariable {head}><Real{tail}/></ScalarVariable>"
        )
    if version == 3:
        root, structure = 'instantiationToken="1"', '<ContinuousStateDerivative valueReference="13"/>'
    else:
        root, structure = 'guid="1"', '<Derivatives><Unknown index="14"/></Derivatives>'
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="user" {root}>
        <ModelExchange modelIdentifier="user"/><CoSimulation modelIdentifier="user"/>
        <ModelVariables>{"".join(lines)}</ModelVariables><ModelStructure>{structure}</ModelStructure>
        </fmiModelDescription>"""


def write_fmu(path, library, version=2, platform=None):
    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", description(version))
        archive.writestr(f"binaries/{platform}/user{fmpy.sharedLibraryExtension}", library)
    return path


def logged(index, load, *, fouling=0.0, ua=400.0, eta=0.5, tau=120.0):
    """The C model's equations in a log's units."""
    cold, hot, kept = 290 * load, 125 * load, np.exp(-(index[1] - index[0]).total_seconds() / tau)
    cooling = 5 * (cold[0] + lfilter([1 - kept], [1, -kept], cold - cold[0]))
    evaporation = 296.15 - cooling / cold / -np.expm1(-1 / (1 / ua + fouling) / cold)
    power = cooling * (326.15 + 1.25 * cooling / hot - evaporation) / evaporation / eta
    columns = {
        "source_flow_m3h": cold / 4.18 / 998 * 3600,
        "source_in_c": 23.0,
        "source_out_c": 18.0,
        "sink_flow_m3h": hot / 4.18 / 998 * 3600,
        "sink_in_c": 53.0,
        "sink_out_c": 53 + (cooling + power) / hot,
        "power_kw": power,
        "evaporation_bar": np.exp(23.07 - 2758 / evaporation) / 1e5,
    }
    return pd.DataFrame(columns, index)
