"""The plants of the usual kinds on real windows, as plain data for the peers. It uses nothing of hptwin."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from cases import SHARED, read_series, spot_prices

PLANTS = ("town", "two-towns", "billund-published")
#: The first days of the windows that the search was tuned on. The first six are those of `town/`.
_PICKED = (
    *("2025-10-13", "2025-11-24", "2026-01-12", "2026-03-09", "2026-04-20", "2026-05-18"),
    *("2025-04-04", "2025-05-09", "2025-06-13", "2025-07-18", "2025-08-08", "2025-09-12"),
    *("2025-10-03", "2025-12-22", "2026-04-04", "2026-06-05"),
)


def _every_13th_day(first: str) -> tuple[str, ...]:
    days = pd.date_range(first, "2026-06-20", freq="13D")
    return tuple(f"{day:%Y-%m-%d}" for day in days if abs(pd.DatetimeIndex(_PICKED) - day).min().days >= 3)


_OTHERS = _every_13th_day("2025-03-02")
#: No unseen window shares an hour with one that was used in tuning. Their 24 are spread evenly.
WINDOWS = {
    "tuned": _PICKED + _every_13th_day("2025-03-08"),
    "unseen": tuple(_OTHERS[place] for place in np.linspace(0, len(_OTHERS) - 1, 24).round().astype(int)),
}


def window(plant: str, start: str, hours: int = 72) -> pd.DataFrame:
    """Billund's load and weather at DK1's prices. `two-towns` repeats its own made-up series beside them."""
    spot = spot_prices(start, hours, 15)
    log = read_series(SHARED / "data" / "billund-heat-weather.csv").resample("1h").mean().interpolate()
    log = log.reindex(spot.index, method="ffill")
    frame = pd.DataFrame({"heat_demand_kw": 1000 * log["heat_mw"], "price_per_mwh": spot})
    if plant == "billund-published":
        frame["air_temperature"] = log["air_c"]
    if plant == "two-towns":
        own = read_series(SHARED / "cases" / plant / "inputs.csv").drop(columns=frame.columns)
        frame[own.columns] = np.resize(np.roll(own.to_numpy(), -8, axis=0), (len(frame), own.shape[1]))
    return frame.rename_axis("time")


def plain_case(plant: str, frame: pd.DataFrame) -> dict:
    """Each store ends where it began, half full. A unit's flow on a bus is `slope * heat + fixed * on`."""
    folder = SHARED / "cases" / plant
    file = tomllib.loads((folder / "plant.toml").read_text(encoding="utf-8"))
    hours, market = (frame.index[1] - frame.index[0]).total_seconds() / 3600, file.get("market", {})

    def series(value: float | str | np.ndarray) -> list[float]:
        return np.broadcast_to(frame[value] if isinstance(value, str) else value, len(frame)).tolist()

    spot = frame["price_per_mwh"].to_numpy() * market.get("exchange_rate", 1)
    days = frame.index.tz_convert(file["timezone"]).normalize()
    units = {}
    for table in ("heat_pumps", "chps", "boilers", "pipes", "coolers"):
        for name, keys in file.get(table, {}).items():
            low, high, flows = _unit(table, keys, frame, folder)
            up, down = (math.ceil(float(keys.get(k, "0h")[:-1]) / hours) for k in ("min_up", "min_down"))
            units[name] = {
                "low": low,
                "high": high,
                "flows": {bus: [series(slope), fixed] for bus, (slope, fixed) in flows.items()},
                "per_mwh": keys.get("cost_per_mwh", 0),
                "start_cost": keys.get("start_cost", 0),
                "up": up,
                "down": down,
                "was_on": int(keys.get("start_state", {}).get("on", False)),
                "switched": bool(low or up or down or keys.get("start_cost")),
            }
    trades = {
        "import": {"bus": "electricity", "price": series(spot + sum(t["per_mwh"] for t in file["tariffs"]))},
        "export": {
            "bus": "electricity",
            "price": series(market.get("export_fee_per_mwh", 0) - spot),
            "sign": -1,
        },
    }
    for name, fuel in file["fuels"].items():
        co2 = fuel.get("co2_kg_per_mwh", 0) / 1000 * market.get("co2_price_per_t", 0)
        trades[f"buy {name}"] = {"bus": name, "price": series(np.add(series(fuel["price_per_mwh"]), co2))}
        for day in days.unique() if "max_mwh_per_day" in fuel else ():
            steps, length = np.flatnonzero(days == day), day + pd.DateOffset(days=1) - day
            most_kwh = 1000 * fuel["max_mwh_per_day"] * len(steps) * pd.Timedelta(hours=hours) / length
            trades[f"buy {name}"].setdefault("quotas", []).append([steps.tolist(), most_kwh])
    for name, supply in file.get("supplies", {}).items():
        trades[name] = {
            "bus": supply.get("area", "main"),
            "price": series(supply.get("price_per_mwh", 0)),
            "high": series(supply["heat_kw"]),
            "fixed": supply.get("must_take", False),
        }
    stores = {
        name: {
            "bus": store.get("area", "main"),
            "kwh": store.get("capacity_kwh")
            or store["volume_m3"] * 998 * 4.18 * (store["max_c"] - store["min_c"]) / 3600,
            "kw": store.get("charge_kw"),
            "kept_per_hour": (1 - store.get("loss_per_day", 0)) ** (1 / 24),
        }
        for name, store in file["stores"].items()
    }
    demands = {"main": "heat_demand_kw"} | {name: a["demand"] for name, a in file.get("areas", {}).items()}
    return {
        "start": f"{frame.index[0]:%Y-%m-%d %H:%M}",
        "hours": hours,
        "steps": len(frame),
        "buses": [*demands, "electricity", *file["fuels"]],
        "demands": {bus: series(column) for bus, column in demands.items()},
        "units": units,
        "trades": trades,
        "stores": stores,
    }


def _unit(table: str, keys: dict, frame: pd.DataFrame, folder: Path) -> tuple[float, float, dict]:
    """Its range, and its flows with that of its load first."""
    area, high = keys.get("area", "main"), keys.get("heat_kw")
    if "cop_table" in keys:
        (low, low_cop), (high, high_cop) = pd.read_csv(folder / keys["cop_table"]).to_numpy()
        slope = (high / high_cop - low / low_cop) / (high - low)
        return low, high, {area: (1, 0), "electricity": (-slope, slope * low - low / low_cop)}
    if table == "heat_pumps":
        if isinstance(cop := keys["cop"], list):
            cop = np.interp(frame[keys["source_temperature"]], *zip(*(p.values() for p in cop), strict=True))
        flows = {area: 1, "electricity": -1 / cop} | (
            {keys["source"]: 1 / cop - 1} if "source" in keys else {}
        )
    elif table == "chps":
        fuel = 1 / keys["heat_efficiency"]
        flows = {area: 1, keys["fuel"]: -fuel, "electricity": fuel * keys["power_efficiency"]}
    elif table == "boilers":
        flows = {area: 1, keys["fuel"]: -1 / keys["efficiency"]}
    elif table == "pipes":
        flows = {keys["from"]: -1, keys["to"]: 1 - keys["loss"]}
    else:
        flows = {area: -1, "electricity": -keys["fan_ratio"]}
    return keys.get("min_load", 0) * high, high, {bus: (slope, 0) for bus, slope in flows.items()}
