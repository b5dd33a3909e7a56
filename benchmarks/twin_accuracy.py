"""The twin's errors on the Copenhagen case and on random simulated units.

    python -m benchmarks.twin_accuracy [UNITS]

The random units come from the tests' own model, which needs CoolProp.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.pipeline.calibration import calibrate
from hptwin.plant.plant import load_plant
from hptwin.twin.maps import cop_curves
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, map_error, random_machine

CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "copenhagen"


def copenhagen() -> None:
    plant = load_plant(CASE)
    for name, true in json.loads((CASE / "truth-2022-08-15.json").read_text()).items():
        found = calibrate(plant, name, pd.Timestamp("2022-08-15", tz="UTC"))
        points = pd.DataFrame(true["cop_map"])
        error = map_error(cop_curves(plant.heat_pumps[name], found).curves, points["heat_kw"], points["cop"])
        fouling = f"{1e3 * found.fouling_k_per_kw:.3f} against {1e3 * true['fouling_k_per_kw']:.3f}e-3 K/kW"
        print(f"{name}: fouling {fouling}, pressure NRMSE {found.nrmse:.2%}, worst COP error {error:.2%}")


def errors(seed: int, *, tested: bool) -> dict[str, float]:
    machine, fouling = random_machine(seed)
    unit, log = machine.unit(), machine.log(fouling, seed=seed)
    found = calibrate_unit("hp", unit, AT, log=log, acceptance=machine.acceptance(seed) if tested else None)
    low, high = found.fouling_interval or (np.nan, np.nan)
    return {
        "fouling error, 1e-3 K/kW": 1e3 * abs((found.fouling_k_per_kw or 0) - fouling),
        "pressure NRMSE, %": 100 * (found.nrmse or np.nan),
        "worst COP error, %": 100
        * map_error(cop_curves(unit, found).curves, *machine.true_map(log, fouling)),
        "interval holds the truth": float(low <= fouling <= high),
        "calibrated": float(found.status == "calibrated"),
    }


if __name__ == "__main__":
    copenhagen()
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    for tested in (True, False):
        table = pd.DataFrame([errors(seed, tested=tested) for seed in range(100, 100 + count)])
        print(f"\n{count} random units {'with' if tested else 'without'} an acceptance test")
        print(table.agg(["mean", "median", "max"]).T.round(3))
        print(f"COP error of 2 % or more: {(table['worst COP error, %'] >= 2).sum()} units")
