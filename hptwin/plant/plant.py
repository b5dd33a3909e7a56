"""The whole plant file."""

import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, ValidationInfo, model_validator

from hptwin.errors import suggest
from hptwin.plant.base import Model, Timezone
from hptwin.plant.cleaning import CleaningRules
from hptwin.plant.curves import Floats
from hptwin.plant.data.signals import LogRef, Signal, Source, data_faults
from hptwin.plant.equipment.boiler import Boiler
from hptwin.plant.equipment.chiller import Chiller
from hptwin.plant.equipment.chp import Chp
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.plant.equipment.store import Store
from hptwin.plant.equipment.tower import CoolingTower
from hptwin.plant.equipment.unit import ELECTRICITY, Outage, Unit
from hptwin.plant.forecast import ForecastSettings
from hptwin.plant.holidays import country_of, holidays_in
from hptwin.plant.money import Fuel, Grid, HeatSales, Market, Tariff, currency_code, tariffs_per_mwh
from hptwin.plant.operations import Operations
from hptwin.plant.schedule import ScheduleSettings
from hptwin.plant.tomlfile import load_toml

#: Signals that hptwin knows by name. Any other must be named by a unit or a store.
STANDARD_SIGNALS = (
    "heat_demand",
    "cool_demand",
    "spot_price",
    "air_temperature",
    "humidity",
    "wet_bulb",
    "wind_speed",
    "solar_radiation",
    "power_meter",
)
#: A unit with one of these names would clash with a column of schedule.csv.
_RESERVED = ("unmet", "sold", "grid")
_EQUIPMENT = ("heat_pumps", "boilers", "chps", "chillers", "cooling_towers")


def _plant_name(name: str) -> str:
    """History is kept under it, so names that look the same are the same."""
    if not name.strip():
        raise ValueError("is empty. Give the plant a name.")
    return unicodedata.normalize("NFC", name.strip())


