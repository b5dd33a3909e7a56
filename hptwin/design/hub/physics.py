"""The COP estimate and the soil's temperature."""

import numpy as np
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats

KELVIN = 273.15
YEAR_S = 365 * 86400.0


def log_mean_k(one_c: ArrayLike, other_c: ArrayLike) -> Floats:
    """A stream's thermodynamic mean temperature."""
    one, other = np.add(one_c, KELVIN), np.add(other_c, KELVIN)
    level = np.abs(one - other) < 1e-6
    return np.where(level, one, (one - other) / np.where(level, 1.0, np.log(one / other)))


def jensen_cop(
    source_c: tuple[ArrayLike, ArrayLike],
    sink_c: tuple[ArrayLike, ArrayLike],
    *,
    pinch_k: float,
    efficiency: float,
    heat_loss: float,
) -> Floats:
    """The heating COP of an ammonia cycle between two streams, each as (in, out) (Jensen et al. 2018).

    It is infinite where the source is so warm that no lift is needed.
    """
    sink_k, source_k = log_mean_k(*sink_c), log_mean_k(*source_c)
    sink_glide, source_glide = np.subtract(sink_c[1], sink_c[0]), np.subtract(source_c[0], source_c[1])
    span = np.subtract(sink_c[1], source_c[1]) + 2 * pinch_k
    above_sink, below_source = 0.2 * span + 0.2 * sink_glide + 0.016, source_glide / 2
    expansion_loss = 0.0014 * span - 0.0015 * sink_glide + 0.039
    # The published form divides by the streams' lift twice, which fails where a chiller's is zero.
    lift = sink_k - source_k + above_sink + below_source + 2 * pinch_k
    lorenz = np.where(lift > 0, (sink_k + above_sink + pinch_k) / np.maximum(lift, 1e-9), np.inf)
    return lorenz * efficiency * (1 - expansion_loss) + 1 - efficiency - heat_loss


def soil_c(seconds: Floats, air_c: Floats, depth_m: float, diffusivity_m2_s: float) -> Floats:
    """The air's yearly wave, damped and delayed with depth (Kusuda and Achenbach 1965).

    Less than ten months do not fix a yearly wave, and give the air's mean.
    """
    if np.ptp(seconds) < YEAR_S * 10 / 12:
        return np.full(len(air_c), air_c.mean())
    angle = 2 * np.pi * seconds / YEAR_S
    waves = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    mean, cosine, sine = np.linalg.lstsq(waves, air_c)[0]
    depth = depth_m * np.sqrt(np.pi / (diffusivity_m2_s * YEAR_S))
    return mean + np.exp(-depth) * (cosine * np.cos(angle - depth) + sine * np.sin(angle - depth))
