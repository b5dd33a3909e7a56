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

    #: The signal of its demand. Each area is forecast apart.
    demand: str | None = None
    #: `"hot"` or `"cold"`.
    side: Side = "hot"


class Tables(Model):
    #: The version of this format.
    format: Literal[1] = 1
    #: Runs and calibrations are stored under it. `init` takes the folder's name.
    name: Annotated[str, AfterValidator(_plant_name)]
    #: For tariffs, calendars and reports, such as `"Europe/Copenhagen"`.
    timezone: Timezone
    #: Of every amount in the file. The night it changes, the last plan's cost is not settled.
    currency: str = "EUR"
    #: For public holidays: `"DK"`, `"DE-BY"` or `"none"`. By default it follows `timezone`.
    country: str | None = None
    #: Degrees north, for the sun's path. By default a weather source's.
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    #: Degrees east, in the same way.
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    #: Labels every result as simulated. A real run never goes on from a simulated one.
    simulated: bool = False
    #: The plan's length and step, and the solver. See [scheduling](scheduling.md#schedule).
    schedule: ScheduleSettings = ScheduleSettings()
    #: How demand and prices are forecast. See [forecasting](forecasting.md#settings).
    forecast: ForecastSettings = ForecastSettings()
    #: The places that data comes from, by name. See [data](data.md#sources).
    sources: dict[str, Source] = {}
    #: The series that the plan needs, by name. See [data](data.md#signals).
    signals: dict[str, Signal] = {}
    #: Parts of the network with a balance of their own. See [equipment](equipment.md#areas-and-pipes).
    areas: dict[str, Area] = {}
    # A table of `Equipment` needs no more than its line here. Their order is that of a schedule's columns.
    #: Heat pumps, by name. See [equipment](equipment.md#heat_pumpsname) and [the twin](twin.md).
    heat_pumps: dict[str, HeatPump] = {}
    #: Boilers on a fuel or on electricity. See [equipment](equipment.md#boilersname-and-chpsname).
    boilers: dict[str, Boiler] = {}
    #: Combined heat and power units. See [equipment](equipment.md#boilersname-and-chpsname).
    chps: dict[str, Chp] = {}
    #: Compression and absorption chillers. See [equipment](equipment.md#cooling).
    chillers: dict[str, Chiller] = {}
    #: Towers that serve the cold side. See [equipment](equipment.md#cooling).
    cooling_towers: dict[str, CoolingTower] = {}
    #: Coolers that dump heat. See [equipment](equipment.md#cooling).
    coolers: dict[str, Cooler] = {}
    #: Pipes between areas. See [equipment](equipment.md#areas-and-pipes).
    pipes: dict[str, Pipe] = {}
    #: Waste heat and bought heat. See [equipment](equipment.md#supplies).
    supplies: dict[str, Supply] = {}
    #: Solar collectors. See [equipment](equipment.md#supplies).
    solar_fields: dict[str, SolarField] = {}
    #: The site's own PV or wind. See [equipment](equipment.md#supplies).
    generators: dict[str, Generator] = {}
    #: Tanks and pits. See [equipment](equipment.md#storesname).
    stores: dict[str, Store] = {}
    #: Fuels and their prices, by name. See [equipment](equipment.md#fuels).
    fuels: dict[str, Fuel] = {}
    #: A list of charges on power bought. See [equipment](equipment.md#power-and-heat-sales).
    tariffs: tuple[Tariff, ...] = ()
    #: The spot market's currency, fees and CO₂. See [equipment](equipment.md#power-and-heat-sales).
    market: Market = Market()
    #: Makes bids for the day-ahead and reserve markets. See [bidding](bidding.md#keys).
    bidding: Bidding | None = None
    #: The power connection's limits and peak charge. See [equipment](equipment.md#power-and-heat-sales).
    grid: Grid = Grid()
    #: Heat that is sold at a price. See [equipment](equipment.md#power-and-heat-sales).
    heat_sales: HeatSales | None = None
    #: When units may be cleaned. See [cleaning](cleaning.md#keys).
    cleaning: CleaningRules = CleaningRules()
    #: How the nightly service behaves. See [operations](operations.md).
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
