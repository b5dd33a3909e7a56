"""The honest error of a map: on the hours that came after it was made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration, Score
from hptwin.twin.learning import predicted_kw

#: A day's power that is off by this share, and by this many times the log's scatter, is no error of the map.
_SUDDEN_SHARE, _SUDDEN_SCATTERS, _FEWEST_HOURS = 0.25, 4.0, 6


def errors_of(predicted: np.ndarray, measured: np.ndarray) -> tuple[float, float]:
    """CV-RMSE and bias, as shares of the mean measured power."""
    error = (predicted - measured) / measured.mean()
    return float(np.sqrt(np.mean(error**2))), float(error.mean())


def scored(found: Calibration, unit: Modelled, earlier: Calibration, hours: pd.DataFrame) -> Calibration:
    """With the score of an `earlier` map on those of the running `hours` that followed it."""
    hours = hours[hours.index >= pd.Timestamp(earlier.at)]
    if hours.empty:
        return found
    predicted, measured = predicted_kw(unit, earlier, hours), hours["power_kw"].to_numpy()
    found = replace(found, next_day=Score(earlier.at, len(hours), *errors_of(predicted, measured)))
    if earlier.correction is None or len(hours) < _FEWEST_HOURS:
        return found
    ratio = float(np.median(measured / predicted))
    if abs(np.log(ratio)) < max(_SUDDEN_SHARE, _SUDDEN_SCATTERS * earlier.correction.scatter):
        return found
    return found.warned(
        f"over the last day the unit drew {ratio - 1:+.0%} against yesterday's map, far beyond its usual "
        "scatter. Check the meters, and whether the unit has a fault."
    )
