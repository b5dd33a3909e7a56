"""The twin's errors on the Copenhagen case and on random simulated units.

    python -m benchmarks.twin_accuracy [PART ...]

The parts are copenhagen, ammonia, months and cycles. The random units come from the tests' own models, which
need CoolProp.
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
from tests.twin.machine import AT, Machine, map_error, random_machine
from tests.twin.single_stage import random_single_stage

SEEDS = range(100, 150)
CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "copenhagen"


def copenhagen() -> None:
    plant = load_plant(CASE)
    for name, true in json.loads((CASE / "truth-2022-08-15.json").read_text()).items():
        found = calibrate(plant, name, pd.Timestamp("2022-08-15", tz="UTC"))
        points = pd.DataFrame(true["cop_map"])
        error = map_error(cop_curves(plant.heat_pumps[name], found).curves, points["heat_kw"], points["cop"])
        fouling = f"{1e3 * found.fouling_k_per_kw:.3f} against {1e3 * true['fouling_k_per_kw']:.3f}e-3 K/kW"
        print(f"{name}: fouling {fouling}, pressure NRMSE {found.nrmse:.2%}, worst COP error {error:.2%}")


def errors(
    machine: Machine, fouling: float, log: pd.DataFrame, test: pd.DataFrame | None
) -> dict[str, float]:
    unit = machine.unit()
    found = calibrate_unit("hp", unit, AT, log=log, acceptance=test)
    low, high = found.fouling_interval or (np.nan, np.nan)
    truth, condenser = machine.true_map(log[AT - pd.Timedelta(days=1) :], fouling), found.condenser_last_good
    return {
        "evaporator, 1e-3 K/kW": 1e3 * abs((found.fouling_k_per_kw or 0) - fouling),
        "condenser, 1e-3 K/kW": 1e3
        * abs(found.condenser_fouling_k_per_kw - getattr(machine, "condenser_fouling", 0))
        if condenser
        else np.nan,
        "pressure NRMSE, %": 100 * (found.nrmse or np.nan),
        "COP, %": 100 * map_error(cop_curves(unit, found).curves, *truth),
        "interval holds": float(low <= fouling <= high),
        "calibrated": float(found.status == "calibrated"),
    }


def show(title: str, rows: list[dict[str, float]]) -> None:
    table = pd.DataFrame(rows)
    print(f"\n{title}: {(table['COP, %'] < 2).sum()} of {len(table)} maps are within 2 %")
    print(table.agg(["median", "max", "mean"]).round(3).to_string(), flush=True)


def ammonia() -> None:
    units = [(seed, *random_machine(seed)) for seed in SEEDS]
    show("With a test", [errors(m, f, m.log(f, seed=seed), m.acceptance(seed)) for seed, m, f in units])
    show("No test, one day", [errors(m, f, m.log(f, seed=seed), None) for seed, m, f in units])


def months() -> None:
    units = [(seed, *random_machine(seed)) for seed in SEEDS]
    show("No test, 60 days with a cleaning", [errors(m, f, m.season(f, seed=s), None) for s, m, f in units])
    same = [errors(m, f, m.log(f, days=60, step="15min", seed=s), None) for s, m, f in units]
    show("No test, 60 like days at 60 to 95 % load and one fouling", same)


def cycles() -> None:
    for fluid in ("R1234ze(E)", "R1234yf", "R134a", "R290", "R600a", "Ammonia", "CO2"):
        units = [(seed, *random_single_stage(seed, fluid)) for seed in SEEDS[:10]]
        logs = [(m, f, m.log(f, step="5min", seed=seed), m.acceptance(seed)) for seed, m, f in units]
        show(f"One stage of {fluid}", [errors(*one) for one in logs])
    blind = [(m, f, *(rows.drop(columns="gas_cooler_out_c") for rows in both)) for m, f, *both in logs]
    show("CO2 with no thermometer after the gas cooler", [errors(*one) for one in blind])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("copenhagen", "ammonia", "months", "cycles"):
        globals()[part]()
