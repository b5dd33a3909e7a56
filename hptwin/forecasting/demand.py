"""A demand forecast with its band, by the method that the settings name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.forecasting.auto import auto
from hptwin.forecasting.bands import FEWEST_ORIGINS, HIGH, LOW, Z90, band
from hptwin.forecasting.history import Hours, prepare
from hptwin.forecasting.paper import Fit, paper_method
from hptwin.forecasting.rolling import DAY_H, Origins, Rolled, repeated
from hptwin.forecasting.series import HOUR, known_at, spread, step_means, step_of, within_hours
from hptwin.plant.curves import Floats
from hptwin.plant.forecast import ForecastSettings

#: Past nights that are forecast again, to blend by and to draw the band from.
BACKTEST_DAYS = 120
#: Of them, those that RMSE and NRMSE are reported for.
SCORED_DAYS = 28
#: Nothing is forecast above this many times the highest demand measured.
CEILING = 2.0


@dataclass(frozen=True)
class DemandForecast:
    #: `forecast`, `p10` and `p90`, in the history's unit.
    frame: pd.DataFrame
    #: The method that was used; a warning says so if it is not the one asked for.
    method: str
    reason: str
    #: Of the same method's hourly forecasts on the last 28 nights. None if the history is too short.
    rmse: float | None
    nrmse: float | None
    warnings: tuple[str, ...]


def forecast_demand(
    history: pd.Series,
    index: pd.DatetimeIndex,
    *,
    temperature: pd.Series | None = None,
    timezone: str = "UTC",
    country: str | None = None,
    settings: ForecastSettings | None = None,
) -> DemandForecast:
    """Forecast the steps of `index`. Whatever `history` holds from `index[0]` on is never read."""
    history = known_at(history, index[0])
    hours = prepare(history, index, temperature, timezone, country)
    origins = Origins(hours.known, hours.leads, BACKTEST_DAYS)
    ceiling = CEILING * float(np.nanmax(hours.measured))
    forecasts, fit = _roll(hours, origins, settings or ForecastSettings(), ceiling)
    actual = origins.ahead(hours.demand)
    low, high = band(forecasts, actual)
    hourly, stopped = _through_shutdown(hours, forecasts[-1] + np.array([0 * low, low, high]))
    rmse, nrmse = _scores(forecasts, actual)
    warnings = [*hours.warnings, *fit.warnings, *stopped]
    if (nights := int(np.isfinite(actual).any(axis=1).sum())) < FEWEST_ORIGINS:
        warnings.append(f"Only {nights} past night(s) can test the demand forecast, so its band is rough.")
    frame = _on_steps(hourly, hours, history, index).clip(0, ceiling)
    return DemandForecast(frame, fit.method, fit.reason, rmse, nrmse, tuple(warnings))


def _roll(hours: Hours, origins: Origins, settings: ForecastSettings, ceiling: float) -> tuple[Rolled, Fit]:
    if settings.method == "yesterday":
        forecasts = repeated(origins, hours.demand, DAY_H)
        return forecasts, Fit(forecasts[-1], "yesterday", "The last 24 hours, repeated.")
    if settings.method != "auto":
        return paper_method(hours, origins, settings)
    forecasts, shares = auto(hours, origins, ceiling)
    forecasts = forecasts.clip(0, ceiling)
    return forecasts, Fit(forecasts[-1], "auto", _why(shares, hours, origins, forecasts))


def _why(shares: dict[str, float], hours: Hours, origins: Origins, forecasts: Rolled) -> str:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    parts = ", ".join(f"{100 * share:.0f} % {name}" for name, share in ranked if share >= 0.005)
    text = f"A blend of {parts}, from {np.isfinite(hours.demand).sum() / DAY_H:.0f} days of history."
    actual = origins.ahead(hours.demand)
    ours, plain = (_scores(one, actual)[1] for one in (forecasts, repeated(origins, hours.demand, DAY_H)))
    if ours is None or plain is None:
        return f"{text} These are the default shares: there is no past night to test them on."
    nights = len(forecasts) - 1
    return (
        f"{text} The shares follow a backtest on {nights} past night(s). On the last "
        f"{min(nights, SCORED_DAYS)} its NRMSE was {100 * ours:.1f} %, against {100 * plain:.1f} % for "
        "repeating yesterday."
    )


def _scores(forecasts: Rolled, actual: Rolled) -> tuple[float | None, float | None]:
    """Aguilera et al. 2024, Eq. 4 and 5."""
    actual, errors = actual[-SCORED_DAYS - 1 :], (forecasts - actual)[-SCORED_DAYS - 1 :]
    known = np.isfinite(errors)
    if not known.any():
        return None, None
    rmse, mean = float(np.sqrt(np.mean(errors[known] ** 2))), float(actual[known].mean())
    return rmse, rmse / mean if mean > 0 else None


def _through_shutdown(hours: Hours, running: Floats) -> tuple[Floats, list[str]]:
    """Rows of forecast, p10 and p90, given a shutdown that goes on at the origin.

    Nothing says when it ends, so one that has lasted d hours is taken to outlast h more with chance d/(d+h).
    """
    stopped = int(np.argmin(hours.shutdown[: hours.known][::-1]))
    if not stopped:
        return running, []
    lasts = stopped / (stopped + np.arange(1, hours.leads + 1))
    idle = np.nanmedian(hours.measured[hours.known - stopped : hours.known])
    still_off = lasts >= np.array([0.5, LOW, HIGH])[:, None]
    outlook = "to last throughout" if stopped >= hours.leads else f"to last {stopped} h more"
    warning = (
        f"Demand has been off for {stopped} h. The shutdown is taken {outlook}; run again if it does not."
    )
    return np.where(still_off, np.minimum(idle, running), running), [warning]


def _on_steps(hourly: Floats, hours: Hours, history: pd.Series, index: pd.DatetimeIndex) -> pd.DataFrame:
    """Steps shorter than an hour follow a smooth curve, unless the demand itself comes in hourly blocks."""
    ripple, step = 0.0, step_of(index)
    if step < HOUR:
        week = pd.date_range(end=index[0] - step, periods=7 * DAY_H * HOUR // step, freq=step)
        recent = pd.Series(step_means(history[history.index >= week[0]], week, step), week)
        ripple = float(np.nan_to_num(within_hours(recent).abs().median())) / 0.6745
    smooth = ripple > 1e-9 * float(np.nanmax(hours.measured))
    # The last measured hour may be unfinished, and the curve starts from it.
    hourly = np.column_stack([np.full(3, hours.measured[hours.known - 1]), hourly])
    first = hours.local[hours.known - 1]
    point = spread(hourly[0], first, index, smooth)
    low, high = (np.hypot(spread(row - hourly[0], first, index, False), Z90 * ripple) for row in hourly[1:])
    return pd.DataFrame({"forecast": point, "p10": point - low, "p90": point + high}, index)
