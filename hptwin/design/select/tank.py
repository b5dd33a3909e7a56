"""A stratified tank as a stack of stirred layers, minute by minute."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import gammaln

from hptwin.plant.curves import Floats
from hptwin.plant.water import KWH_PER_M3_K

_BLOCK = 10_000


@dataclass(frozen=True, eq=False)
class TankRun:
    #: Taken from the network in each minute, and negative when given to it.
    taken_kwh: Floats
    #: Through the wall.
    lost_kwh: float
    #: At the end, against the start.
    left_kwh: float


def run_tank(volume_m3: float, layers: int, moved_m3: Floats, spread_k: Floats, keep: float) -> TankRun:
    """Push `moved_m3` through each minute: supply water in at one end or, if negative, return at the other.

    A layer is held as its distance from the supply temperature, so a cold tank is a hot one upside down.
    `spread_k` is the return's distance. `keep` is the share of the content that a minute does not lose.
    """
    layer_m3 = volume_m3 / layers
    layer_kwh_per_k = layer_m3 * KWH_PER_M3_K
    distance_k = np.full(layers, spread_k[0])
    taken_k, lost_k, last = np.zeros(len(moved_m3)), 0.0, 0
    active = np.flatnonzero(moved_m3)
    for block in np.array_split(active, len(active) // _BLOCK + 1):
        shifts = _shifts(np.abs(moved_m3[block]) / layer_m3, layers)
        for minute, shift in zip(block.tolist(), shifts, strict=True):
            return_k, before = spread_k[minute], distance_k.sum()
            if keep < 1:
                distance_k += np.maximum(return_k - distance_k, 0) * (1 - keep ** (minute - last))
                lost_k, before, last = lost_k + distance_k.sum() - before, distance_k.sum(), minute
            if moved_m3[minute] > 0:
                distance_k = np.convolve(distance_k, shift)[:layers]
            else:
                distance_k = np.convolve(distance_k[::-1] - return_k, shift)[layers - 1 :: -1] + return_k
                if distance_k[-1] < distance_k[-2] - 1e-9:  # buoyancy mixes what lies the wrong way up
                    distance_k = isotonic_regression(distance_k).x
            taken_k[minute] = before - distance_k.sum()
    left_k = layers * spread_k[0] - distance_k.sum()
    return TankRun(taken_k * layer_kwh_per_k, lost_k * layer_kwh_per_k, left_k * layer_kwh_per_k)


def _shifts(layers_moved: Floats, layers: int) -> Floats:
    """The shares of a layer's water that move on by 0, 1, 2... layers: Poisson's, exact for any flow."""
    by, mean = np.arange(layers), layers_moved[:, None]
    return np.exp(by * np.log(mean) - mean - gammaln(by + 1))
