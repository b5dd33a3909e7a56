"""Loopback servers that speak each service's protocol, over simulated prices, weather and heat demand."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

NOW = pd.Timestamp("2026-01-14T22:00Z")
TOKEN = "planted-7f3a9c1e-Secret/+=42"
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
MARKET = "Europe/Brussels"
QUARTERS_FROM = pd.Timestamp("2025-09-30T22:00Z")
ERROR_PAGE = "<!DOCTYPE html><html><head><title>Maintenance</title></head><body>Back soon</body></html>"
NO_DATA = (
    '<Acknowledgement_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0">'
    "<Reason><code>999</code><text>No matching data found for prices</text></Reason>"
    "</Acknowledgement_MarketDocument>"
)


def hours_of(index):
    return np.asarray((index - pd.Timestamp("2025-01-01T00:00Z")) / HOUR)


def price(index):
    """Constant in each hour, so that ENTSO-E's curve type A03 leaves points out."""
    return np.round(80 + 50 * np.sin(np.floor(hours_of(index)) * 2 * np.pi / 24 + 1), 2)


def air_c(index):
    return np.round(3 + 4 * np.sin(hours_of(index) * 2 * np.pi / 24) + 2 * np.sin(hours_of(index) / 19), 2)


def heat_kw(index):
    return np.round(4000 - 150 * air_c(index) + 200 * np.sin(hours_of(index) * 1.7), 1)


def series_xml(
    start, points, slots, minutes=15, sequence=None, curve="A03", currency="EUR", zone="10YDK-1--------W"
):
    """One TimeSeries. `points` maps positions to prices."""
    start = pd.Timestamp(start).tz_convert("UTC")
    end = start + slots * pd.Timedelta(minutes=minutes)
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><in_Domain.mRID>{zone}</in_Domain.mRID><currency_Unit.name>{currency}</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<Period><timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end>"
        f"</timeInterval><resolution>PT{minutes}M</resolution>"
        + "".join(
            f"<Point><position>{k}</position><price.amount>{v}</price.amount></Point>"
            for k, v in points.items()
        )
        + "</Period></TimeSeries>"
    )


def document_xml(*series):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument '
        f'xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"><type>A44</type>{"".join(series)}'
        "</Publication_MarketDocument>"
    )


@dataclass
class Request:
    route: str
    path: str
    query: dict
    headers: dict
    body: bytes
    target: str


