"""Where a plant's data comes from: signals and unit logs, and the sources that they name."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import model_validator

from hptwin.errors import suggest
from hptwin.plant.base import Duration, Model, NonNegative, Share
from hptwin.plant.data.sources import (
    AnySource,
    OpcUaSource,
    OwnSource,
    PriceService,
    Source,
    Span,
    WeatherService,
)
from hptwin.plant.data.units import conversion, rate_in, unknown_unit

__all__ = ["LOG_QUANTITIES", "WEATHER", "Feed", "LogRef", "Signal", "Source", "data_faults"]

WEATHER = {
    "air_temperature": "temperature",
    "wet_bulb": "temperature",
    "humidity": "humidity",
    "wind_speed": "speed",
    "solar_radiation": "radiation",
}
QUANTITIES = {"heat_demand": "power", "cool_demand": "power", "power_meter": "power", "spot_price": "price"}
QUANTITIES |= WEATHER
_ROLES = {"demand": "power", "capacity": "power", "output": "power", "share": "level"}
_ROLES |= {"market": "price", "driver": "number"}
LOG_QUANTITIES = {
    "source_flow_m3h": "flow",
    "source_in_c": "temperature",
    "source_out_c": "temperature",
    "sink_flow_m3h": "flow",
    "sink_in_c": "temperature",
    "sink_out_c": "temperature",
    "power_kw": "power",
    "heat_kw": "power",
    "evaporation_bar": "pressure",
    "intermediate_bar": "pressure",
    "condensation_bar": "pressure",
    "cool_kw": "power",
    "evaporation_c": "temperature",
    "condensation_c": "temperature",
    "gas_cooler_out_c": "temperature",
}
#: The columns whose lack is worth a remark. The rest only stand in for them.
USUAL_LOG = tuple(name for name in list(LOG_QUANTITIES)[:11] if name != "heat_kw")


class Feed(Model):
    """One way to get a signal: a column, heat from a water flow, or a store's level from its sensors."""

    #: A source's name, or a list of them.
    source: str
    #: A column or tag. Case, spaces and a closing "(unit)" do not matter. By default the only column.
    column: str | None = None
    #: The column's [unit](data.md#units), such as `"MW"`. By default the one that the source states.
    unit: str | None = None
    #: The column is an energy meter's running total. Readings 4 h or more apart give a mean, with a warning.
    cumulative: bool = False
    #: In place of `column`, the column of a water flow to work a demand out from.
    flow: str | None = None
    #: The column of that flow's supply temperature.
    supply_temperature: str | None = None
    #: The column of that flow's return temperature.
    return_temperature: str | None = None
    #: The unit of `flow`.
    flow_unit: str | None = None
    #: In place of `column`, a store's temperature columns from the bottom up.
    sensors: tuple[str, ...] = ()
    #: The sensors' heights, as shares of the store's depth. By default they are evenly spread.
    heights: tuple[Share, ...] = ()
    #: The unit of those temperatures.
    temperature_unit: str | None = None
    #: Its values were forecast beforehand, so a replay may use those after its time. For the weather.
    forecast: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        water = [self.flow, self.supply_temperature, self.return_temperature]
        if any(water) and not all(water):
            raise ValueError("flow, supply_temperature and return_temperature go together. Give all three.")
        if sum(map(bool, (self.column, self.flow, self.sensors))) > 1:
            raise ValueError("column, flow and sensors are three ways to get a signal. Keep one.")
        if (self.flow or self.sensors) and (self.unit or self.cumulative):
            raise ValueError("unit and cumulative belong to a column. Use flow_unit and temperature_unit.")
        if self.heights and len(self.heights) != len(self.sensors):
            raise ValueError(
                f"has {len(self.sensors)} sensors but {len(self.heights)} heights. Give one each."
            )
        if len(set(self.heights)) < len(self.heights):
            raise ValueError("two sensors have the same height. Keep one of them.")
        for unit, quantity in ((self.flow_unit, "flow"), (self.temperature_unit, "temperature")):
            if unit is not None and not conversion(unit, quantity):
                raise ValueError(f"{quantity}_unit: {unknown_unit(unit, quantity)}")
        return self


class Signal(Feed):
    """A series that the plan needs. Limits are in hptwin's units; those left unset follow its kind."""

    #: A list of further ways to get it, each a table with `source` and its own keys.
    fallback: tuple[Feed, ...] = ()
    #: Lower values are left out. In hptwin's units. The default follows the
    #: [checks](data.md#checks-on-values).
    min: float | None = None
    #: Higher values are left out, in the same way.
    max: float | None = None
    #: A lone value further than this from its neighbours is left out. 0 keeps all.
    spike: NonNegative | None = None
    #: A value that has not changed for this long is left out.
    stuck_after: Span | None = None
    #: The longest gap that is interpolated and marked as filled. By default `"2h"`; for weather and
    #: temperatures `"6h"`; for prices `"0h"`.
    max_gap: Duration | None = None
    #: Older data is too old. By default `"48h"`; for a level `"3h"`. A demand over 3 h old gets a warning.
    max_age: Span | None = None
    #: A demand or price with less of the last week is too thin.
    min_coverage: Share = 0.5

    @property
    def feeds(self) -> tuple[Feed, ...]:
        return (self, *self.fallback)

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        """Read a list of tables, or `source = ["a", "b"]`, as the first with fallbacks."""
        if isinstance(data, list) and data and isinstance(data[0], dict):
            return {**data[0], "fallback": data[1:]}
        if isinstance(data, dict) and isinstance(names := data.get("source"), list) and names:
            shared = {key: value for key, value in data.items() if key in Feed.model_fields}
            others = [{**shared, "source": name} for name in names[1:]]
            return {**data, "source": names[0], "fallback": [*others, *data.get("fallback", [])]}
        return data

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.max <= self.min:
            raise ValueError(f"max ({self.max:g}) must be above min ({self.min:g}). Swap them.")
        return self