class Plant(Model):
    format: Literal[1] = 1
    name: Annotated[str, AfterValidator(_plant_name)]
    timezone: Timezone
    currency: str = "EUR"
    #: For public holidays: "DK", "DE-BY", or "none". By default it follows the time zone.
    country: str | None = None
    #: Marks every result as coming from simulated data.
    simulated: bool = False
    schedule: ScheduleSettings = ScheduleSettings()
    forecast: ForecastSettings = ForecastSettings()
    sources: dict[str, Source] = {}
    signals: dict[str, Signal] = {}
    heat_pumps: dict[str, HeatPump] = {}
    boilers: dict[str, Boiler] = {}
    chps: dict[str, Chp] = {}
    chillers: dict[str, Chiller] = {}
    cooling_towers: dict[str, CoolingTower] = {}
    stores: dict[str, Store] = {}
    fuels: dict[str, Fuel] = {}
    tariffs: tuple[Tariff, ...] = ()
    market: Market = Market()
    grid: Grid = Grid()
    heat_sales: HeatSales | None = None
    cleaning: CleaningRules = CleaningRules()
    operations: Operations = Operations()

    @property
    def units(self) -> dict[str, Unit]:
        """Everything that is switched on and off."""
        return {**self.heat_pumps, **self.boilers, **self.chps, **self.chillers}

    @property
    def equipment(self) -> dict[str, Unit | CoolingTower]:
        return {**self.units, **self.cooling_towers}

    @property
    def logs(self) -> dict[str, LogRef]:
        """Every log and acceptance test, by its place in the file."""
        return {
            f"heat_pumps.{name}.{key}": ref
            for name, unit in self.heat_pumps.items()
            for key, ref in (("log", unit.log), ("acceptance_test", unit.acceptance_test))
            if ref is not None
        }

    def with_outage(self, name: str, outage: Outage) -> Self:
        table = next(table for table in _EQUIPMENT if name in getattr(self, table))
        unit = self.equipment[name]
        changed = unit.model_copy(update={"outages": (*unit.outages, outage)})
        return self.model_copy(update={table: getattr(self, table) | {name: changed}})

    @property
    def holiday_country(self) -> str | None:
        return None if self.country == "none" else self.country or country_of(self.timezone)

    @property
    def has_cold_side(self) -> bool:
        return bool(
            "cool_demand" in self.signals
            or self.cooling_towers
            or self.chillers
            or any(store.side == "cold" for store in self.stores.values())
            or any(unit.source == "cooling" for unit in self.heat_pumps.values())
        )

    def cools(self, heat_pump: str) -> bool:
        """Whether a heat pump's evaporator serves the cold side."""
        unit = self.heat_pumps[heat_pump]
        if unit.source is None:
            return self.has_cold_side and unit.source_temperature is None
        return unit.source == "cooling"

    def buy_price(self, spot: pd.Series, step: pd.Timedelta) -> Floats:
        """What a MWh of power costs, in the plant's currency with tariffs, from the market's spot price."""
        index = pd.DatetimeIndex(spot.index)
        tariffs = tariffs_per_mwh(self.tariffs, index, step, self.timezone, self.holiday_country)
        return spot.to_numpy(float) * (self.market.exchange_rate or 1.0) + tariffs

    def sell_price(self, spot: pd.Series) -> Floats:
        return spot.to_numpy(float) * (self.market.exchange_rate or 1.0) - self.market.export_fee_per_mwh

    def fuel_price(self, fuel: str) -> float:
        """What a MWh of fuel costs, with its CO2."""
        burnt = self.fuels[fuel]
        return burnt.price_per_mwh + burnt.co2_kg_per_mwh * self.market.co2_price_per_t / 1000

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if not (info.context or {}).get("partial") and (faults := self.faults()):
            raise ValueError("\n".join(faults))
        return self

    def faults(self) -> list[str]:
        """What is wrong between one table and another."""
        data = data_faults(self.sources, self.signals, self.logs)
        return [*self._name_faults(), *self._reference_faults(), *data, *self._money_faults()]

    def _name_faults(self) -> Iterator[str]:
        seen: dict[str, str] = {}
        for table in (*_EQUIPMENT, "stores"):
            for name in getattr(self, table):
                if name in _RESERVED or not name.strip():
                    yield f'{table}.{name}: "{name}" cannot be a name. Rename it.'
                elif name in seen:
                    yield f"{table}.{name}: {seen[name]} has one of the same name. Rename one of them."
                seen[name] = table
        if not self.equipment:
            yield "the plant has no equipment. Add a table such as [heat_pumps.hp1]."

    def _reference_faults(self) -> Iterator[str]:
        signals = {f"stores.{name}.level": store.level for name, store in self.stores.items()}
        for name, unit in self.heat_pumps.items():
            signals[f"heat_pumps.{name}.source_temperature"] = unit.source_temperature
            if unit.preheat and isinstance(unit.preheat.supply_c, str):
                signals[f"heat_pumps.{name}.preheat.supply_c"] = unit.preheat.supply_c
        for place, signal in signals.items():
            # A plant with no signals at all gets these columns from `hptwin schedule --inputs`.
            if signal is not None and self.signals and signal not in self.signals:
                yield f'{place}: there is no signal "{signal}". {suggest(signal, self.signals)}'
        known = [*STANDARD_SIGNALS, *filter(None, signals.values())]
        for name in self.signals:
            if name not in known:
                yield f"signals.{name}: nothing uses this signal. {suggest(name, known)}"

    def _money_faults(self) -> Iterator[str]:
        for table, units, extra in (("boilers", self.boilers, [ELECTRICITY]), ("chps", self.chps, [])):
            for name, unit in units.items():
                if unit.fuel not in (fuels := [*self.fuels, *extra]):
                    yield f"{table}.{name}.fuel: there is no [fuels.{unit.fuel}]. {suggest(unit.fuel, fuels)}"
        if ELECTRICITY in self.fuels:
            yield "fuels.electricity: power is priced by the spot_price signal and [[tariffs]]. Remove it."
        if currency_code(self.currency) != self.market.currency.upper() and self.market.exchange_rate is None:
            yield (
                f"market.exchange_rate: the plant pays in {self.currency}, but spot prices are in "
                f"{self.market.currency}. Under [market], give exchange_rate ({self.currency} for one "
                f'{self.market.currency}), or currency = "{self.currency}" if the prices are in that already.'
            )
        if self.country not in (None, "none") and not holidays_in(str(self.country), 2026):
            yield f'country: "{self.country}" is not known. Use a code such as "DK" or "DE-BY", or "none".'


def needs_wet_bulb(plant: Plant) -> bool:
    return any(tower.wet_bulb for tower in plant.cooling_towers.values())


def followed_temperatures(plant: Plant) -> list[str]:
    """The signals that a heat pump's source, or the supply that it preheats, follows."""
    pumps = plant.heat_pumps.values()
    names = [pump.source_temperature for pump in pumps] + [
        pump.preheat.supply_c for pump in pumps if pump.preheat
    ]
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def load_plant(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Plant:
    """Read a plant file, or the `plant.toml` in a folder. Raises `InputError` with every fault in it."""
    return load_toml(plant_file(path), Plant, overrides)


def plant_file(path: str | Path) -> Path:
    return Path(path) / "plant.toml" if Path(path).is_dir() else Path(path)
