"""Weather from the Danish Meteorological Institute and from Open-Meteo."""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any

import pandas as pd

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.data.sources import DmiSource, Layout, OpenMeteoSource
from hptwin.plant.grid import DAY, HOUR, STAMP
from hptwin.sources import clock
from hptwin.sources.archive import Policy
from hptwin.sources.names import matches
from hptwin.sources.secrets import reveal
from hptwin.sources.services.connector import ANSWER, MAX_PAGES, Connector, Need
from hptwin.sources.services.patience import BusyError
from hptwin.sources.services.web import Answer, Refusal, ask
from hptwin.sources.table import DamagedError, Table, empty_table
from hptwin.sources.tables.decoding import to_utf8
from hptwin.sources.tables.json_answers import dig, json_cells, parse_json
from hptwin.sources.tables.series import join, to_table

#: Each signal's name in DMI's observations, DMI's forecast and Open-Meteo, and the unit that they come in.
#: DMI's forecast of radiation is left out, as its unit and accumulation are not documented.
_NAMES = {
    "air_temperature": ("temp_dry", "temperature-2m", "temperature_2m", "°C"),
    "humidity": ("humidity", "relative-humidity-2m", "relative_humidity_2m", "%"),
    "wind_speed": ("wind_speed", "wind-speed-10m", "wind_speed_10m", "m/s"),
    "solar_radiation": ("radia_glob", None, "shortwave_radiation", "W/m2"),
    "wet_bulb": (None, None, "wet_bulb_temperature_2m", "°C"),
    "sea_temperature": ("tw", None, None, "°C"),
}
_DMI_PAGE = 10_000
#: DMI answers with its nearest grid point, however far that is. The grid's spacing is 2 km.
_MAX_DISTANCE_KM = 25
_KM_PER_DEGREE = 111.2
#: Open-Meteo's archive lags by up to five days, so newer days come from its forecast host.
_ARCHIVE_LAG = timedelta(days=7)
#: How far back the forecast host goes.
_PAST_DAYS = timedelta(days=92)
_LAYOUT = Layout(stamp="start")


def _document(answer: Answer, key: str) -> dict[str, Any]:
    document = parse_json(to_utf8(answer.body, "utf-8", ANSWER)[0], ANSWER)
    if not isinstance(document, dict) or key not in document and "error" not in document:
        raise DamagedError(f'{ANSWER} has no "{key}", and is not the service\'s JSON.')
    return document


def _table(document: dict[str, Any]) -> Table:
    return to_table(json_cells(document, _LAYOUT, ANSWER), _LAYOUT, "UTC")


def _hourly_means(table: Table, name: str, wanted: str, unit: str | None) -> Table:
    """Hourly readings as means over the hour that starts at each stamp, under the name that was asked for."""
    found = matches(table.frame.columns, name) or matches(table.frame.columns, f"{name}_c")
    if not found:
        return empty_table()
    readings = table.frame[found[0]]
    following = readings.shift(freq=-HOUR).reindex(readings.index)
    # Radiation is already the mean of the hour before its stamp.
    means = following if name.endswith("_radiation") else (readings + following) / 2
    unit = table.units.get(found[0], unit)
    return Table(means.dropna().to_frame(wanted), units={wanted: unit} if unit else {})


