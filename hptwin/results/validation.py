"""A replay of the nightly maps against the days that followed them."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from hptwin.plant.plant import Plant


@dataclass(frozen=True, eq=False)
class Validation:
    plant: Plant
    first: date
    last: date
    #: Each running hour: `unit`, its output, power and temperatures, `load` and `predicted_power_kw`.
    hours: pd.DataFrame
    #: Each night: `unit`, `kind`, `status`, `cause`, the foulings, the approaches and `warnings`.
    nights: pd.DataFrame
    warnings: tuple[str, ...] = ()
