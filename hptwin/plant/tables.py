"""The keys and tables of a plant file."""

import unicodedata
from functools import cache
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, model_validator

from hptwin.plant.base import Model, Timezone
from hptwin.plant.bidding import Bidding
from hptwin.plant.cleaning import CleaningRules
from hptwin.plant.data.signals import Signal, Source
from hptwin.plant.data.weather_points import POINT, with_weather_points
from hptwin.plant.equipment.boiler import Boiler
from hptwin.plant.equipment.chiller import Chiller
from hptwin.plant.equipment.chp import Chp
from hptwin.plant.equipment.cooler import Cooler
from hptwin.plant.equipment.generator import Generator
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.plant.equipment.pipe import Pipe
from hptwin.plant.equipment.solar_field import SolarField
from hptwin.plant.equipment.store import Store
from hptwin.plant.equipment.supply import Supply
from hptwin.plant.equipment.tower import CoolingTower
from hptwin.plant.equipment.unit import Equipment
from hptwin.plant.forecast import ForecastSettings
from hptwin.plant.holidays import country_of
from hptwin.plant.money import Fuel, Grid, HeatSales, Market
from hptwin.plant.operations import Operations
from hptwin.plant.schedule import ScheduleSettings
from hptwin.plant.site import Side
from hptwin.plant.tariffs import Tariff


def _plant_name(name: str) -> str:
    """History is kept under it, so names that look the same are the same."""
    if not name.strip():
        raise ValueError("is empty. Give the plant a name.")
    return unicodedata.normalize("NFC", name.strip())


class Area(Model):
    """A part of the network with a balance of its own."""

    #: The signal of its demand.
    demand: str | None = None
    side: Side = "hot"


class Tables(Model):
    format: Literal[1] = 1
    name: Annotated[str, AfterValidator(_plant_name)]
    timezone: Timezone
    currency: str = "EUR"
    #: For public holidays: "DK", "DE-BY", or "none". By default it follows the time zone.
    country: str | None = None
    #: For the sun's path. By default, those of a weather source.
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    #: Marks every result as coming from simulated data.
    simulated: bool = False
    schedule: ScheduleSettings = ScheduleSettings()
    forecast: ForecastSettings = ForecastSettings()
    sources: dict[str, Source] = {}
    signals: dict[str, Signal] = {}
    areas: dict[str, Area] = {}
    # A table of `Equipment` needs no more than its line here. Their order is that of a schedule's columns.
    heat_pumps: dict[str, HeatPump] = {}
    boilers: dict[str, Boiler] = {}
    chps: dict[str, Chp] = {}
    chillers: dict[str, Chiller] = {}
    cooling_towers: dict[str, CoolingTower] = {}
    coolers: dict[str, Cooler] = {}
    pipes: dict[str, Pipe] = {}
    supplies: dict[str, Supply] = {}
    solar_fields: dict[str, SolarField] = {}
    generators: dict[str, Generator] = {}
    stores: dict[str, Store] = {}
    fuels: dict[str, Fuel] = {}
    tariffs: tuple[Tariff, ...] = ()
    market: Market = Market()
    bidding: Bidding | None = None
    grid: Grid = Grid()
    heat_sales: HeatSales | None = None
    cleaning: CleaningRules = CleaningRules()
    operations: Operations = Operations()

    @model_validator(mode="before")
    @classmethod
    def _add_weather_points(cls, data: Any) -> Any:
        return with_weather_points(data)

    @property
    def entries(self) -> list[tuple[str, str, Equipment]]:
        """Each piece of equipment, with its table and name."""
        return [
            (table, name, each) for table in equipment_tables() for name, each in getattr(self, table).items()
        ]

    @property
    def holiday_country(self) -> str | None:
        return None if self.country == "none" else self.country or country_of(self.timezone)

    @property
    def location(self) -> tuple[float, float] | None:
        for each in (self, *(s for name, s in self.sources.items() if not name.startswith(POINT))):
            latitude, longitude = getattr(each, "latitude", None), getattr(each, "longitude", None)
            if latitude is not None and longitude is not None:
                return latitude, longitude
        return None

    @property
    def has_cold_side(self) -> bool:
        return "cool_demand" in self.signals or any(each.on_cold_side for _, _, each in self.entries)


@cache
def equipment_tables() -> tuple[str, ...]:
    kinds = {name: get_args(field.annotation)[-1:] for name, field in Tables.model_fields.items()}
    return tuple(
        name
        for name, kind in kinds.items()
        if kind and isinstance(kind[0], type) and issubclass(kind[0], Equipment)
    )
