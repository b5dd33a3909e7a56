"""Put the whole model together, and read a schedule from its solution."""

import numpy as np
import pandas as pd

from hptwin.scheduling.model.balances import add_cool_balance, add_grid, add_heat_balance
from hptwin.scheduling.model.equipment import add_boiler, add_chiller, add_chp, add_heat_pump, add_tower
from hptwin.scheduling.model.fleet import add_fleet
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.model.stores import add_store
from hptwin.solver.expression import Floats, Operand

_SUFFIXES = ("on", "heat_kw", "cool_kw", "power_kw", "fuel_kw", "level_kwh")


def build(ledger: Ledger, *, as_fleet: bool = False, extra_heat_kw: Operand = 0.0) -> Ledger:
    plant = ledger.plant
    if as_fleet:
        add_fleet(ledger)
    for add, names in (
        (add_heat_pump, [] if as_fleet else list(plant.heat_pumps)),
        (add_boiler, plant.boilers),
        (add_chp, plant.chps),
        (add_chiller, plant.chillers),
        (add_tower, plant.cooling_towers),
        (add_store, plant.stores),
    ):
        for name in names:
            add(ledger, name)
    add_heat_balance(ledger, extra_heat_kw)
    add_cool_balance(ledger)
    add_grid(ledger)
    return ledger


def read_schedule(ledger: Ledger, x: Floats) -> pd.DataFrame:
    plant, frame = ledger.plant, ledger.inputs.frame
    values = {name: column.at(x) for name, column in ledger.columns.items()}
    for read in ledger.readers:
        values |= read(x)
    equipment = [*plant.units, *plant.cooling_towers, *plant.stores]
    order = [f"{name}_{suffix}" for name in equipment for suffix in _SUFFIXES]
    columns: dict[str, np.ndarray] = {"price_per_mwh": ledger.prices.buy}
    columns |= {
        name: frame[name].to_numpy() for name in ("price_is_forecast", "heat_demand_kw", "cool_demand_kw")
    }
    for name in [*order, "sold_heat_kw", "unmet_heat_kw", "unmet_cool_kw", "grid_kw"]:
        if name in values:
            column = np.asarray(values[name], dtype=float)
            columns[name] = (
                column.round().astype(int) if name.endswith("_on") else column * ledger.is_flow(column) + 0.0
            )
    return pd.DataFrame(columns, index=ledger.inputs.index.rename("time"))
