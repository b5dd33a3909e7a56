"""What a release offers: its flags, file keys, signatures, and the columns and keys of its outputs.

At a release, keep it: `python -m tests.release.surface > tests/release/COMMIT/surface.json`.
"""

import contextlib
import inspect
import io
import json
import os
import pkgutil
import shutil
import tempfile
from datetime import date
from pathlib import Path
from typing import Literal, get_args, get_origin

import openpyxl
import pandas as pd
import typer
from pydantic import BaseModel

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
NAMES = (
    "hptwin.plant.plant.load_plant",
    "hptwin.flows.night.run_night",
    "hptwin.flows.replay.run_backfill",
    "hptwin.flows.nightly.nightly",
    "hptwin.flows.backfill.backfill",
    "hptwin.flows.fleet.fleet",
    "hptwin.flows.control.control_step",
    "hptwin.flows.deployments.scheduled_nightly",
    "hptwin.control.step.advise",
    "hptwin.control.step.Sensors",
    "hptwin.control.study.load_study",
)
FILES = {
    "plant": "hptwin.plant.plant.Plant",
    "control": "hptwin.control.study.Study",
    "hub": "hptwin.design.hub.study.HubStudy",
    "network": "hptwin.design.network.study.NetworkStudy",
    "select": "hptwin.design.select.study.SelectStudy",
}
#: Every kind of equipment that the first release had, so that each of its columns appears.
EVERY_KIND = """
name = "Every kind"
timezone = "UTC"
heat_pumps.hp = { cop_table = "cop.csv" }
boilers.gas = { heat_kw = 500, fuel = "gas", efficiency = 0.9 }
boilers.electric = { heat_kw = 500, fuel = "electricity", efficiency = 1 }
chps.engine = { heat_kw = 100, fuel = "gas", heat_efficiency = 0.5, power_efficiency = 0.4 }
chillers.screw = { cool_kw = 300, cop = 5 }
chillers.absorber = { kind = "absorption", cool_kw = 100, cop = 0.7 }
cooling_towers.tower = { cool_kw = 100 }
stores.hot = { side = "hot", volume_m3 = 10, min_c = 40, max_c = 80 }
stores.cold = { side = "cold", volume_m3 = 10, min_c = 6, max_c = 12 }
fuels.gas = { price_per_mwh = 50 }
heat_sales = { price_per_mwh = 20, max_kw = 50 }
"""


def run(*arguments):
    from hptwin.cli.app import main

    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as out:
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, arguments
    out.seek(0)
    return out.read()


def flags():
    from hptwin.cli.app import application

    def walk(command, name):
        yield name
        positions = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"{name} argument {place}" for place, _ in enumerate(positions, 1))
        for one in command.params:
            if one not in positions:
                yield from (f"{name} {flag}" for flag in one.opts)
                yield from [f"{name} {one.opts[0]} is optional"] * (not one.required)
        for word, below in getattr(command, "commands", {}).items():
            yield from walk(below, f"{name} {word}")

    return set(walk(typer.main.get_command(application()), "hptwin"))


def keys():
    def walk(kind, place):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                yield (key := f"{place}.{field.alias or name}")
                yield from [f"{key} is optional"] * (not field.is_required())
                yield from walk(field.annotation, key)
        elif get_origin(kind) is Literal:
            yield from (f"{place} = {value}" for value in get_args(kind))
        else:
            for argument in get_args(kind):
                yield from walk(argument, place)

    return {key for file, model in FILES.items() for key in walk(pkgutil.resolve_name(model), file)}


def signatures():
    found = set()
    for name in NAMES:
        thing = pkgutil.resolve_name(name)
        for place, one in enumerate(inspect.signature(getattr(thing, "fn", thing)).parameters.values()):
            found.add(f"{name} {'*' if one.kind is one.KEYWORD_ONLY else place} {one.name}")
            found |= {f"{name} {one.name} is optional"} if one.default is not one.empty else set()
    return found


def _keys_in(document, place):
    if isinstance(document, dict):
        for key, value in document.items():
            yield f"{place}.{key}"
            yield from _keys_in(value, f"{place}.{key}")
    elif isinstance(document, list):
        for item in document:
            yield from _keys_in(item, f"{place}[]")


