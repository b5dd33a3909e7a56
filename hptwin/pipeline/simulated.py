"""Plants with simulated data, for `hptwin demo` and `hptwin init`."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from hptwin.home import write_whole
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY, STAMP
from hptwin.plant.plant import load_plant
from hptwin.plant.twin import Modelled
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.model import FOULING, Twin

DEMO_AT = pd.Timestamp("2026-03-10T22:00Z")
DEMO_FOULING_K_PER_KW = {"hp1": 2.0e-3, "hp2": 0.6e-3}
_SENSOR_NOISE = {"_c": 0.04, "_bar": 0.015}
_METER_NOISE = 0.005


def write_demo(folder: Path) -> Path:
    """Write the demo plant and its data, and return its plant file."""
    path, rng = _write_plant(folder, "demo.toml"), np.random.default_rng(2026)
    write_town(path, DEMO_AT - 70 * DAY, DEMO_AT + 5 * DAY, rng)
    write_logs(path, DEMO_AT - 2 * DAY, DEMO_AT, rng)
    load, warmer_k = np.tile([1.0, 0.75, 0.5, 0.35], 3).repeat(60), np.repeat([0.0, 2.0, -1.0], 240)
    minutes = pd.date_range("2024-09-03T06:00Z", periods=len(load), freq="1min")
    write_table(
        folder / "acceptance-test.csv",
        unit_log(load_plant(path).mapped["hp1"], minutes, load, warmer_k, 0.0, rng),
    )
    return path


def write_town(path: Path, start: pd.Timestamp, end: pd.Timestamp, rng: np.random.Generator) -> pd.DataFrame:
    data = town(start, end, rng)
    # A weather forecast is about a degree off, for a day or so at a time.
    data["air_forecast_c"] = (
        data["air_c"] + np.sin(np.arange(len(data)) / 11) + 0.4 * np.sin(np.arange(len(data)) / 3)
    )
    write_table(path.with_name("data.csv"), data)
    return data


def write_logs(path: Path, start: pd.Timestamp, end: pd.Timestamp, rng: np.random.Generator) -> None:
    minutes = pd.date_range(start.floor("min"), end, freq="1min", inclusive="left")
    for name, unit in load_plant(path).mapped.items():
        load = 0.72 + 0.2 * np.sin(np.arange(len(minutes)) / 115 + rng.uniform(0, 6))
        warmer_k = 0.8 * np.sin(np.arange(len(minutes)) * 2 * np.pi / 1440)
        log = unit_log(unit, minutes, load, warmer_k, DEMO_FOULING_K_PER_KW[name], rng)
        write_table(path.with_name(f"{name}-log.csv"), log)


def write_starter(folder: Path, now: pd.Timestamp) -> Path:
    """Write a commented plant file, with data from two months back to a month ahead."""
    write_table(
        folder / "data.csv",
        town(now.floor("D") - 60 * DAY, now.floor("D") + 30 * DAY, np.random.default_rng(1)),
    )
    path = _write_plant(folder, "plant.toml")
    # History is kept under the name, so two new plants must not share one.
    name = json.dumps(folder.resolve().name.strip() or "My plant", ensure_ascii=False)
    write_whole(path, path.read_text(encoding="utf-8").replace('"My plant"'.ljust(24), name.ljust(24), 1))
    return path


def town(start: pd.Timestamp, end: pd.Timestamp, rng: np.random.Generator) -> pd.DataFrame:
    """Hourly air temperature, heat demand and spot price, with the shapes of northern Europe."""
    index = pd.date_range(start, end, freq="1h", inclusive="left")
    local = index.tz_convert("Europe/Copenhagen")
    hour, weekday = local.hour.to_numpy(), local.day_of_week.to_numpy() < 5

    def drift(hours: float) -> Floats:
        keep = np.exp(-1 / hours)
        return scipy.signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(index)))

    def peak(at: float, width: float) -> Floats:
        return np.exp(-(((hour - at) / width) ** 2))

    season = np.cos(2 * np.pi * (local.day_of_year.to_numpy() - 25) / 365)
    air_c = 9 - 7.5 * season + 2.2 * np.cos(2 * np.pi * (hour - 15) / 24) + 2.2 * drift(90)
    habits = 1 + 0.16 * peak(7, 2) + 0.09 * peak(19, 3) - 0.08 * peak(2, 3) + 0.03 * weekday
    heat_kw = (1100 + 250 * np.maximum(16 - air_c, 0)) * habits * (1 + 0.025 * drift(4))
    peaks = (55 * peak(8, 2) + 95 * peak(18.5, 2.2)) * np.where(weekday, 1, 0.55)
    price = 70 + peaks - 35 * peak(13, 2.5) - 20 * peak(3, 3) + 28 * drift(40) + 7 * drift(2)
    return pd.DataFrame({"heat_demand_kw": heat_kw, "air_c": air_c, "price_per_mwh": price}, index)


def unit_log(
    unit: Modelled,
    index: pd.DatetimeIndex,
    load: Floats,
    warmer_k: Floats,
    fouling: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """What the sensors of a unit that behaves as the twin would log, with their noise."""
    rated = unit.rated
    assert rated is not None
    heat_kw, source_in_c = load * unit.output_kw, rated.source_in_c + warmer_k
    given = {
        "source_flow_m3h": heat_kw * (1 - 1 / rated.cop) / KWH_PER_M3_K / (source_in_c - rated.source_out_c),
        "source_in_c": source_in_c,
        "sink_flow_m3h": heat_kw / KWH_PER_M3_K / (rated.sink_out_c - rated.sink_in_c),
        "sink_in_c": np.full(len(index), rated.sink_in_c),
    }
    inputs = given | {"source_out_set_c": np.full(len(index), rated.source_out_c)}
    outputs = (
        Twin.rated(unit).having({FOULING: fouling}).run(inputs, np.where(np.arange(len(index)), 60.0, 0.0))
    )
    logged = (
        "source_out_c",
        "sink_out_c",
        "power_kw",
        "evaporation_bar",
        "intermediate_bar",
        "condensation_bar",
    )
    log = pd.DataFrame(given | {name: outputs[name] for name in logged}, index)
    for name in log.columns:
        spread = _SENSOR_NOISE.get(name[name.rindex("_") :], _METER_NOISE * log[name])
        log[name] += spread * rng.normal(size=len(log))
    return log


def _write_plant(folder: Path, starter: str) -> Path:
    write_whole(folder / "plant.toml", files("hptwin.pipeline").joinpath("starters", starter).read_bytes())
    return folder / "plant.toml"


def write_table(path: Path, frame: pd.DataFrame, digits: int = 2) -> None:
    write_whole(path, frame.round(digits).to_csv(index_label="time", date_format=STAMP, lineterminator="\n"))
