"""The constant, linear and ARX methods of Aguilera et al. 2024 (Eq. 1 to 3), made safe."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from hptwin.forecasting.history import FEWEST_HOURS, Hours
from hptwin.forecasting.rolling import DAY_H, Origins, Rolled
from hptwin.forecasting.series import bridged
from hptwin.plant.curves import Floats
from hptwin.plant.forecast import ForecastSettings

#: Ridge penalties on the standardised lags, tried in turn until the model is stable.
_PENALTIES = (0.1, 0.4, 1.6, 6.4)
_LARGEST_ROOT = 0.99
#: A forecast above this many times the window's peak has run away.
_RUNAWAY = 2.0


@dataclass(frozen=True)
class Fit:
    values: Floats
    method: str
    reason: str
    warnings: tuple[str, ...] = ()


def paper_method(hours: Hours, origins: Origins, settings: ForecastSettings) -> tuple[Rolled, Fit]:
    """The method's forecast from every origin, and how the last one was made."""
    demand = hours.demand
    air = None if hours.air_c is None else bridged(hours.air_c)
    measured = np.flatnonzero(np.isfinite(demand))
    fits = []
    for start in origins.starts:
        count = int(np.searchsorted(measured, start))
        # The window ends at the last hour of running, and reaches back over a gap to have enough of them.
        end = measured[count - 1] + 1 if count else start
        first = min(max(0, end - settings.window_h), measured[max(0, count - FEWEST_HOURS)])
        window = demand[first:end].tobytes()
        weather = None if air is None else air[first : start + origins.leads].tobytes()
        fits.append(_fit(settings.method, window, weather, start + origins.leads - end, settings.arx_order))
    return np.array([fit.values[-origins.leads :] for fit in fits]), fits[-1]


@lru_cache(maxsize=512)  # tonight's backtest is last night's and one more
def _fit(method: str, window: bytes, weather: bytes | None, leads: int, order: int | None) -> Fit:
    demand, air = np.frombuffer(window), None if weather is None else np.frombuffer(weather)
    if not np.isfinite(demand).any():
        return Fit(np.full(leads, np.nan), method, "")
    if method == "arx":
        return arx(demand, air, leads, order)
    return linear(demand, air, leads) if method == "lm" else constant(demand, leads)


def constant(demand: Floats, leads: int) -> Fit:
    """Eq. 1: the window's mean."""
    return Fit(np.full(leads, np.nanmean(demand)), "cm", f"The mean of the last {len(demand)} h.")


def linear(demand: Floats, air_c: Floats | None, leads: int) -> Fit:
    """Eq. 2: a straight line in the air temperature, which covers the window and the hours ahead."""
    from statsmodels.regression.linear_model import OLS  # slow to import, and `auto` does without

    known = np.isfinite(demand)
    if air_c is None or np.ptp(air_c[: len(demand)][known]) < 0.1:
        warning = "LM needs a temperature that varies, and has none, so the constant method (CM) stands in."
        return replace(constant(demand, leads), warnings=(warning,))
    x = np.column_stack([np.ones(len(air_c)), air_c])
    values = x[-leads:] @ OLS(demand[known], x[: len(demand)][known]).fit().params
    peak = np.nanmax(demand)
    held = f"LM's line passes {_RUNAWAY:g} times the recent peak demand, and is held there."
    reason = f"A straight line in the air temperature, fitted to the last {len(demand)} h."
    warnings = (held,) if values.max() > _RUNAWAY * peak else ()
    return Fit(values.clip(0, _RUNAWAY * peak), "lm", reason, warnings)


def arx_order(demand: Floats) -> int:
    """The lag of the autocorrelation's first peak after its first fall (their Fig. 3), up to a day."""
    from statsmodels.tsa.stattools import acf

    longest = max(1, min(DAY_H, len(demand) // 2))
    rho = acf(demand, nlags=longest + 1, fft=False)
    peaks = [lag for lag in range(2, longest + 1) if rho[lag - 1] < rho[lag] >= max(rho[lag + 1], 0)]
    # With no cycle to follow, the order covers the lags that are significantly correlated.
    faded = np.flatnonzero(rho < 1.96 / np.sqrt(len(demand)))
    return peaks[0] if peaks else int(np.clip(faded[0] - 1 if faded.size else longest, 1, longest))


def arx(demand: Floats, air_c: Floats | None, leads: int, order: int | None) -> Fit:
    """Eq. 3, with a ridge penalty that is raised until every root lies inside the unit circle."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tsa.tsatools import lagmat

    filled, count = bridged(demand), len(demand)
    if count < FEWEST_HOURS or np.ptp(filled) <= 1e-9 * filled.max():
        return constant(demand, leads)
    order = min(order or arx_order(filled), count // 2)
    y = (filled - filled.mean()) / filled.std()
    x = np.zeros(count + leads)
    if air_c is not None:
        x = (air_c - air_c[:count].mean()) / max(air_c[:count].std(), 1.0)
    x_lags = lagmat(x, order)
    model = OLS(y[order:], np.hstack([lagmat(y, order), x_lags[:count]])[order:], hasconst=False)
    for penalty in _PENALTIES:
        phi, theta = np.split(model.fit_regularized(alpha=penalty, L1_wt=0).params, 2)
        poles = np.r_[1, -phi]
        ahead = scipy.signal.lfilter(
            [1], poles, x_lags[count:] @ theta, zi=scipy.signal.lfiltic([1], poles, y[::-1])
        )[0]
        values = filled.mean() + filled.std() * ahead
        if np.abs(np.roots(poles)).max(initial=0) < _LARGEST_ROOT and values.max() <= _RUNAWAY * filled.max():
            name = "AR, with no temperature," if air_c is None else "ARX"
            return Fit(values.clip(0), "arx", f"{name} of order {order}, fitted to the last {count} h.")
    other = linear(demand, air_c, leads)
    warning = f"ARX of order {order} is unstable on the last {count} h, so {other.method.upper()} stands in."
    return replace(other, warnings=(warning, *other.warnings))
