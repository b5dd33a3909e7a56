"""Spot prices for the hours that the market has not published yet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from hptwin.errors import InputError
from hptwin.forecasting.drivers import explained_terms
from hptwin.forecasting.history import day_kinds
from hptwin.forecasting.rolling import DAY_H, WEEK_H, Origins, decay, learn_coefficients, mean_known
from hptwin.forecasting.series import (
    HOUR,
    bridged,
    hours_between,
    instant,
    spans,
    spread,
    step_means,
    step_of,
    within_hours,
)
from hptwin.plant.curves import Floats
from hptwin.plant.holidays import is_holiday

WEATHER = ("wind_speed", "solar_radiation", "air_temperature")
QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_HISTORY = pd.Timedelta(days=400)
_RECENT_DAYS = 28
#: The most past forecasts whose errors become scenarios, and the fewest that tell anything of the spread.
_ERROR_DAYS, LEAST_SCENARIOS = 60, 7


@dataclass(frozen=True)
class PriceForecast:
    #: `spot_per_mwh` and `price_is_forecast`.
    frame: pd.DataFrame
    method: str
    warnings: tuple[str, ...]
    #: Shaped (scenarios, steps): the forecast with the errors of one past forecast each, the newest first.
    scenarios: Floats

    @property
    def quantiles(self) -> pd.DataFrame:
        """Empty where the history is too short to tell."""
        if len(self.scenarios) < LEAST_SCENARIOS:
            return pd.DataFrame(index=self.frame.index)
        found = np.quantile(self.scenarios, list(QUANTILES.values()), axis=0, method="weibull")
        return pd.DataFrame(dict(zip(QUANTILES, found, strict=True)), self.frame.index)


def forecast_prices(
    published: pd.Series,
    index: pd.DatetimeIndex,
    *,
    timezone: str = "UTC",
    country: str | None = None,
    weather: pd.DataFrame | None = None,
    drivers: pd.DataFrame | None = None,
) -> PriceForecast:
    """Prices on `index`: as published where they are, and forecast elsewhere.

    `weather` is the plant's own. `drivers` are any other series, each as far ahead as it is known.
    """
    step = step_of(index)
    published = published[published.index >= index[0] - _HISTORY].replace([np.inf, -np.inf], np.nan)
    spot = step_means(published, index, step, cover=1.0)
    missing = np.isnan(spot)
    method, warnings, scenarios = "published", [], spot[None]
    if missing.any():
        first, last = _published_span(published, index[0])
        grid = hours_between(first, max(index[-1] + step, last.ceil("h") + HOUR))
        known = len(hours_between(first, last))
        prices = step_means(published, grid, HOUR)
        warnings = _warnings(prices, int((missing & (index + step <= last)).sum()), index[0] - last)
        named = _drivers(drivers, grid, prices, warnings)
        used = _weather(weather, grid, prices, known) | named
        local = grid.tz_convert(timezone)
        hourly, moves, ages = _hourly(prices, known, local, country, list(used.values()), bool(named))
        spot = np.where(missing, _on_steps(hourly, grid[0], index, published.loc[:last], timezone), spot)
        apart = [spread(move, grid[0], index, smooth=False) for move in moves]
        ripples = _ripples(published.loc[:last], index, ages)
        scenarios = spot + missing * (np.array(apart) + ripples) if len(ages) else spot[None]
        method = ", ".join(["daily and weekly shape", "recent level", *used]).replace("_", " ")
    frame = pd.DataFrame({"spot_per_mwh": spot, "price_is_forecast": missing}, index)
    return PriceForecast(frame, method, tuple(warnings), scenarios)


def _published_span(published: pd.Series, start: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
    known = np.flatnonzero(published.notna())
    starts, ends = spans(published.index)
    if not known.size or start - instant(ends[known[-1]]) > pd.Timedelta(days=_RECENT_DAYS):
        raise InputError(
            f"no spot price is published in the {_RECENT_DAYS} days before {start:%Y-%m-%d %H:%M} UTC, so "
            "none can be forecast. Check the price source and the time."
        )
    return instant(starts[known[0]]), instant(ends[known[-1]])


def _warnings(prices: Floats, holes: int, silence: pd.Timedelta) -> list[str]:
    warnings = []
    if holes:
        warnings.append(f"{holes} step(s) of the published days have no spot price, and are estimated.")
    if silence >= pd.Timedelta(0):
        warnings.append(
            f"Published prices end {silence / HOUR:.0f} h before the plan starts: all are forecast."
        )
    if (count := np.isfinite(prices).sum()) < WEEK_H:
        warnings.append(f"Only {count} h of prices are known, so the price forecast has no weekly shape.")
    return warnings


def _weather(
    weather: pd.DataFrame | None, grid: pd.DatetimeIndex, prices: Floats, known: int
) -> dict[str, Floats]:
    """The weather that covers the hours ahead and at least two weeks of prices."""
    if weather is None:
        return {}
    hourly = {name: step_means(weather[name], grid, HOUR) for name in WEATHER if name in weather}
    return {
        name: values
        for name, values in hourly.items()
        if np.isfinite(values + prices).sum() >= 2 * WEEK_H and np.isfinite(values[known:]).mean() > 0.5
    }


def _drivers(
    drivers: pd.DataFrame | None, grid: pd.DatetimeIndex, prices: Floats, warnings: list[str]
) -> dict[str, Floats]:
    found = {}
    for name, series in drivers.items() if drivers is not None else ():
        values = step_means(series, grid, HOUR)
        if np.isfinite(values + prices).sum() >= 2 * WEEK_H:
            found[str(name)] = values
        else:
            warnings.append(f"The price forecast does without {name}, which has under two weeks of history.")
    return found


def _hourly(
    prices: Floats, known: int, local: pd.DatetimeIndex, country: str | None, drivers: list[Floats], fit: bool
) -> tuple[Floats, Floats, np.ndarray]:
    """`prices` with no NaN; how each past forecast's errors would move them; and its age in days."""
    # asinh tames spikes and, unlike a logarithm, takes negative prices.
    lately = prices[np.isfinite(prices)][-90 * DAY_H :]
    centre = np.median(lately)
    width = np.abs(lately - centre).mean() or 1.0
    tamed = np.arcsinh((prices - centre) / width)
    weekly = _weekly_shape(tamed, local, country)
    rest = tamed - weekly
    origins = Origins(known, len(prices) - known, 365)
    usual, terms = _price_terms(origins, rest)
    for values in drivers:
        terms += _driver_terms(origins, values)
    if fit:
        terms += explained_terms(origins, rest, usual, drivers, local.hour.to_numpy())
    features = np.stack(np.broadcast_arrays(*(column for column, _ in terms)), axis=2)
    prior = np.array([gain for _, gain in terms])
    gains = learn_coefficients(features, origins.ahead(rest) - usual, prior, 10, half_life_days=180)
    rolled = usual + np.einsum("olk,ok->ol", features, gains)
    daily = usual[-1, (np.arange(known) - known) % DAY_H] if origins.leads >= DAY_H else np.zeros(known)
    whole = np.r_[daily + bridged(rest[:known] - daily), rolled[-1]] + weekly

    def untamed(values: Floats) -> Floats:
        return centre + width * np.sinh(values.clip(np.nanmin(tamed), np.nanmax(tamed)))

    best = np.where(np.isnan(prices), untamed(whole), prices)
    came, guessed = origins.ahead(prices)[::-1], untamed(rolled + origins.ahead(weekly))[::-1]
    over = np.arange(len(came)) * DAY_H >= origins.leads
    ages = np.flatnonzero(over & (np.isfinite(came).mean(axis=1) > 0.9))[:_ERROR_DAYS]
    moves = _with_errors(best[known:], came[ages], guessed[ages], lately) - best[known:]
    return best, np.pad(moves, ((0, 0), (known, 0))), ages


