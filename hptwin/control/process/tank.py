"""A stratified tank as layers that move with the water, so that the method itself blurs no thermocline."""

from math import ceil, pi

import numpy as np
from scipy.optimize import isotonic_regression

from hptwin.control.equipment import Store
from hptwin.plant.stratification import Floats
from hptwin.plant.water import WATER_KG_PER_M3, WATER_KJ_PER_KG_K

#: Height over diameter, where the study gives no height.
_SLENDERNESS = 2.5


def layer_kg(store: Store) -> float:
    return store.volume_m3 * WATER_KG_PER_M3 / store.layers


class Tank:
    """Layers run from the empty end to the charged end, which is a hot store's top and a cold store's bottom.

    Water enters and leaves by the two end layers, which hold 0.5 to 1.5 times the others' mass.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._layer_kg = store, layer_kg(store)
        charged = np.clip(np.arange(store.layers) + 1 - (1 - store.start_level) * store.layers, 0, 1)
        self.layers_c: list[float] = (store.empty_c + charged * (store.charged_c - store.empty_c)).tolist()
        self._end_kg = [self._layer_kg, self._layer_kg]
        height_m = store.height_m or (4 * store.volume_m3 * _SLENDERNESS**2 / pi) ** (1 / 3)
        diffusivity = store.conductivity_w_per_m_k / (1000 * WATER_KG_PER_M3 * WATER_KJ_PER_KG_K)
        self._fourier_per_s = diffusivity / (height_m / store.layers) ** 2

    @property
    def supply_c(self) -> float:
        return self.layers_c[-1]

    @property
    def return_c(self) -> float:
        return self.layers_c[0]

    @property
    def masses_kg(self) -> Floats:
        masses = np.full(len(self.layers_c), self._layer_kg)
        masses[[0, -1]] = self._end_kg
        return masses

    @property
    def energy_kj(self) -> float:
        return WATER_KJ_PER_KG_K * float(self.masses_kg @ self.layers_c)

    def exchange(self, charged_kg: float, added_kj: float) -> None:
        """Take up to half a layer from the empty end, and return it to the other with `added_kj`.

        A negative mass goes the other way.
        """
        layers, ends = self.layers_c, self._end_kg
        ends[0] -= charged_kg
        ends[1] += charged_kg
        inlet = -1 if charged_kg > 0 else 0
        layers[inlet] += (added_kj / WATER_KJ_PER_KG_K - charged_kg * (layers[-1] - layers[0])) / ends[inlet]
        if ends[0] < self._layer_kg / 2:
            self._shift(0, -1)
        elif ends[1] < self._layer_kg / 2:
            self._shift(-1, 0)

    def _shift(self, thin: int, thick: int) -> None:
        """The thin end layer joins its neighbour, and the thick one splits in two."""
        layers, ends, whole = self.layers_c, self._end_kg, self._layer_kg
        rest_c = layers.pop(thin)
        layers[thin] = (rest_c * ends[thin] + layers[thin] * whole) / (ends[thin] + whole)
        layers.insert(thick, layers[thick])
        ends[thin] += whole
        ends[thick] -= whole

    def settle(self, seconds: float) -> None:
        """Conduct heat between layers, and mix any that lie warm below cold."""
        layers, masses = np.array(self.layers_c), self.masses_kg
        parts = max(1, ceil(self._fourier_per_s * seconds / 0.2))
        for _ in range(parts):
            flux = np.diff(layers) * (self._fourier_per_s * seconds / parts * self._layer_kg)
            layers[:-1] += flux / masses[:-1]
            layers[1:] -= flux / masses[1:]
        self.layers_c = isotonic_regression(
            layers, weights=masses, increasing=self._store.side == "hot"
        ).x.tolist()

    def sensors_c(self) -> Floats:
        """From the bottom up."""
        masses, heights = self.masses_kg, self._store.heights
        middles = (np.cumsum(masses) - masses / 2) / masses.sum()
        return np.interp(heights if self._store.side == "hot" else 1 - heights, middles, self.layers_c)
