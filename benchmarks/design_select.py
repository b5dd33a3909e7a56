"""`hptwin design select` for a year at 15 minutes, without preselection: time, memory, gap and error.

    python benchmarks/design_select.py [--peer] [CASE...]

Each case runs the whole command. Only `example` includes the parameter studies. `--peer` also solves two
days of the example with the paper's own formulation, a binary for each unit and step, and with ours.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

ROOT = Path(__file__).resolve().parents[1]
DATA, EXAMPLE = ROOT.parent / "shared" / "data", ROOT / "examples" / "design" / "select.toml"
VITOCAL = str(DATA / "machines" / "table_Vitocal_300G.csv")
STANFORD = {"file": str(DATA / "stanford-heat-cool.csv"), "heat_scale": 0.1, "cool_scale": 0.025}
#: The paper's Table 2: a fixed flow with a spread of 6 K at the peak, and its prices for units and tanks.
PAPER = {
    "demand": STANFORD,
    "heating": {"supply_c": 60, "return_c": 54, "price_per_mwh": 40, "constant_flow": True},
    "cooling": {"supply_c": 16, "return_c": 22, "price_per_mwh": 60, "constant_flow": True},
    "stores": {"price_per_m3": 3186.36},
    "heat_pumps": {"price_at_100_kw": 23791},
}
DATASHEETS = [{"file": VITOCAL, "scale": scale} for scale in (10, 4)]
#: The tables that replace the example's.
CASES: dict[str, dict[str, Any]] = {
    "example": {},
    "stanford": PAPER,
    "datasheets": PAPER | {"library": DATASHEETS},
    "campus": {"demand": {"file": str(DATA / "campus-year.csv")}},
    "spot-prices": {
        "demand": STANFORD | {"file": "priced.csv"},
        "economics": {"power_per_mwh": 20, "power_column": "spot", "years": 15},
        "stores": {"price_per_m3": 300, "flow_kg_s": 60, "loss_per_day": 0.005},
    },
    "fixed-speed": PAPER | {"library": DATASHEETS, "heat_pumps": {"price_at_100_kw": 23791, "min_load": 1.0}},
}


def write_priced(path: Path) -> None:
    """Stanford's first year beside the DK2 prices of 2022, hour by hour."""
    prices = pd.read_csv(DATA / "prices-dk2-2022.csv").iloc[:, 1]
    pd.read_csv(STANFORD["file"]).iloc[: len(prices)].assign(spot=prices).to_csv(path, index=False)


def run(name: str, folder: Path) -> dict[str, Any]:
    study = tomllib.loads(EXAMPLE.read_text("utf-8"))
    study["library"][0]["file"] = str(EXAMPLE.with_name("select-library.csv"))
    (folder / "study.toml").write_text(tomli_w.dumps(study | CASES[name]), "utf-8")
    command = [sys.executable, "-m", "hptwin", "design", "select", "study.toml", "--out", name]
    began = time.monotonic()
    process = subprocess.Popen(command + ["--quick"] * (name != "example"), cwd=folder, stdout=sys.stderr)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed.")
    summary = json.loads((folder / name / "summary.json").read_text("utf-8"))
    return {
        "case": name,
        "models": summary["models_on_offer"],
        "units": sum(unit["count"] for unit in summary["heat_pumps"]),
        "stores_m3": round(summary["hot_store_m3"] + summary["cold_store_m3"]),
        "npv": round(summary["npv"]),
        "gap_%": round(100 * summary["gap"], 2),
        "simulation_%": round(100 * summary["simulation_error"], 2),
        "cpu_s": round(used.ru_utime + used.ru_stime),
        "wall_s": round(time.monotonic() - began),
        "peak_mb": round(used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)),
    }


def peer() -> None:
    sys.path.insert(0, str(ROOT))
    from hptwin.design.demand import generated_demand
    from hptwin.design.select.build import build_case
    from hptwin.design.select.library import build_library
    from hptwin.design.select.optimise import optimise
    from hptwin.design.select.study import STEP, SelectStudy
    from hptwin.plant.tomlfile import load_toml
    from hptwin.solver.solution import Limits
    from hptwin.sources.files import read_table
    from tests.design.select.cases import paper_model

    study = load_toml(EXAMPLE, SelectStudy, {"demand.length": "2d", "heat_pumps.max_count": 3})
    case = build_case(study, generated_demand(study, STEP), build_library(study, read_table))
    began = time.process_time()
    ours = optimise(case, study.solve.gap, 180)
    between = time.process_time()
    theirs = paper_model(case, Limits(seconds=240, gap=study.solve.gap))
    ours_s, theirs_s = between - began, time.process_time() - between
    print(f"two days, ours: {ours.best.npv:,.0f}, bound {ours.bound:,.0f}, {ours_s:.1f} CPU-s")
    print(f"the paper's:    {-theirs.objective:,.0f}, bound {-theirs.bound:,.0f}, {theirs_s:.1f} CPU-s")
    print(f"ratio of times: {'' if theirs.proven else 'over '}{theirs_s / ours_s:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"Of {', '.join(CASES)}. Default: all.")
    parser.add_argument("--peer", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_priced(Path(folder) / "priced.csv")
        rows = [run(name, Path(folder)) for name in arguments.cases or CASES]
    print(pd.DataFrame(rows).to_string(index=False))
    if arguments.peer:
        peer()


if __name__ == "__main__":
    main()