def _with_errors(forecast: Floats, came: Floats, guessed: Floats, lately: Floats) -> Floats:
    """Errors are carried over as changes of rank among recent prices.

    So scenarios crowd where prices do, as just above zero, and a cheap day does not become an absurd one.
    """
    levels, counts = np.unique(lately, return_counts=True)
    scores = scipy.special.ndtri((np.cumsum(counts) - counts / 2) / len(lately))
    now, real, then = (np.interp(each, levels, scores) for each in (forecast, came, guessed))
    return (
        forecast
        + np.interp(now + np.nan_to_num(real - then), scores, levels)
        - np.interp(now, scores, levels)
    )


def _weekly_shape(values: Floats, local: pd.DatetimeIndex, country: str | None) -> Floats:
    """How each hour of a working day, Saturday or Sunday differs from that hour in the week around it."""
    kind = np.maximum(day_kinds(local, is_holiday(local, country)) - 4, 0)
    cell = kind * DAY_H + local.hour.to_numpy()
    by_hour = np.r_[values, np.full(-len(values) % DAY_H, np.nan)].reshape(-1, DAY_H)
    around = pd.DataFrame(by_hour).rolling(7, center=True, min_periods=5).mean().to_numpy().ravel()
    apart = values - around[: len(values)]
    weights = decay(len(values), 90 * DAY_H) * np.isfinite(apart)
    total = np.bincount(cell, weights * np.nan_to_num(apart), 3 * DAY_H)
    return (total / (np.bincount(cell, weights, 3 * DAY_H) + 2))[cell]