class Services:
    """`faults[route]` lists what a route does in place of its next answers; `always[route]` of all of them.

    A fault is "hang", "drip", "cut", "short", or `(status, body, headers)`.
    """

    def __init__(self, now):
        self.now, self.requests, self.waits = now, [], []
        self.faults, self.always, self.missing_days, self.copies = {}, {}, set(), 1
        self.price, self.forecast_error = price, 1.0
        self.since = pd.Timestamp("2020-01-01T00:00Z")  # a short history keeps a test quick
        self.routes = {
            "api": self.entsoe,
            "dataset": self.energinet,
            "v2": self.observations,
            "v1": self.weather,
        }
        self.closing = threading.Event()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.services = self
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()

    def asked(self, route):
        return [request for request in self.requests if request.route == route]

    def sources(self, **settings):
        place = {"latitude": 55.73, "longitude": 9.11}
        sources = {
            "entsoe": {
                "kind": "entsoe",
                "zone": "DK1",
                "token": {"env": "PLANTED"},
                "url": f"{self.url}/api",
            },
            "eds": {"kind": "energi_data_service", "zone": "DK1", "url": self.url},
            "dmi": {"kind": "dmi", "station": "06104", "url": self.url, **place},
            "meteo": {"kind": "open_meteo", "api_key": {"env": "PLANTED"}, "url": self.url, **place},
        }
        return {name: source | settings for name, source in sources.items()}

    def market_days(self, start, end):
        """Every published day that the window touches, as its intervals."""
        local = self.now.tz_convert(MARKET)
        last = min(local.date() + DAY * int(local.hour >= 13), (end - HOUR / 60).tz_convert(MARKET).date())
        for day in pd.date_range(max(start, self.since).tz_convert(MARKET).date(), last):
            if str(day.date()) not in self.missing_days:
                first, after = (edge.tz_localize(MARKET).tz_convert("UTC") for edge in (day, day + DAY))
                yield pd.date_range(
                    first, after, freq="15min" if first >= QUARTERS_FROM else "h", inclusive="left"
                )

    def entsoe(self, request):
        if request.headers.get("security_token") != TOKEN:
            return 401, f"<html><body>Unauthorized: {request.headers.get('security_token')}</body></html>"
        assert (request.query["documentType"], request.query["in_Domain"]) == ("A44", "10YDK-1--------W")
        start, end = (pd.Timestamp(request.query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
        series = []
        for index in self.market_days(start, end):
            values = self.price(index)
            points = {k + 1: v for k, v in enumerate(values) if not k or v != values[k - 1]}
            series += [series_xml(index[0], points, len(index), 15 if len(index) > 25 else 60)] * self.copies
        page = series[int(request.query["offset"]) :][:100]
        return 200, document_xml(*page) if page else NO_DATA

    def energinet(self, request):
        name, query = request.path.rpartition("/")[2], request.query
        zone = "UTC" if query.get("timezone") == "UTC" else "Europe/Copenhagen"
        start, end = (pd.Timestamp(query[key], tz=zone) for key in ("start", "end"))
        time, column = ("HourUTC", "SpotPrice") if name == "Elspotprices" else ("TimeUTC", "DayAheadPrice")
        records = [
            {
                time: f"{stamp:%Y-%m-%dT%H:%M:%S}",
                "PriceArea": area,
                f"{column}EUR": value,
                f"{column}DKK": value * 7.5,
            }
            for index in self.market_days(start, end)
            if (index[0] < QUARTERS_FROM) == (name == "Elspotprices")
            for stamp, value in zip(index, price(index), strict=True)
            for area in json.loads(query["filter"])["PriceArea"]
            if start <= stamp < end
        ]
        return 200, json.dumps({"dataset": name, "records": records[: int(query.get("limit", 100)) or None]})

    def observations(self, request):
        start, end = map(pd.Timestamp, request.query["datetime"].split("/"))
        index = pd.date_range(max(start, self.since), min(end, self.now - HOUR / 3), freq="30min")[::-1]
        index = index[int(request.query.get("offset", 0)) :][: int(request.query.get("limit", 1000))]
        about = {key: request.query[key] for key in ("stationId", "parameterId")}
        rows = zip(index.strftime("%Y-%m-%dT%H:%M:%SZ"), air_c(index), strict=True)
        features = [{"properties": about | {"observed": stamp, "value": value}} for stamp, value in rows]
        return 200, json.dumps(
            {"type": "FeatureCollection", "features": features, "links": [{"rel": "next"}]}
        )

    def weather(self, request):
        """Forecasts are `forecast_error` too warm, so that a test can tell them from observations."""
        query = request.query
        if "forecastedr" in request.path:
            index = pd.date_range((self.now - 3 * HOUR).floor("3h"), periods=61, freq="h")
            axes = {"t": list(index.strftime("%Y-%m-%dT%H:%M:%S.000Z")), "x": [9.115], "y": [55.728]}
            ranges = {query["parameter-name"]: {"values": list(air_c(index) + self.forecast_error + 273.15)}}
            domain = {"axes": {name: {"values": values} for name, values in axes.items()}}
            return 200, json.dumps({"type": "Coverage", "domain": domain, "ranges": ranges})
        assert (query["timezone"], query["timeformat"]) == ("GMT", "unixtime")
        index = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
        values = air_c(index) + self.forecast_error * (index > self.now)
        hourly = {"time": [int(stamp.timestamp()) for stamp in index], query["hourly"]: list(values)}
        return 200, json.dumps(
            {"utc_offset_seconds": 0, "hourly_units": {"time": "unixtime"}, "hourly": hourly}
        )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        services, parts = self.server.services, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {key.lower(): value for key, value in self.headers.items()}
        request = Request(
            parts.path.split("/")[1], parts.path, dict(parse_qsl(parts.query)), headers, body, self.path
        )
        services.requests.append(request)
        queued = services.faults.get(request.route)
        fault = queued.pop(0) if queued else services.always.get(request.route)
        if fault == "hang":
            services.closing.wait(30)
            return
        status, text, *more = fault if isinstance(fault, tuple) else services.routes[request.route](request)
        content = text if isinstance(text, bytes) else text.encode()
        content = content[: len(content) // 2] if fault == "cut" else content
        self.send_response(status)
        stated = {"Content-Type": "text/xml", "Content-Length": len(content) + (fault == "short")}
        for key, value in (stated | (more[0] if more else {})).items():
            self.send_header(key, str(value))
        self.end_headers()
        while fault == "drip" and not services.closing.wait(0.05):
            self.wfile.write(b" ")
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
