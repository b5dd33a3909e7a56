"""Fouling calibration against the usual ways, on the same FMU, data and objective.

    python benchmarks/twin_speed.py [PYTHON]

PYTHON is an interpreter with AixCaliBuHA, which needs an older pandas than hptwin does.
The data is hp1's simulated one-minute log in the Copenhagen case.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from fmpy import extract, instantiate_fmu, read_model_description, simulate_fmu
from scipy.optimize import minimize

from hptwin.fmus.build import pack
from hptwin.fmus.variables import INPUTS
from hptwin.plant.plant import load_plant
from hptwin.sources.logs import read_log
from hptwin.twin.builtin import clean_twin
from hptwin.twin.fitting import nrmse
from hptwin.twin.fouling import fit_fouling
from hptwin.twin.model import FOULING
from hptwin.twin.recording import complete, inputs_of, record
from hptwin.twin.unit import calibrate_unit

CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "copenhagen"
AT = pd.Timestamp("2022-08-13", tz="UTC")


def timed(work: Callable[[], float | None], repeats: int) -> tuple[float | None, float]:
    """The answer, and the least CPU time of several runs."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = work()
        seconds.append(time.process_time() - start)
    return answer, min(seconds)


def powell_around_simulate_fmu(fmu: Path, day: pd.DataFrame, *, reuse: bool) -> float:
    """With `reuse` the FMU is unpacked and instantiated once, as FMPy's own examples advise for loops."""
    inputs, options = day.drop(columns="evaporation_bar").to_records(), {}
    if reuse:
        folder, description = (
            extract(str(fmu), tempfile.mkdtemp(dir=fmu.parent)),
            read_model_description(str(fmu)),
        )
        options = {"model_description": description, "fmu_instance": instantiate_fmu(folder, description)}

    def objective(x: np.ndarray) -> float:
        if reuse:
            options["fmu_instance"].reset()
        result = simulate_fmu(
            str(folder if reuse else fmu),
            stop_time=60.0 * len(day),
            output_interval=60,
            start_values={FOULING: 1e-3 * x[0]},
            input=inputs,
            output=["evaporation_bar"],
            **options,
        )
        return nrmse(result["evaporation_bar"][1:], day["evaporation_bar"].to_numpy())

    return 1e-3 * minimize(objective, [0.0], method="Powell", bounds=[(0, 10)]).x[0]


def aixcalibuha(python: str, fmu: Path, day: pd.DataFrame) -> tuple[float, float]:
    day.to_csv(fmu.with_suffix(".csv"))
    command = [python, str(Path(__file__).with_name("twin_aixcalibuha.py")), str(fmu)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    plant = load_plant(CASE)
    unit = plant.heat_pumps["hp1"]
    log = read_log(plant, unit.log, AT - pd.Timedelta(days=10), AT).frame
    acceptance = read_log(plant, unit.acceptance_test).frame
    twin, _ = clean_twin(unit, acceptance)
    last = log.iloc[-1440:]
    inputs = inputs_of(complete(last, unit))
    day = pd.DataFrame(
        {v.name: inputs[v.name] for v in INPUTS[:5]}, pd.Index(60.0 * np.arange(1440), name="time")
    )
    day["intermediate_set_bar"] = day["discharge_set_bar"] = day["sink_out_set_c"] = 0.0
    day["evaporation_bar"] = last["evaporation_bar"].to_numpy()

    def fit(rows: pd.DataFrame) -> float:
        return fit_fouling(twin, record(complete(rows, unit), unit)).fouling_k_per_kw

    def night(rows: pd.DataFrame) -> float | None:
        return calibrate_unit("hp1", unit, AT, log=rows, acceptance=acceptance).fouling_k_per_kw

    with tempfile.TemporaryDirectory() as folder:
        fmu = Path(folder) / "twin.fmu"
        fmu.write_bytes(pack(twin.parameters))
        results = {
            "hptwin, the fit": timed(lambda: fit(last), 7),
            "hptwin, with sensor checks and efficiency": timed(lambda: night(last), 7),
            "hptwin, the fit on ten days": timed(lambda: fit(log), 7),
            "Powell around simulate_fmu": timed(lambda: powell_around_simulate_fmu(fmu, day, reuse=False), 2),
            "the same, with one instance": timed(lambda: powell_around_simulate_fmu(fmu, day, reuse=True), 2),
        }
        if len(sys.argv) > 1:
            results["AixCaliBuHA, Powell"] = aixcalibuha(sys.argv[1], fmu, day)
    ours = results["hptwin, the fit"][1]
    print(f"{'':44}{'1e-3 K/kW':>10}{'CPU s':>9}{'ratio':>8}")
    for name, (fouling, seconds) in results.items():
        print(f"{name:44}{1e3 * fouling:10.4f}{seconds:9.3f}{seconds / ours:8.1f}")


if __name__ == "__main__":
    main()