def dmi(source: DmiSource, need: Need) -> Connector:
    wanted = need.columns[0]
    observed, predicted, _, unit = _NAMES.get(wanted, (wanted, None, None, None))

    def page(answer: Answer) -> tuple[Table, int]:
        document = _document(answer, "features")
        return _table(document), len(document["features"])

    def observations(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        if observed is None:
            raise InputError(f"DMI has no {wanted}. Use open_meteo, or give air_temperature and humidity.")
        if source.station is None:
            return empty_table()
        service = "oceanObs" if observed == "tw" else "metObs"
        url = f"{reveal(source.url).rstrip('/')}/v2/{service}/collections/observation/items"
        params = {
            "stationId": source.station,
            "parameterId": observed,
            "datetime": f"{start:{STAMP}}/{end:{STAMP}}",
        }
        params |= {"sortorder": "observed,DESC", "limit": str(_DMI_PAGE)}
        pages = []
        for number in range(MAX_PAGES):
            table, rows = ask(source, url, page, params={**params, "offset": number * _DMI_PAGE})
            pages.append(table)
            if rows < _DMI_PAGE:  # a link to a next page is there even on the last
                whole = join(pages, _LAYOUT, ANSWER)
                frame = whole.frame.rename(columns={observed: wanted})
                return replace(
                    whole,
                    frame=frame,
                    units={wanted: unit} if unit else {},
                    stamped_at_end="_past" in observed,
                )
        raise SourceError(f"{ANSWER} has over {MAX_PAGES} pages.")

    def read_forecast(answer: Answer) -> Table:
        document = _document(answer, "ranges")
        table = _table(document)
        _refuse_far_point(
            source, dig(document, "domain.axes.y.values.0"), dig(document, "domain.axes.x.values.0")
        )
        return _hourly_means(table, str(predicted), wanted, unit)

    def forecast(end: pd.Timestamp) -> Table:
        url = f"{reveal(source.url).rstrip('/')}/v1/forecastedr/collections/harmonie_dini_sf/position"
        params = {
            "coords": f"POINT({source.longitude} {source.latitude})",
            "crs": "crs84",
            "f": "CoverageJSON",
        }
        return ask(source, url, read_forecast, params={**params, "parameter-name": predicted})

    has_forecast = predicted is not None and source.latitude is not None
    return Connector(observations, Policy(timedelta(days=60)), forecast if has_forecast else None)


def _refuse_far_point(source: DmiSource, latitude: float | None, longitude: float | None) -> None:
    if latitude is None or longitude is None or source.latitude is None or source.longitude is None:
        return
    east = (longitude - source.longitude) * math.cos(math.radians(latitude))
    if (km := _KM_PER_DEGREE * math.hypot(latitude - source.latitude, east)) > _MAX_DISTANCE_KM:
        raise InputError(
            f"the place is outside DMI's model: its nearest point is {km:,.0f} km away. "
            "Check latitude and longitude, or use open_meteo."
        )


class _ForbiddenError(InputError):
    """The key's plan does not include this host."""


def _open_meteo_means(refusal: Refusal) -> HptwinError | None:
    """Its 429 names no wait. The limit is a minute's, unless its words name the hour's or the day's."""
    if refusal.status == 429:
        said = refusal.said.lower()
        wait_s = 86400 if "daily" in said else 3600 if "hourly" in said else 60
        return BusyError(f"{refusal.text}. It limits requests", wait_s)
    return _ForbiddenError(f"{refusal.text}. Check api_key, and its plan.") if refusal.status == 403 else None


def open_meteo(source: OpenMeteoSource, need: Need) -> Connector:
    wanted = need.columns[0]
    _, _, variable, unit = _NAMES.get(wanted, (None, None, wanted, None))

    def hours(host: str, start: pd.Timestamp, end: pd.Timestamp) -> Table:
        """`host` is "forecast" or "archive". With a named zone, the service would ignore summer time."""
        if variable is None:
            raise InputError(f"Open-Meteo's weather service has no {wanted}. Use another source.")
        if start >= end:
            return empty_table()
        params: dict[str, Any] = {
            "latitude": source.latitude,
            "longitude": source.longitude,
            "hourly": variable,
        }
        params |= {"timezone": "GMT", "timeformat": "unixtime", "wind_speed_unit": "ms"}
        params |= {"start_date": f"{start:%Y-%m-%d}", "end_date": f"{end:%Y-%m-%d}"}
        params |= {"models": source.model if host == "forecast" else None}
        params |= {"apikey": reveal(source.api_key) if source.api_key else None}
        table = ask(
            source,
            f"{_base(source, host)}/v1/{host}",
            lambda a: _table(_document(a, "hourly")),
            params=params,
            meaning=_open_meteo_means,
        )
        return _hourly_means(table, variable, wanted, unit).between(start, end - HOUR)

    def history(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        now = clock.now().floor("h")
        split = min(max(start, (now - _ARCHIVE_LAG).floor("D")), end)
        try:
            older = hours("archive", start, split)
        except _ForbiddenError:
            earliest = now.floor("D") - _PAST_DAYS
            recent = hours("forecast", max(start, earliest), min(end, now))
            lack = (
                f"the key's plan has no archive, so there is no weather before {earliest:%Y-%m-%d} from here."
            )
            return replace(recent, warnings=(lack,) if start < earliest else ())
        return join([older, hours("forecast", split, min(end, now))], _LAYOUT, ANSWER)

    def forecast(end: pd.Timestamp) -> Table:
        now = clock.now().floor("h")
        return hours("forecast", now - HOUR, min(max(end, now) + DAY, now.floor("D") + 16 * DAY - HOUR))

    return Connector(history, Policy(timedelta(days=400)), forecast)


def _base(source: OpenMeteoSource, host: str) -> str:
    own = (source.archive_url if host == "archive" else None) or source.url
    name = f"{'customer-' if source.api_key else ''}{'archive-' if host == 'archive' else ''}api"
    return reveal(own).rstrip("/") if own else f"https://{name}.open-meteo.com"
