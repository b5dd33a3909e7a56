"""A hub's operation in every step, and the sizes, costs and CO2 that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hptwin.design.hub.case import Case
from hptwin.plant.curves import Floats


@dataclass(frozen=True, eq=False)
class HubDesign:
    case: Case
    #: Each device's rated output in each step: heat, cooling, or a CHP's power.
    output_kw: dict[str, Floats]
    #: No design for this case, and within the same CO2 limit, costs less.
    bound: float = -np.inf

    def flow_kw(self, carrier: str) -> dict[str, Floats]:
        """What each device gives of "heat", "cool", "power" or "gas". Taking is negative."""
        rates = {name: getattr(device, carrier) for name, device in self.case.devices.items()}
        return {name: rate * self.output_kw[name] for name, rate in rates.items() if np.any(rate)}

    def _taken_kw(self, carrier: str) -> Floats:
        return np.zeros(len(self.case.demand)) - sum(self.flow_kw(carrier).values())

    @cached_property
    def gas_kw(self) -> Floats:
        return self._taken_kw("gas")

    @cached_property
    def bought_kw(self) -> Floats:
        return np.maximum(self._taken_kw("power"), 0)

    @cached_property
    def sold_kw(self) -> Floats:
        return np.maximum(-self._taken_kw("power"), 0)

    @property
    def sizes_kw(self) -> dict[str, float]:
        return {name: float(output.max()) for name, output in self.output_kw.items()}

    @property
    def grid_kw(self) -> float:
        return float(max(self.bought_kw.max(), self.sold_kw.max()))

    def mwh(self, kw: Floats) -> float:
        """A series' energy in a year."""
        return float(kw.sum()) * self.case.demand.year_h / 1000

    @property
    def investments(self) -> dict[str, float]:
        return {name: self.case.study.devices[name].cost(size) for name, size in self.sizes_kw.items()}

    @cached_property
    def costs(self) -> dict[str, float]:
        """The terms of Eq. 1, for a year."""
        study = self.case.study
        yearly = (study.finance.yearly_share(study.devices[name]) * c for name, c in self.investments.items())
        return {
            "devices": sum(yearly),
            "network": study.finance.network_cost_per_year,
            "gas_peak": study.gas.peak_price_per_kw_year * float(self.gas_kw.max()),
            "gas": study.gas.price_per_mwh * self.mwh(self.gas_kw),
            "power_peak": study.power.peak_price_per_kw_year * self.grid_kw,
            "power": study.power.price_per_mwh * self.mwh(self.bought_kw),
            "feed_in": 0.0 - study.power.feed_in_per_mwh * self.mwh(self.sold_kw),
        }

    @property
    def total_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def co2_t(self) -> float:
        """Eq. 11. Power sold earns no credit."""
        gas, power = self.case.study.gas, self.case.study.power
        kg = gas.co2_kg_per_mwh * self.mwh(self.gas_kw) + power.co2_kg_per_mwh * self.mwh(self.bought_kw)
        return kg / 1000

    @property
    def gap(self) -> float:
        return max(0.0, self.total_cost - self.bound) / max(abs(self.total_cost), 1.0)
