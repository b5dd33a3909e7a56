"""A network study as arrays. The last axis is the node; the one before it is the side: heating, cooling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hptwin.design.demand import Demand
from hptwin.design.network.cop import CopFit
from hptwin.design.network.study import NetworkStudy, Store
from hptwin.errors import InputError
from hptwin.plant.curves import Floats

SIDES = ("heat", "cool")
LONGEST_SPELL_H = 14 * 24


def node_columns(node: str) -> tuple[str, str]:
    return f"{node}_heat_kw", f"{node}_cool_kw"


@dataclass(frozen=True, eq=False)
class Case:
    study: NetworkStudy
    demand: Demand
    fit: CopFit

    @cached_property
    def names(self) -> list[str]:
        return list(self.study.nodes)

    @cached_property
    def demand_kw(self) -> Floats:
        """Shaped (steps, sides, nodes)."""
        return np.array(
            [[self.demand[column] for column in node_columns(name)] for name in self.names]
        ).T.copy()

    @cached_property
    def needs(self) -> np.ndarray:
        return self.demand_kw.max(axis=0) > 0

    @cached_property
    def lift_k(self) -> Floats:
        """Heating lifts from the warm pipe to the building; cooling from the building to the warm pipe."""
        warm_c = self.study.backbone.warm_c
        return np.array([(node.hot_c - warm_c, warm_c - node.cold_c) for node in self.study.nodes.values()]).T

    @cached_property
    def cop(self) -> Floats:
        """Condenser heat for each kW of power, in either mode."""
        cop = self.fit.at(self.lift_k)
        for side, node in np.argwhere(self.needs & (cop <= 1.05)):
            raise InputError(
                f"nodes.{self.names[node]}.{('hot_c', 'cold_c')[side]}: at its lift of "
                f"{self.lift_k[side, node]:g} K the COP would be {cop[side, node]:.2f}. Lower the "
                "lift, or give a datasheet that covers it."
            )
        return np.maximum(cop, 1.05)

    @cached_property
    def useful(self) -> Floats:
        """The heating, or cooling, that a kW at the condenser gives."""
        return np.array([np.ones(len(self.names)), 1 - 1 / self.cop[1]])

    @cached_property
    def compressor(self) -> Floats:
        """Power for each kW of heating, or cooling."""
        return 1 / (self.cop * self.useful)

    @cached_property
    def draw(self) -> Floats:
        """The heat taken from the network for each kW of heating, or (negative) of cooling."""
        return np.array([1 - self.compressor[0], -1 - self.compressor[1]])

    @cached_property
    def power(self) -> Floats:
        """As `compressor`, with the pumps."""
        return self.compressor + self.study.heat_pump.pump_share * np.abs(self.draw)

    @cached_property
    def may_back_up(self) -> np.ndarray:
        return np.array([node.backup for node in self.study.nodes.values()])

    @property
    def stores(self) -> tuple[Store | None, Store | None]:
        return self.study.hot_store, self.study.cold_store

    @cached_property
    def most_store_kwh(self) -> Floats:
        return np.array([[s.max_m3 * s.kwh_per_m3 if s else 0.0] for s in self.stores]) * self.needs

    @cached_property
    def store_loss_per_h(self) -> Floats:
        return np.array([[store.loss_per_day / 24 if store else 0.0] for store in self.stores])

    @cached_property
    def worst_spells(self) -> tuple[Floats, Floats]:
        """Lengths in hours, and the most kWh that each side of each node needs within so long."""
        longest = min(len(self.demand), max(1, int(LONGEST_SPELL_H / self.demand.step_h)))
        steps = np.unique(np.geomspace(1, longest, 80).round().astype(int))
        so_far = (
            np.cumsum(np.concatenate([0 * self.demand_kw[:1], self.demand_kw]), axis=0) * self.demand.step_h
        )
        return steps * self.demand.step_h, np.array([(so_far[n:] - so_far[:-n]).max(axis=0) for n in steps])

    def warnings(self) -> Iterator[str]:
        if self.fit.lift_k is None:
            return
        low, high = self.fit.lift_k.min(), self.fit.lift_k.max()
        for side, node in np.argwhere(self.needs & ((self.lift_k < low) | (self.lift_k > high))):
            lift = self.lift_k[side, node]
            yield (
                f"{self.names[node]} {SIDES[side]}s at a lift of {lift:g} K, outside the datasheet's "
                f"{low:g} to {high:g} K. Its COP is {f'that at {low:g} K' if lift < low else 'extrapolated'}."
            )


@dataclass(frozen=True, eq=False)
class Rates:
    """What the optimisation pays in a year, with CO2 at a price: for a kW in one step, or a unit of size."""

    heat_pump: Floats
    backup: Floats
    backbone_heat: float
    backbone_cool: float
    heat_pump_kw: float
    heat_pump_fixed: float
    backup_kw: Floats
    store_kwh: Floats

    @classmethod
    def of(cls, case: Case, co2_per_t: float) -> "Rates":
        study, mwh, yearly = case.study, case.demand.year_h / 1000, case.study.finance.yearly_share
        gas, power = (
            (energy.price_per_mwh + co2_per_t * energy.co2_kg_per_mwh / 1000) * mwh
            for energy in (study.gas, study.power)
        )
        backbone = study.backbone
        return cls(
            heat_pump=case.power * power,
            backup=np.array([[gas / study.boiler.efficiency], [power / study.chiller.cop]]),
            backbone_heat=(backbone.heat_price_per_mwh + co2_per_t * backbone.co2_kg_per_mwh / 1000) * mwh,
            backbone_cool=backbone.cool_price_per_mwh * mwh,
            heat_pump_kw=yearly(study.heat_pump) * study.heat_pump.cost_per_kw,
            heat_pump_fixed=yearly(study.heat_pump) * study.heat_pump.fixed_cost,
            backup_kw=np.array([[yearly(unit) * unit.cost_per_kw] for unit in (study.boiler, study.chiller)]),
            store_kwh=np.array(
                [[yearly(s) * s.cost_per_m3 / s.kwh_per_m3 if s else 0.0] for s in case.stores]
            ),
        )
