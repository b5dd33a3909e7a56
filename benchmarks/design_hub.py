"""The hub's three examples on the campus year, beside Wirtz et al.'s Table 2, and beside the plain MILP."""

import json
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path

from hptwin.cli.app import main as hptwin
from hptwin.cli.design.io import read_demand
from hptwin.design.hub.case import build_case
from hptwin.design.hub.model import size_hub
from hptwin.design.hub.optimise import Optimiser
from hptwin.design.hub.study import HubStudy
from hptwin.design.partition import Partition
from hptwin.plant.grid import HOUR
from hptwin.plant.tomlfile import load_toml

ROOT = Path(__file__).resolve().parents[1]
CAMPUS = ROOT.parent / "shared" / "data" / "campus-year.csv"
KEYS = ("total_cost", "co2_t", "heat_pump_kw", "heat_pump_cop", "heat_pump_supply_c")
TABLE_2 = {1: (421_200, 3879), 2: (396_300, 2408, 660, 2.73, 90), 3: (349_200, 1853, 1000, 4.82, 50)}


def example(scenario: int) -> Path:
    return ROOT / "examples" / "design" / f"hub-scenario-{scenario}.toml"


def reproduce(scenario: int) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as out:
        with redirect_stdout(sys.stderr), suppress(SystemExit):
            hptwin(["design", "hub", str(example(scenario)), "--demands", str(CAMPUS), "--out", out])
        summary = json.loads(Path(out, "summary.json").read_text("utf-8"))
    seconds = f"{time.process_time() - cpu:.0f} s of CPU, {time.perf_counter() - wall:.0f} s of wall time"
    print(f"Scenario {scenario}: gap {summary['gap']:.2%}, {seconds}")
    for key, paper in zip(KEYS, TABLE_2[scenario], strict=False):
        print(f"  {key:<20}{summary[key]:>12,.3f}   paper {paper:>9,}   {summary[key] / paper - 1:+.1%}")


def against_the_plain_milp(days: int = 90) -> None:
    study = load_toml(example(3), HubStudy, {"demand.length": f"{days}d", "demand.start": "2017-04-01"})
    case, gap = build_case(study, read_demand(study, CAMPUS, HOUR), 50), study.search.gap
    print(f"Scenario 3 at 50 °C, for {days} days")
    began = time.process_time()
    design = Optimiser(case).reach(gap)
    grouped = time.process_time() - began
    bound = size_hub(case, Partition.singles(len(case.demand)), None, gap).bound
    plain = time.process_time() - began - grouped
    print(f"Grouped: cost {design.total_cost:,.0f}, bound {design.bound:,.0f}, {grouped:.1f} s of CPU")
    print(f"Plain MILP: bound {bound:,.0f}, {plain:.1f} s of CPU, {plain / grouped:.1f} times as long")


if __name__ == "__main__":
    for number in TABLE_2:
        reproduce(number)
    against_the_plain_milp()
