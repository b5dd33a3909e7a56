"""A network's sizes and its operation in every step, and the flows, costs and CO2 that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hptwin.design.network.case import Case
from hptwin.design.network.study import BACKBONE, PipeSize, Route
from hptwin.plant.curves import Floats


@dataclass(frozen=True)
class Pipe:
    """A warm and a cool pipe along a route. `start` is the end nearer the backbone."""

    start: str
    end: str
    route: Route
    size: PipeSize


@dataclass(frozen=True, eq=False)
class Sizes:
    heat_pump_kw: Floats
    store_kwh: Floats
    #: A tree, in which each pipe comes after the one that feeds it.
    pipes: tuple[Pipe, ...] = ()


@dataclass(frozen=True, eq=False)
class Operation:
    """Shaped (steps, sides, nodes)."""

    heat_pump_kw: Floats
    #: Boilers and chillers.
    backup_kw: Floats
    #: One row longer: the level before the first step, then after each.
    level_kwh: Floats


@dataclass(frozen=True, eq=False)
class NetworkDesign:
    case: Case
    sizes: Sizes
    operation: Operation

    @classmethod
    def reference(cls, case: Case) -> "NetworkDesign":
        """A gas boiler and a chiller in each building, and no network."""
        nothing = np.zeros((len(case.demand) + 1, *case.needs.shape))
        return cls(case, Sizes(nothing[0, 0], nothing[0]), Operation(nothing[1:], case.demand_kw, nothing))

    @cached_property
    def draw_kw(self) -> Floats:
        """The heat that each node takes from the network, shaped (steps, nodes)."""
        return (self.operation.heat_pump_kw * self.case.draw).sum(axis=1)

    @cached_property
    def pipe_kw(self) -> dict[str, tuple[Floats, Floats]]:
        """The heat that enters each pipe at its start and leaves at its end, by the name of that end."""
        beyond = dict(zip(self.case.names, self.draw_kw.T, strict=True))
        flows = {}
        for pipe in reversed(self.sizes.pipes):
            entering = beyond[pipe.end] + self.case.study.loss_kw(pipe.route, pipe.size)
            flows[pipe.end] = (entering, beyond[pipe.end])
            beyond[pipe.start] = beyond.get(pipe.start, 0.0) + entering
        return flows

    @cached_property
    def backbone_kw(self) -> Floats:
        """The heat that the backbone supplies. Negative where it takes a surplus."""
        trunks = (self.pipe_kw[pipe.end][0] for pipe in self.sizes.pipes if pipe.start == BACKBONE)
        return sum(trunks, np.zeros(len(self.case.demand)))

    @property
    def backup_size_kw(self) -> Floats:
        return self.operation.backup_kw.max(axis=0)

    @property
    def store_m3(self) -> Floats:
        return self.sizes.store_kwh / [[store.kwh_per_m3 if store else 1.0] for store in self.case.stores]

    def mwh(self, kw: Floats) -> float:
        """The energy in a year of a series, or of several together."""
        return float(kw.sum()) * self.case.demand.year_h / 1000

    @cached_property
    def energy_mwh(self) -> dict[str, float]:
        study, backup_kw = self.case.study, self.operation.backup_kw
        chillers = self.mwh(backup_kw[:, 1]) / study.chiller.cop
        taken, given = self.draw_kw.clip(0).sum(axis=1), (-self.draw_kw).clip(0).sum(axis=1)
        return {
            "gas": self.mwh(backup_kw[:, 0]) / study.boiler.efficiency,
            "power": self.mwh(self.operation.heat_pump_kw * self.case.power) + chillers,
            "backbone_heat": self.mwh(self.backbone_kw.clip(0)),
            "backbone_cool": self.mwh((-self.backbone_kw).clip(0)),
            "exchanged": self.mwh(np.minimum(taken, given)),
            "pipe_loss": self.mwh(self.backbone_kw) - self.mwh(self.draw_kw) if self.sizes.pipes else 0.0,
        }

    @cached_property
    def investments(self) -> dict[str, float]:
        """By the name of the study's table."""
        study, heat_pump_kw = self.case.study, self.sizes.heat_pump_kw
        stores = zip(("hot_store", "cold_store"), self.case.stores, self.store_m3, strict=True)
        return {
            "heat_pump": study.heat_pump.cost_per_kw * float(heat_pump_kw.sum())
            + study.heat_pump.fixed_cost * int(np.count_nonzero(heat_pump_kw)),
            **{name: store.cost_per_m3 * float(m3.sum()) for name, store, m3 in stores if store},
            "pipes": sum((pipe.route.length_m * pipe.size.cost_per_m for pipe in self.sizes.pipes), 0.0),
            "boiler": study.boiler.cost_per_kw * float(self.backup_size_kw[0].sum()),
            "chiller": study.chiller.cost_per_kw * float(self.backup_size_kw[1].sum()),
        }

    @cached_property
    def costs(self) -> dict[str, float]:
        study, mwh = self.case.study, self.energy_mwh
        yearly = study.finance.yearly_share
        return {
            **{name: yearly(getattr(study, name)) * amount for name, amount in self.investments.items()},
            "gas": study.gas.price_per_mwh * mwh["gas"],
            "power": study.power.price_per_mwh * mwh["power"],
            "backbone": study.backbone.heat_price_per_mwh * mwh["backbone_heat"]
            + study.backbone.cool_price_per_mwh * mwh["backbone_cool"],
        }

    @property
    def total_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def co2_t(self) -> float:
        study, mwh = self.case.study, self.energy_mwh
        kg = study.gas.co2_kg_per_mwh * mwh["gas"] + study.power.co2_kg_per_mwh * mwh["power"]
        return (kg + study.backbone.co2_kg_per_mwh * mwh["backbone_heat"]) / 1000

    def cost_with_co2(self, co2_per_t: float) -> float:
        return self.total_cost + co2_per_t * self.co2_t
