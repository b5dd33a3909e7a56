"""How the time to a 0.5 % gap grows with units and with steps.

    python benchmarks/scheduling/scaling.py

The dispatch plant is multiplied up. No two units are alike, and each has run times and a start cost.
"""

import argparse
import sys

from cases import dispatch_case
from worker import Worker

RULES = {"min_up": "2h", "min_down": "1h", "start_cost": 10}
#: Prices of these days reach -60 EUR/MWh, which is the hard case.
START = "2024-08-09"
LINE = "{cpu:7.2f} {wall:7.2f} {mb:8.0f} {gap:7.3%}"


def larger_case(units: int, hours: int, start: str) -> dict:
    case, factor = dispatch_case(start, 15, hours), units / 2
    plant, curves = case["plant"], list(case["curves"].values())
    case["curves"] = {
        f"hp{n}": {
            "heat": curves[n % 2]["heat"],
            "power": [kw * (1 + 0.004 * (n // 2)) for kw in curves[n % 2]["power"]],
        }
        for n in range(units)
    }
    plant["heat_pumps"] = {name: {"cop_table": "given"} | RULES for name in case["curves"]}
    plant["stores"]["tank"]["volume_m3"] *= factor
    plant["cooling_towers"]["tower"]["cool_kw"] *= factor
    return case | {key: [kw * factor for kw in case[key]] for key in ("heat_kw", "cool_kw")}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--start", default=START, help="the first day of the prices")
    start, worker = parser.parse_args().start, Worker(sys.executable)
    print("units  steps   CPU s  wall s  peak MB     gap")
    for units, hours in ((2, 72), (5, 72), (10, 72), (20, 72), (40, 72), (20, 24), (20, 168)):
        run = worker.run(
            "hptwin", larger_case(units, hours, start), {"solver": "cbc", "gap": 0.005, "seconds": 30}
        )
        print(f"{units:5} {4 * hours:6}", LINE.format(**run), flush=True)


if __name__ == "__main__":
    main()
