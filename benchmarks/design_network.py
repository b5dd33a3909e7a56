"""The ten-node example for a year, and its first day by both methods."""

import time
from pathlib import Path
from typing import Any

from hptwin.cli.design.network import read_cop, read_node_demand
from hptwin.design.network import tables
from hptwin.design.network.case import Case
from hptwin.design.network.run import design_network
from hptwin.design.network.study import NetworkStudy
from hptwin.plant.tomlfile import load_toml

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "design" / "network.toml"


def measure(title: str, settings: dict[str, Any]) -> float:
    study = load_toml(EXAMPLE, NetworkStudy, settings)
    wall, cpu = time.perf_counter(), time.process_time()
    summary = tables.summary(
        design_network(Case(study, read_node_demand(study, None), read_cop(study.heat_pump)))
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{title}: {cpu:.0f} s of CPU, {wall:.0f} s of wall time")
    print(f"  largest imbalance {summary['largest_imbalance_kw']:.0e} kW")
    print("  boilers and chillers: cost {total_cost:,.0f}, CO2 {co2_t:,.0f} t".format(**summary["reference"]))
    for point in summary["front"]:
        print(
            "  CO2 at {co2_price_per_t:g}: cost {total_cost:,.0f}, CO2 {co2_t:,.0f} t, gap {gap:.2%}".format(
                **point
            )
        )
    print(*(f"  warning: {warning}\n" for warning in summary["warnings"]), sep="", end="")
    return cpu


if __name__ == "__main__":
    measure("A year", {})
    day = {"demand.length": "1d", "search.front_prices_per_t": []}
    quick, exact = (measure(f"A day, {way}", day | {"search.method": way}) for way in ("aggregated", "exact"))
    print(f"The exact MILP took {exact / quick:.0f} times as long.")