class LogRef(Model):
    """A unit's log: the columns named `prefix` + a standard name, or as `columns` says."""

    #: A source's name.
    source: str
    #: What stands before each standard name in the source's columns.
    prefix: str = ""
    #: The source's own column for a standard name.
    columns: dict[str, str] = {}
    #: Units by standard name, or by `flow`, `temperature`, `power` or `pressure`.
    units: dict[str, str] = {}

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for name in self.columns:
            if name not in LOG_QUANTITIES:
                raise ValueError(f'columns: "{name}" is not a log column. {suggest(name, LOG_QUANTITIES)}')
        quantities = LOG_QUANTITIES | {quantity: quantity for quantity in LOG_QUANTITIES.values()}
        for name, unit in self.units.items():
            if name not in quantities:
                raise ValueError(
                    f'units: "{name}" is not a log column or quantity. {suggest(name, quantities)}'
                )
            if not conversion(unit, quantities[name]):
                raise ValueError(f"units.{name}: {unknown_unit(unit, quantities[name])}")
        return self


def unit_quantities(quantity: str) -> tuple[str, ...]:
    """What a signal's column may measure: power and a store's level may also be given as energy."""
    return (quantity, "energy") if quantity in ("power", "level") else (quantity,)


def data_faults(
    sources: Mapping[str, AnySource],
    signals: Mapping[str, Signal],
    logs: Mapping[str, LogRef],
    roles: Mapping[str, str],
) -> Iterator[str]:
    """What does not fit between a plant's sources, signals and logs. `logs` is keyed by place in the file."""
    feeds = [(f"signals.{name}", name, feed) for name, signal in signals.items() for feed in signal.feeds]
    users: list[tuple[str, Feed | LogRef]] = [*((place, feed) for place, _, feed in feeds), *logs.items()]
    for place, user in users:
        if user.source not in sources:
            yield f'{place}.source: there is no source "{user.source}". {suggest(user.source, sources)}'
        elif isinstance(user, LogRef) and not isinstance(sources[user.source], OwnSource):
            yield f'{place}.source: "{user.source}" gives prices or weather, not a log. Name a SCADA source.'
    present = {name for name, each in sources.items() if isinstance(each, OpcUaSource) and not each.history}
    pasts = {place: {ref.source} for place, ref in logs.items()} | {
        f"signals.{name}": {feed.source for feed in signal.feeds}
        for name, signal in signals.items()
        if roles.get(name) == "demand" or name == "spot_price"
    }
    for place, named in pasts.items():
        if named <= present:
            yield f'{place}.source: "{min(named)}" has only present values. Name a source with history.'
    for place, name, feed in feeds:
        if feed.source in sources:
            yield from (
                f"{place}{fault}" for fault in _feed_faults(name, roles.get(name), feed, sources[feed.source])
            )


def quantity_of(name: str, role: str | None) -> str:
    """What a signal measures, by its standard name or by what the plant file uses it for."""
    return QUANTITIES.get(name) or _ROLES.get(role or "", role or "temperature")


def _feed_faults(name: str, role: str | None, feed: Feed, source: AnySource) -> Iterator[str]:
    quantity = quantity_of(name, role)
    quantities = unit_quantities(quantity)
    if feed.unit is not None and role in ("price", "number") and name != "spot_price":
        if not (rate_in(feed.unit) or conversion(feed.unit, "energy")):
            yield f'.unit: "{feed.unit}" is not the unit of a price, such as "EUR/MWh" or "DKK/GJ".'
    elif feed.unit is not None and (role or name in QUANTITIES) and not conversion(feed.unit, *quantities):
        yield f".unit: {unknown_unit(feed.unit, *quantities)}"
    elif feed.cumulative and (quantity != "power" or not conversion(feed.unit or "kWh", "energy")):
        yield '.cumulative: this is for an energy meter\'s total, in a unit such as "MWh". Remove it.'
    if feed.flow and (quantity != "power" or name == "power_meter"):
        yield ".flow: only heat or cooling can come from a flow. Give a column."
    if feed.sensors and role != "level":
        yield ".sensors: only a store's level can come from sensors. Give a column."
    if isinstance(source, PriceService) and quantity != "price":
        yield f'.source: "{feed.source}" gives only prices. Name another source.'
    elif isinstance(source, PriceService) and (source.series == "day_ahead") == (role == "market"):
        wanted = 'series = "imbalance" or a reserve' if role == "market" else "no series"
        yield f'.source: "{feed.source}" gives the {source.series} price. Name a source with {wanted}.'
    if (
        isinstance(source, WeatherService)
        and quantity != "temperature"
        and name not in WEATHER
        and role != "driver"
    ):
        yield f'.source: "{feed.source}" gives only weather. Name another source.'
    elif isinstance(source, WeatherService) and name not in WEATHER and not feed.column:
        yield '.column: is missing. Name the weather that it follows, such as column = "air_temperature".'