def _shapes(out):
    """Each file under a folder, with its columns, sheets or keys."""
    for path in sorted(path for path in out.rglob("*") if path.is_file()):
        yield (name := path.relative_to(out).as_posix())
        if path.suffix == ".json":
            yield from _keys_in(json.loads(path.read_bytes()), f"{name} ")
        elif path.suffix == ".csv":
            yield from (f"{name} {column}" for column in pd.read_csv(path, nrows=0))
        elif path.suffix == ".xlsx":
            for sheet in openpyxl.load_workbook(path):
                yield from (f"{name} {sheet.title} {cell.value}" for cell in sheet[1] if cell.value)


def nightly_outputs(folder):
    from hptwin.flows.night import run_night
    from hptwin.flows.replay import run_backfill
    from hptwin.plant.plant import load_plant
    from tests.release.demo import AT, write_demo

    out, plant = folder / "out", write_demo(folder / "demo")
    run_night(load_plant(plant), AT - pd.Timedelta(days=1))
    run_night(load_plant(plant), AT, out / "run")
    run_backfill(load_plant(plant), date(2026, 3, 10), date(2026, 3, 10), out / "backfill")
    at, data = ("--at", AT.isoformat()), (plant.with_name("data.csv"), "--target", "heat_demand_kw")
    run("cleaning", plant, *at, "--out", out / "cleaning")
    run("backtest", *data, "--from", "2026-03-01", "--every", 5, "--method", "cm", "--out", out / "backtest")
    (out / "calibrate.json").write_text(run("calibrate", plant, *at, "--json"))
    (out / "history.json").write_text(run("history", "--json"))
    (out / "forecast.csv").write_text(run("forecast", *data, *at, "--method", "cm"))
    (out / "read.csv").write_text(run("read", data[0]))
    (folder / "plant.toml").write_text(EVERY_KIND)
    (folder / "cop.csv").write_text("heat_kw,cop\n50,3.5\n200,4\n")
    (folder / "inputs.csv").write_text(
        "time,heat_demand_kw,cool_demand_kw,price_per_mwh\n2026-01-05T00:00Z,300,200,40\n"
        "2026-01-05T01:00Z,2000,200,140\n"
    )
    given = (folder / "plant.toml", "--inputs", folder / "inputs.csv")
    run("schedule", *given, "--out", out / "schedule")
    run("whatif", *given, "--trip", "gas", "--out", out / "whatif")
    return set(_shapes(out))


def study_outputs(folder):
    out, studies = folder / "out", Path(shutil.copytree(EXAMPLES, folder / "examples"))

    def shortened(name, old="", new="", more=""):
        path = studies / name
        path.write_text(path.read_text("utf-8").replace(old, new) + more, "utf-8")
        return path

    run("control", shortened("control/cold-start.toml", '"3h"', '"30min"'), "--out", out / "control")
    run("control", studies / "control/live.toml", "--live", "--at", "2026-01-12T06:40", "--out", out / "live")
    days = "[demand.generated]", '[demand]\nlength = "2d"\n[demand.generated]'
    hub = shortened("design/hub-scenario-2.toml", *days, "supply_c = [80, 90]\n[search]\nfront_points = 2\n")
    run("design", "hub", hub, "--out", out / "hub")
    quick = '\n[search]\nfront_prices_per_t = []\ntypical_days = 1\ngap = 0.02\n[demand]\nlength = "2d"\n'
    run("design", "network", shortened("design/network.toml", more=quick), "--out", out / "network")
    run("design", "select", shortened("design/select.toml", *days), "--quick", "--out", out / "select")
    return set(_shapes(out))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HPTWIN_HOME"] = scratch
        surface = {part.__name__: sorted(part()) for part in (flags, keys, signatures)}
        for part in (nightly_outputs, study_outputs):
            surface[part.__name__] = sorted(part(Path(scratch) / part.__name__))
    print(json.dumps(surface, indent=0, ensure_ascii=False))
