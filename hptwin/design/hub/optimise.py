"""The cheapest hub for one case, with a proven gap.

Sizes come from a small MILP on groups of alike steps, which also bounds the cost from below. Operating
those sizes in every step gives a real design. Groups whose steps then run differently are split, until cost
and bound meet.
"""

from dataclasses import replace

import numpy as np

from hptwin.design.hub.case import Case
from hptwin.design.hub.design import HubDesign
from hptwin.design.hub.model import Sizing, operate, size_hub
from hptwin.design.partition import Partition, similar
from hptwin.plant.curves import Floats

FIRST_GROUPS = 100
MOST_ROUNDS = 8
#: The steps that stand alone for each quantity whose peak may set a size.
PEAK_STEPS = 3
#: How far the chiller's COP may vary within a first group. Each round halves it.
COP_SPREAD = 0.04


class Optimiser:
    """Keeps its groups, so that a design which proves promising can be refined further."""

    def __init__(self, case: Case, max_co2_t: float | None = None) -> None:
        self._case, self._max_co2_t, self._rounds = case, max_co2_t, 0
        loads = [case.heat_kw, case.cool_kw, *(device.limit_kw for device in case.devices.values())]
        alike = similar(np.column_stack(loads[:2]), FIRST_GROUPS)
        self._groups = Partition.by(alike.labels, _cop_band(case, COP_SPREAD), *map(_peaks, loads))
        self.best = self._round()

    def reach(self, gap: float) -> HubDesign:
        while self.best.gap > gap and self._rounds < MOST_ROUNDS:
            found = self._round()
            cheaper = min(self.best, found, key=lambda design: design.total_cost)
            self.best = replace(cheaper, bound=max(self.best.bound, found.bound))
        return self.best

    def _round(self) -> HubDesign:
        self._rounds += 1
        sizing = size_hub(self._case, self._groups, self._max_co2_t, self._case.study.search.gap / 10)
        design = operate(self._case, sizing, self._max_co2_t)
        band = _cop_band(self._case, COP_SPREAD / 2**self._rounds)
        self._groups = Partition.by(self._groups.labels, band, *_regimes(design, sizing))
        return replace(design, bound=sizing.bound)


def _peaks(values: Floats) -> np.ndarray:
    """A key that sets the highest steps apart."""
    key = np.zeros(len(values), dtype=int)
    highest = np.argsort(values)[-PEAK_STEPS:]
    key[highest] = 1 + highest
    return key


def _cop_band(case: Case, width: float) -> np.ndarray:
    if case.chiller_cop is None:
        return np.zeros(len(case.demand))
    return np.ceil(np.log(case.chiller_cop.max() / case.chiller_cop) / width)


def _regimes(design: HubDesign, sizing: Sizing) -> list[np.ndarray]:
    """Keys that tell which limits bind in each step. Steps that agree in all average without error."""
    series = [(kw, sizing.sizes_kw[name]) for name, kw in design.output_kw.items()]
    series += [
        (design.gas_kw, sizing.gas_kw),
        (design.bought_kw, sizing.grid_kw),
        (design.sold_kw, sizing.grid_kw),
    ]
    keys = [np.digitize(kw, np.sort([1e-3, size - 1e-3, size + 1e-3])) for kw, size in series]
    keys += [_peaks(kw) * (kw > size + 1e-3) for kw, size in series]
    return keys + [kw > design.case.devices[name].limit_kw - 1e-3 for name, kw in design.output_kw.items()]
