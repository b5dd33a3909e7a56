"""Ready sets of places whose weather moves a zone's price: its own and its neighbours' wind, sun and cold."""

from typing import Any, Literal

PointSet = Literal["DK1", "DK2", "DE-LU"]
#: Starts the name of each source and signal that a set adds.
POINT = "point_"
_COLUMNS = {"wind": "wind_speed_100m", "sun": "solar_radiation", "air": "air_temperature"}
#: Latitude, longitude, and what is read there.
_PLACES = {
    "west_jutland": (56.1, 8.3, ("wind",)),
    "mid_jutland": (56.2, 9.5, ("sun", "air")),
    "kattegat": (56.6, 11.2, ("wind",)),
    "zealand": (55.5, 11.8, ("sun", "air")),
    "west_baltic": (55.0, 12.9, ("wind",)),
    "smaland": (57.0, 14.5, ("wind", "air")),
    "german_bight": (54.3, 6.6, ("wind",)),
    "holstein": (54.2, 9.4, ("wind",)),
    "lower_saxony": (52.7, 8.5, ("wind", "sun")),
    "brandenburg": (52.3, 13.0, ("wind", "sun")),
    "hesse": (50.6, 8.8, ("wind", "air")),
    "bavaria": (48.7, 11.5, ("sun",)),
}
_GERMANY = ("german_bight", "holstein", "lower_saxony", "brandenburg", "hesse", "bavaria")
_SETS = {
    "DK1": ("west_jutland", "mid_jutland", "kattegat", *_GERMANY),
    "DK2": ("west_jutland", "zealand", "west_baltic", "smaland", *_GERMANY),
    "DE-LU": ("west_jutland", "west_baltic", *_GERMANY),
}


def with_weather_points(data: Any) -> Any:
    """A plant file's tables with the set that `forecast.weather_points` names. Its own entries win.

    The points are asked for as the plant's first Open-Meteo source is, with its key and hosts.
    """
    if not isinstance(data, dict) or not isinstance(forecast := data.get("forecast"), dict):
        return data
    own = [data.get("sources", {}), data.get("signals", {}), forecast.get("price_drivers", {})]
    if str(name := forecast.get("weather_points")) not in _SETS or not all(isinstance(t, dict) for t in own):
        return data
    sources, signals, drivers = (dict(table) for table in own)
    first = (each for each in sources.values() if isinstance(each, dict) and each.get("kind") == "open_meteo")
    like = next(first, {"kind": "open_meteo"})
    for place in _SETS[str(name)]:
        latitude, longitude, wanted = _PLACES[place]
        sources.setdefault(POINT + place, like | {"latitude": latitude, "longitude": longitude})
        for word in wanted:
            signals.setdefault(f"{POINT}{place}_{word}", {"source": POINT + place, "column": _COLUMNS[word]})
            drivers.setdefault(f"{POINT}{place}_{word}", {})
    return data | {"sources": sources, "signals": signals, "forecast": forecast | {"price_drivers": drivers}}
