"""Plants around the logs of real machines. The rated points are round guesses: the logs come with none."""

import pandas as pd

from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate

AIR = {
    "heat_kw": 8,
    "min_load": 0.15,
    "refrigerant": "R290",
    "air_source": True,
    "rated": {"source_in_c": 7, "source_out_c": 3, "sink_in_c": 30, "sink_out_c": 35, "cop": 4.5},
}
CHILLER = {
    "heat_kw": 3200,
    "min_load": 0.2,
    "refrigerant": "R134a",
    "rated": {"source_in_c": 12, "source_out_c": 6, "sink_in_c": 29, "sink_out_c": 35, "cop": 6.5},
}
UNITS = {"chiller-vanderbilt": CHILLER, "air-source-44": AIR, "air-source-72": AIR, "chiller-monash": CHILLER}
#: The logs that can be scored, with the heat in kW from which an hour counts.
LEAST_LOAD = {"chiller-vanderbilt": 640, "air-source-44": 1.2, "air-source-72": 1.2}


def real_plant(folder, log, table="heat_pumps", **settings):
    unit = {key: value for key, value in (UNITS[log] | settings).items() if value is not None}
    plant = {"name": log, "timezone": "UTC", "sources": {"log": {"kind": "file", "path": f"{log}.csv"}}}
    return validate(
        plant | {table: {"unit": unit | {"log": {"source": "log"}}}}, Plant, folder=folder, label=log
    )


def scored_hours(folder, log):
    """The running hours, read without hptwin, and the first of their last 40 %."""
    rows = pd.read_csv(folder / f"{log}.csv", index_col=0, parse_dates=True)
    hours = rows.resample("h").mean()[
        (rows[["heat_kw", "power_kw"]] > 0).all(axis=1).resample("h").min() == 1
    ]
    hours = hours[hours["heat_kw"] >= LEAST_LOAD[log]].dropna()
    return hours, hours.index[int(0.6 * len(hours))]