def _price_terms(origins: Origins, values: Floats) -> tuple[Floats, list[tuple[Floats, float]]]:
    """The last four weeks' usual day, and how the latest prices depart from it, with gains to start from."""
    lead = np.arange(origins.leads)
    days = origins.behind(values, _RECENT_DAYS * DAY_H).reshape(-1, _RECENT_DAYS, DAY_H)
    usual = mean_known(days, 1, weights=decay(_RECENT_DAYS, 14)[:, None])
    usual = np.where(np.isnan(usual), mean_known(usual, 1, 0)[:, None], usual)
    apart = days - usual[:, None]
    week = mean_known(apart, 1, 0, decay(_RECENT_DAYS, 3)[:, None])
    day = np.nan_to_num(apart[:, -1])
    week_level, day_level = week.mean(axis=1, keepdims=True), day.mean(axis=1, keepdims=True)
    return usual[:, lead % DAY_H], [
        (day[:, -1:] * np.exp(-lead / 6), 0.5),
        (day[:, -1:] * np.exp(-lead / 36), 0.3),
        (day_level * np.exp(-lead / 36), 0.1),
        (week_level, 0.3),
        ((day - day_level)[:, lead % DAY_H] * np.exp(-lead / 36), 0.15),
        ((week - week_level)[:, lead % DAY_H], 0.3),
    ]


def _driver_terms(origins: Origins, values: Floats) -> list[tuple[Floats, float]]:
    """A driver ahead and on the last day, against the usual. Its effect on prices is learnt from zero."""
    lead = np.arange(origins.leads)
    values = (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)
    days = origins.behind(values, _RECENT_DAYS * DAY_H).reshape(-1, _RECENT_DAYS, DAY_H)
    usual = mean_known(days, 1, weights=decay(_RECENT_DAYS, 14)[:, None])
    # Past forecasts get only the hours that this one has, or their errors would flatter it.
    reach = np.flatnonzero(np.isfinite(values))[-1] - origins.known
    ahead = np.nan_to_num(origins.ahead(values) - usual[:, lead % DAY_H]) * (lead <= reach)
    latest = (days[:, -1] - usual) * np.where(np.arange(-DAY_H, 0) <= reach, 1.0, np.nan)
    last = mean_known(latest, 1, 0, decay(DAY_H, 8))[:, None]
    return [(ahead, 0.0), (last * np.exp(-lead / 24), 0.0)]


def _ripples(published: pd.Series, index: pd.DatetimeIndex, ages: np.ndarray) -> Floats | float:
    """How the prices of so many days ago moved within each hour, less what those days have in common."""
    step = step_of(index)
    if step >= HOUR or not len(ages):
        return 0.0
    day = pd.Timedelta(days=1)
    past = pd.date_range((index[0] - int(ages.max()) * day).floor("h"), index[-1], freq=step)
    ripple = within_hours(pd.Series(step_means(published[published.index >= past[0]], past, step), past))
    places = past.searchsorted(index)[None] - ages[:, None] * (day // step)
    found = ripple.fillna(0.0).to_numpy()[places]
    return found - found.mean(axis=0)


def _on_steps(
    hourly: Floats, first: pd.Timestamp, index: pd.DatetimeIndex, published: pd.Series, timezone: str
) -> Floats:
    """An hourly market stays flat within the hour. A finer one keeps its recent pattern within each hour."""
    flat = spread(hourly, first, index, smooth=False)
    step = step_of(index)
    if step >= HOUR:
        return flat
    end = published.dropna().index[-1].floor("h") + HOUR
    weeks = pd.date_range(end - 2 * WEEK_H * HOUR, end, freq=step, inclusive="left")
    ripple = within_hours(pd.Series(step_means(published[published.index >= weeks[0]], weeks, step), weeks))
    fine = (ripple.abs() > 1e-9).groupby((end - weeks - step).days).transform("any")
    if not fine.iloc[-1]:
        return flat
    pattern = ripple[fine].groupby(weeks[fine].tz_convert(timezone).time).median()
    return flat + pattern.reindex(index.tz_convert(timezone).time).fillna(0).to_numpy()
