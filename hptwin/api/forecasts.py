"""`hptwin.forecast`."""

from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go

from hptwin.api import arguments
from hptwin.api.arguments import DurationLike, TimeLike
from hptwin.api.costed import with_warnings
from hptwin.errors import InputError
from hptwin.forecasting.demand import forecast_demand
from hptwin.forecasting.series import instant, known_at, spans
from hptwin.plant.base import check_timezone
from hptwin.plant.grid import parse_time, plan_grid
from hptwin.reports.page import styled
from hptwin.sources.frames import given_frame
from hptwin.sources.given import screened_demand


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    #: The time at which it was made.
    at: pd.Timestamp
    #: `forecast`, `p10` and `p90` in each step, in the demand's unit.
    table: pd.DataFrame
    #: The demand that it learnt from.
    history: pd.Series
    timezone: str
    method: str
    reason: str
    #: Of the same method on the last 28 nights. None if the history is too short.
    rmse: float | None
    nrmse: float | None
    warnings: list[str]

    def plot(self) -> go.Figure:
        """The last days' demand, and the forecast with its band."""
        from hptwin.reports.night.charts import forecast_chart

        return styled(forecast_chart(self.history, self.table, self.timezone, str(self.history.name)))

    def __repr__(self) -> str:
        headline = f"Forecast of {len(self.table)} steps from {self.table.index[0]}. {self.reason}"
        return with_warnings(headline, self.warnings)


def forecast(
    demand: pd.Series,
    at: TimeLike | None = None,
    *,
    temperature: pd.Series | None = None,
    horizon: DurationLike = "72h",
    step: DurationLike = "1h",
    timezone: str | None = None,
    country: str | None = None,
    method: str = "auto",
    window: DurationLike = "2d",
    arx_order: int | None = None,
) -> Forecast:
    """Forecast a demand from what was measured before `at`. By default that is where the demand ends.

    `temperature` is the air's in °C, also for the hours ahead. `timezone` gives the calendar, and is by
    default that of the demand's index. `country` gives the holidays, and is by default the zone's.
    """
    every, where = arguments.step_of(step), "demand"
    ahead, settings = arguments.horizon_of(horizon, every), arguments.settings_of(method, window, arx_order)
    measured = _series(demand, where)
    zone = _zone(timezone or getattr(pd.DatetimeIndex(demand.index).tz, "key", "UTC"))
    origin = parse_time(at, zone) if at else instant(spans(measured.index)[1][measured.notna()][-1])
    history, faults = screened_demand(known_at(measured, origin), where)
    found = forecast_demand(
        history,
        plan_grid(origin, ahead, every),
        temperature=None if temperature is None else _series(temperature, "temperature"),
        timezone=zone,
        country=arguments.holiday_country(country, zone),
        settings=settings,
    )
    warnings = [*faults, *found.warnings]
    return Forecast(
        origin, found.frame, history, zone, found.method, found.reason, found.rmse, found.nrmse, warnings
    )


def _series(given: pd.Series, where: str) -> pd.Series:
    if not isinstance(given, pd.Series):
        raise InputError(f"{where}: is a {type(given).__name__}. Give a Series, such as a column of a table.")
    values = given_frame(given.to_frame(given.name or where), where).frame.iloc[:, 0]
    if values.isna().all():
        raise InputError(f"{where}: has no values.")
    return values


def _zone(name: str) -> str:
    try:
        return check_timezone(name)
    except ValueError as error:
        raise InputError(f"timezone: {error}") from None
