"""A user's program that calls each public name of release 2fe9ed4. It is never edited.

Arguments: the demo's plant file, a live control study, and a folder to write to.
"""

import json
import sys
from datetime import date
from pathlib import Path

import pandas as pd

from hptwin.control.step import Sensors, advise
from hptwin.control.study import load_study
from hptwin.errors import HptwinError, InputError
from hptwin.flows.backfill import backfill
from hptwin.flows.control import control_step
from hptwin.flows.fleet import fleet
from hptwin.flows.night import run_night
from hptwin.flows.nightly import nightly
from hptwin.flows.replay import run_backfill
from hptwin.plant.plant import load_plant

path, study, out = sys.argv[1], sys.argv[2], Path(sys.argv[3])
at, day, found = "2026-03-10T22:00Z", date(2026, 3, 10), {}

plant = load_plant(path, overrides={"stores.tank.volume_m3": 450})
found["tank_kwh"] = plant.stores["tank"].capacity_kwh
try:
    load_plant(path, {"stores.tank.volume_m3": -1})
except InputError as error:
    found["refused"] = isinstance(error, HptwinError)

plant = load_plant(path)
found["run_night"] = run_night(plant, pd.Timestamp(at), out=out / "night")["cost"]
found["run_backfill"] = run_backfill(plant, start=day, end=day, out=out / "replay")["cost"]
found["nightly"] = nightly(plant=path, at=at, out=str(out / "flow"))["cost"]
found["backfill"] = backfill(plant=path, start=day, end=day, fresh=True)["cost"]
found["fleet"] = fleet(plants=[path], at=at, jobs=1)["plants"][0]["cost"]
found["control_step"] = control_step(study=study, at="2026-01-12T06:40", out=None)["heat_pump_on"]

sensors = Sensors({"hot": [36, 36, 36, 43, 43, 43], "cold": [4.8, 4.8, 4.8, 4.8, 12, 12]})
advice = advise(load_study(study), 2400, sensors)
found["advise"] = [advice.on, sorted(advice.utility_kw), advice.memory is not None]
(out / "found.json").write_text(json.dumps(found))
