"""What frost and defrosting cost an air-source unit, until its log tells better.

The figures are EnergyPlus's for defrosting on demand, which it takes from DOE-2.1E. There they apply in full
below 5 °C. Here they fade out up to 7 °C and in dry air, so that a plan meets no jump.
"""

import numpy as np

from hptwin.plant.curves import Floats

#: Where no signal gives it: that of a damp winter's day.
USUAL_HUMIDITY_PCT = 85.0
_CAPACITY, _POWER, _HALF_TIME_KG_KG = 0.875, 0.954, 0.01446
#: The moisture that the coil takes from such air at 2 °C, at which the loss is in full.
_DAMP_KG_KG = 0.0016


def _saturated_kg_kg(celsius: Floats) -> Floats:
    """Magnus's formula over water, at sea level."""
    return 0.622 * 6.112 / 1013.25 * np.exp(17.62 * celsius / (243.12 + celsius))


def frost_factors(air_c: Floats, humidity_pct: Floats | float = USUAL_HUMIDITY_PCT) -> tuple[Floats, Floats]:
    """The factors on capacity and on COP."""
    coil_c = 0.82 * air_c - 8.589
    caught = np.maximum(humidity_pct / 100 * _saturated_kg_kg(air_c) - _saturated_kg_kg(coil_c), 0)
    defrosting = caught / (caught + _HALF_TIME_KG_KG)
    share = np.minimum(caught / _DAMP_KG_KG, 1) * np.interp(air_c, (5, 7), (1, 0))
    return 1 - share * (1 - _CAPACITY * (1 - defrosting)), 1 - share * (1 - _CAPACITY / _POWER)
