"""The gap that is proven, with no gap set, in windows whose second day has negative prices.

    python benchmarks/scheduling/negative.py

No real day in the data is negative after tariffs. So the cheapest ones are lowered by `--by` EUR/MWh.
"""

import argparse

import pandas as pd
from cases import dispatch_case, times
from plants import window
from timed import given_for, planned

#: The days before the two with the lowest mean price in DK1.
STARTS = ("2025-10-03", "2025-08-04")
RUN_TIMES = {
    f"heat_pumps.hp{n}.{key}": v for n in (1, 2) for key, v in (("min_up", "2h"), ("start_cost", 20))
}
HOT_TANK = {"stores.hot": {"side": "hot", "volume_m3": 100, "min_c": 45, "max_c": 70}}
GAS = {"boilers.gas": {"heat_kw": 5000, "fuel": "gas", "efficiency": 0.9}, "fuels.gas": {"price_per_mwh": 50}}
#: Each change to `dispatch` rules out the small model for heat pumps that follow the demand.
VARIANTS = {
    "town": ("town", {}),
    "town, small tank": ("town", {"stores.tank.volume_m3": 100}),
    "two-towns": ("two-towns", {}),
    "billund-published": ("billund-published", {}),
    "billund": ("billund", {}),
    "billund, small tank": ("billund", {"stores.tank.volume_m3": 100}),
    "dispatch, boiler": ("dispatch", GAS),
    "dispatch, hot tank": ("dispatch", RUN_TIMES | HOT_TANK),
    "dispatch, ramps": ("dispatch", RUN_TIMES | {f"heat_pumps.hp{n}.ramp_kw_per_h": 3000 for n in (1, 2)}),
}


def frame_for(plant: str, start: str) -> pd.DataFrame:
    if plant != "dispatch":
        return window("billund-published" if plant == "billund" else plant, start)
    case = dispatch_case(start, 15)
    columns = {"heat_demand_kw": "heat_kw", "cool_demand_kw": "cool_kw", "price_per_mwh": "spot"}
    return pd.DataFrame({name: case[key] for name, key in columns.items()}, times(case).tz_localize("UTC"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--by", type=float, default=100)
    parser.add_argument("--plants", nargs="+", choices=VARIANTS, default=VARIANTS)
    arguments = parser.parse_args()
    for name in arguments.plants:
        plant, changes = VARIANTS[name]
        for start in STARTS:
            frame = frame_for(plant, start)
            frame.loc[frame.index[96:192], "price_per_mwh"] -= arguments.by
            run = planned(given_for(plant, frame, changes))
            print(
                f"{name:20} {start} {run['cpu']:6.2f} CPU-s {run['cost']:12.2f} {run['gap']:7.3%}", flush=True
            )


if __name__ == "__main__":
    main()
