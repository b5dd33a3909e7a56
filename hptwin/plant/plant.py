"""The whole plant file: what it needs, what is wrong in it, and its `System`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import ValidationInfo, model_validator

from hptwin.errors import suggest
from hptwin.plant.assembly import assemble, buy_price, site_of, trial_site
from hptwin.plant.cleaning import Booking
from hptwin.plant.curves import Floats
from hptwin.plant.data.signals import QUANTITIES, LogRef, data_faults
from hptwin.plant.elements import COOL, HEAT
from hptwin.plant.entries import Entry
from hptwin.plant.equipment.chiller import Chiller
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.plant.equipment.unit import Derating, Limited, Outage, Unit
from hptwin.plant.holidays import holidays_in
from hptwin.plant.inputs import Inputs
from hptwin.plant.money import currency_code
from hptwin.plant.site import ELECTRICITY, MAIN, Need, Site
from hptwin.plant.system import System
from hptwin.plant.tables import Tables
from hptwin.plant.tomlfile import load_toml

#: A unit with one of these names would clash with a column of schedule.csv.
_RESERVED = ("unmet", "sold", "grid")


class Plant(Tables):
    def system(self, inputs: Inputs) -> System:
        told = self.with_entries(inputs.entries)
        return assemble(told, site_of(told, inputs))

    @cached_property
    def _trial(self) -> tuple[System, Site]:
        system = assemble(self, site := trial_site(self))
        if self.bidding:
            self.bidding.declare(site)
        self.forecast.declare(site)
        return system, site

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy.__dict__.pop("_trial", None)
        return copy

    @property
    def outline(self) -> System:
        """Its elements and how they are joined. A size that a signal or a map gives is not in it."""
        return self._trial[0]

    @property
    def needs(self) -> dict[str, Need]:
        """The signals that it uses, or would use if it had them."""
        return self._trial[1].needs

    @property
    def followed(self) -> dict[str, Need]:
        """The signals whose values a plan takes as they are given, with no forecast of its own."""
        return {
            name: need
            for name, need in self.needs.items()
            if name != "spot_price" and need.role not in ("demand", "market", "driver") and not need.is_state
        }

    @property
    def demands(self) -> list[str]:
        return [name for name, need in self.needs.items() if need.role == "demand"]

    @property
    def needs_heat_demand(self) -> bool:
        """Whether heat is made in the main area with no other use for it than `heat_demand`."""
        system = self.outline
        passed_on = any(
            (system.ends(each) or [""])[0] == HEAT and not each.on_column
            for each in system.converters.values()
        )
        return bool(system.is_used(HEAT) and not (self.heat_sales or passed_on))

    @property
    def cooling_units(self) -> list[str]:
        """Heat pumps that have nothing to draw on but `cool_demand`."""
        linked = any(area.side == "cold" for area in self.areas.values())
        return [each.name for each, _ in self.outline.ports_on(COOL) if each.runs_first and not linked]

    @property
    def equipment(self) -> dict[str, Limited]:
        """All that can be out of service."""
        return {name: each for _, name, each in self.entries if isinstance(each, Limited)}

    @property
    def units(self) -> dict[str, Unit]:
        """All that is switched on and off."""
        return {name: each for _, name, each in self.entries if isinstance(each, Unit)}

    @property
    def mapped(self) -> dict[str, HeatPump | Chiller]:
        """The units whose curves are made outside the plant file's model, and come in `Inputs.curves`."""
        return {
            **self.heat_pumps,
            **{name: unit for name, unit in self.chillers.items() if not unit.is_given},
        }

    @property
    def logs(self) -> dict[str, LogRef]:
        """Every log and acceptance test, by its place in the file."""
        return {
            f"{self.place_of(name)}.{key}": ref
            for name, unit in self.mapped.items()
            for key, ref in (("log", unit.log), ("acceptance_test", unit.acceptance_test))
            if ref is not None
        }

    def size_kw(self, signal: str) -> float:
        """The size of the equipment that a signal of power is about. 0 if it is not known from the file."""
        system, need = self.outline, self.needs.get(signal)
        if need and need.role == "output":
            about = [
                unit for unit in system.units.values() if need.place == f"{self.place_of(unit.name)}.output"
            ]
        elif signal in ("heat_demand", "cool_demand"):
            about = [each for each, _ in system.ports_on(HEAT if signal == "heat_demand" else COOL)]
            about = [each for each in about if each.ports[0].sign > 0 or system.ends(each)]
        else:
            about = list(system.units.values()) * (signal == "power_meter")
        sizes = [float(each.loads.max()) for each in about]
        # In the outline, a size from a table is 0, and one from a signal is 1.
        return sum(sizes) if min(sizes, default=0.0) > 1 else 0.0

    def place_of(self, name: str) -> str:
        return next(f"{table}.{name}" for table, each, _ in self.entries if each == name)

    def with_keys(self, name: str, **keys: Any) -> Self:
        """The plant with other values for some keys of one piece of equipment. They are not checked."""
        table, equipment = next((table, found) for table, each, found in self.entries if each == name)
        return self.model_copy(
            update={table: getattr(self, table) | {name: equipment.model_copy(update=keys)}}
        )

    def with_outage(self, name: str, outage: Outage) -> Self:
        return self.with_keys(name, outages=(*self.equipment[name].outages, outage))

    def with_entries(self, entries: Iterable[Entry]) -> Self:
        """As if the file said what the operator has told of its equipment, where that is still in it."""
        plant = self
        for entry in entries:
            name, kind = entry.subject, entry.kind
            if (unit := plant.equipment.get(name)) is None or entry.until <= entry.start:
                continue
            period: dict[str, Any] = {"start": entry.start, "end": entry.until, "reason": entry.note}
            if kind in ("outage", "lock_off"):
                plant = plant.with_outage(name, Outage(**period))
            elif kind == "derating":
                derating = Derating(**period, max_kw=entry.kw, max_load=entry.share)
                plant = plant.with_keys(name, deratings=(*unit.deratings, derating))
            elif kind == "lock_on" and isinstance(unit, Unit) and unit.must_run is not True:
                plant = plant.with_keys(name, must_run=(*(unit.must_run or ()), Outage(**period)))
            elif kind == "cleaning" and name in plant.mapped:
                key = "condenser_cleaning" if entry.choice == "condenser" else "cleaning"
                rules, done = getattr(unit, key), Booking(at=entry.start, duration=entry.until - entry.start)
                plant = plant.with_keys(name, **{key: rules.model_copy(update={"done": (*rules.done, done)})})
        return plant

    def buy_price(self, spot: pd.Series, step: pd.Timedelta) -> Floats:
        """What a MWh of power costs at a spot price with gaps. A tariff from a signal counts as 0."""
        signals = {tariff.per_mwh for tariff in self.tariffs if isinstance(tariff.per_mwh, str)}
        frame = pd.DataFrame(dict.fromkeys(["spot_per_mwh", *signals], 0.0), spot.index)
        tariffs = buy_price(self, site_of(self, Inputs(frame, step, {})))
        return spot.to_numpy(float) * (self.market.exchange_rate or 1.0) + tariffs

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if not (info.context or {}).get("partial") and (faults := self.faults()):
            raise ValueError("\n".join(faults))
        return self

    def faults(self) -> list[str]:
        """What is wrong between one table and another."""
        roles = {name: need.role for name, need in self.needs.items()}
        data = data_faults(self.sources, self.signals, self.logs, roles)
        names = list(self._name_faults()) or list(self._column_faults())
        names += self.bidding.faults(self.outline) if self.bidding else ()
        return [*names, *self._trial[1].faults, *self._signal_faults(), *data, *self._money_faults()]

    def _name_faults(self) -> Iterator[str]:
        seen: dict[str, str] = {}
        for table, name, _ in self.entries:
            if name in _RESERVED or not name.strip():
                yield f'{table}.{name}: "{name}" cannot be a name. Rename it.'
            elif name in seen:
                yield f"{table}.{name}: {seen[name]} has one of the same name. Rename one of them."
            seen[name] = table
        for name in self.areas:
            if name in (MAIN, "ambient", "cooling") or not name.strip():
                yield f'areas.{name}: "{name}" is taken: what names no area is in "{MAIN}". Rename it.'
        if not self.equipment:
            yield "the plant has no equipment. Add a table such as [heat_pumps.hp1]."

    def _column_faults(self) -> Iterator[str]:
        columns = [*self.outline.columns, *(bus.demand_column for bus in self.outline.buses.values())]
        for column, count in Counter(filter(None, columns)).items():
            if count > 1:
                yield f'two names would both give the column "{column}". Rename one of them.'
        for name, pipe in self.pipes.items():
            if (pipe.both_ways or pipe.back_kw) and f"{name}_back" in self.equipment:
                yield f'pipes.{name}: its way back is called "{name}_back", which is taken. Rename one.'

    def _signal_faults(self) -> Iterator[str]:
        # A plant with no signals at all gets these columns from `hptwin schedule --inputs`.
        for signal, need in self.needs.items() if self.signals else ():
            if not need.implied and signal not in self.signals:
                yield f'{need.place}: there is no signal "{signal}". {suggest(signal, self.signals)}'
        known = [*QUANTITIES, *self.needs]
        for name in self.signals:
            if name not in known:
                yield f"signals.{name}: nothing uses this signal. {suggest(name, known)}"

    def _money_faults(self) -> Iterator[str]:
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


def load_plant(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Plant:
    """Read a plant file, or the `plant.toml` in a folder. Raises `InputError` with every fault in it."""
    return load_toml(plant_file(path), Plant, overrides)


def plant_file(path: str | Path) -> Path:
    return Path(path) / "plant.toml" if Path(path).is_dir() else Path(path)
