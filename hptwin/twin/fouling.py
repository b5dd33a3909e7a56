"""The fouling resistance that best explains one window of a log (Aguilera et al. 2024, 2.5.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from hptwin.plant.curves import Floats
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.fitting import nrmse
from hptwin.twin.model import FOULING, Columns, Model, Twin, settle
from hptwin.twin.recording import Recording, inputs_of, seconds_of

#: The search moves in kelvin of lost evaporation temperature, so that it suits a unit of any size.
_POWELL = {"xtol": 1e-3, "ftol": 1e-2, "direc": [[0.02]]}
_RESOLUTION_K = 0.001
#: A long window gets its start from this many of its last rows.
_PILOT_ROWS = 1440
_MOST_K = 50.0
#: Standard errors that no amount of data removes: of the source's thermometer against the pressure sensor,
#: and of the cooling as a share.
_SENSORS_K, _COOLING_SHARE = 0.05, 0.01
#: The standard error of a clean exchanger's resistance, as a share, by where it is known from.
CLEAN_SHARE = {"test": 0.02, "log": 0.1, "rating": 0.35}
_USUAL_APPROACH_K = 2.0


@dataclass(frozen=True, eq=False)
class FoulingFit:
    #: Not held at zero: a negative value means that the evaporator does better than the clean model.
    fouling_k_per_kw: float
    #: The standard error from the scatter of the window alone.
    scatter_k_per_kw: float
    #: The standard error with that of the sensors and of the clean model.
    error_k_per_kw: float
    nrmse: float
    #: `measured_bar` and `simulated_bar` in the rows that were fitted.
    pressure: pd.DataFrame

    @property
    def interval(self) -> tuple[float, float]:
        return interval_of(self.fouling_k_per_kw, self.error_k_per_kw)


def interval_of(fouling: float, error: float) -> tuple[float, float]:
    """The 95 % interval."""
    return max(fouling - 1.96 * error, 0.0), max(fouling, 0.0) + 1.96 * error


class Window:
    """A recording's evaporation pressure, and a model's at any fouling."""

    def __init__(self, model: Model, recording: Recording) -> None:
        self.model, self.recording = model, recording
        self.inputs, self.seconds = inputs_of(recording.rows), recording.steps_for(model)
        self.scored = recording.scored & np.isfinite(recording.rows["evaporation_bar"].to_numpy())
        self.measured = recording.rows["evaporation_bar"].to_numpy()[self.scored]
        self.index = recording.rows.index[self.scored]
        self.glide_k = (self.inputs["source_in_c"] - self.inputs["source_out_set_c"])[self.scored]
        self.cooling_kw = float(
            np.mean(KWH_PER_M3_K * self.inputs["source_flow_m3h"][self.scored] * self.glide_k)
        )
        # A user's FMU may not take a negative resistance.
        self.least = -15.0 / self.cooling_kw if isinstance(model, Twin) else 0.0
        self.most = _MOST_K / self.cooling_kw
        self._runs: dict[float, Columns] = {}

    def nearest(self, fouling: float) -> float:
        """The nearest value within the bounds that differs enough from others to be worth a run."""
        resolution = _RESOLUTION_K / self.cooling_kw
        return round(min(max(fouling, self.least), self.most) / resolution) * resolution

    def outputs(self, fouling: float) -> Columns:
        fouling = self.nearest(fouling)
        if fouling not in self._runs:
            self._runs[fouling] = self.model.having({FOULING: fouling}).run(self.inputs, self.seconds)
        return self._runs[fouling]

    def simulated(self, fouling: float) -> Floats:
        return self.outputs(fouling)["evaporation_bar"][self.scored]

    def sensitivity(self, fouling: float) -> Floats:
        """The change of each row's pressure with fouling."""
        step = 0.05 / self.cooling_kw
        return (self.simulated(fouling + step) - self.simulated(fouling)) / step

    def clean_k_per_kw(self) -> float:
        """The clean evaporator's resistance: its log-mean temperature difference over its cooling."""
        glide_k, approach_k = float(self.glide_k.mean()), _USUAL_APPROACH_K
        if isinstance(self.model, Twin):
            mean = {name: values[self.scored].mean(keepdims=True) for name, values in self.inputs.items()}
            clean = settle(self.model.having({FOULING: 0.0}), mean)
            approach_k = max(float(clean["source_out_c"][0] - clean["evaporation_c"][0]), 0.01)
        return glide_k / float(np.log1p(glide_k / approach_k)) / self.cooling_kw

    def blocks(self, values: Floats, seconds: float) -> Floats:
        """Means over spans of time, whose errors are nearer to independent than those of rows."""
        time = seconds_of(self.index)
        _, block = np.unique((time - time[0]) // seconds, return_inverse=True)
        counts = np.bincount(block)
        return (np.bincount(block, values) / counts)[counts >= np.median(counts) / 2]


def _closer(window: Window, start: float) -> float:
    """One Gauss-Newton step. Pressure is nearly linear in fouling, so this spares Powell most of its runs."""
    start = window.nearest(max(start, 0.0))
    slope = window.sensitivity(start)
    step = np.sum(slope * (window.measured - window.simulated(start))) / max(np.sum(slope**2), 1e-12)
    return window.nearest(max(start + float(np.nan_to_num(step)), 0.0))


def _search(window: Window, start: float) -> float:
    def objective(kelvin: Floats) -> float:
        fouling = float(kelvin[0]) / window.cooling_kw
        beyond = max(window.least - fouling, fouling - window.most, 0.0) * window.cooling_kw
        return float(np.nan_to_num(nrmse(window.simulated(fouling), window.measured), nan=10.0)) + beyond

    # Powell's bounded search would ignore the start, so the bounds are a penalty.
    pilot, rows = window, np.flatnonzero(window.scored)
    if len(rows) > 2 * _PILOT_ROWS:
        pilot = Window(window.model, window.recording.since(rows[-_PILOT_ROWS]))
    first = [_closer(pilot, _closer(pilot, start)) * window.cooling_kw]
    return window.nearest(
        float(scipy.optimize.minimize(objective, first, method="Powell", options=_POWELL).x[0])
        / window.cooling_kw
    )


def fit_window(window: Window, start: float = 0.0, *, basis: str = "test") -> FoulingFit:
    fouling = _search(window, start)
    simulated = window.simulated(fouling)
    slope = max(abs(float(window.sensitivity(fouling).mean())), 1e-9)
    residuals = window.blocks(window.measured - simulated, 7200.0)
    scatter = float(np.sqrt(np.sum(residuals**2) / len(residuals) / max(len(residuals) - 1, 1))) / slope
    clean = window.clean_k_per_kw()
    parts = (
        scatter,
        _SENSORS_K / window.cooling_kw,
        _COOLING_SHARE * (clean + fouling),
        CLEAN_SHARE[basis] * clean,
    )
    pressure = pd.DataFrame({"measured_bar": window.measured, "simulated_bar": simulated}, window.index)
    return FoulingFit(
        fouling, scatter, float(np.linalg.norm(parts)), nrmse(simulated, window.measured), pressure
    )


def fit_fouling(
    model: Model, recording: Recording, start: float = 0.0, *, basis: str = "test"
) -> FoulingFit | None:
    """SciPy's Powell on the NRMSE of evaporation pressure (Eq. 6), with no checks of the sensor.

    `basis` says where the clean state is known from. None means that no row can be fitted.
    """
    if not (recording.scored & np.isfinite(recording.rows["evaporation_bar"].to_numpy())).any():
        return None
    return fit_window(Window(model, recording), start, basis=basis)
