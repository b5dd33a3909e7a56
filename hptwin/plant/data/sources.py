"""The plant file's [sources.*] tables: one model for each kind."""

import codecs
import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hptwin.plant.base import Duration, FilePath, Model, Timezone
from hptwin.plant.data.secrets import Address, Fields, Secret, WebAddress
from hptwin.plant.data.sql import split_query
from hptwin.plant.data.zones import check_zone


def _words(value: Any) -> Any:
    return tuple(str(item) for item in (value if isinstance(value, list | tuple) else [value]))


def _not_zero(value: timedelta) -> timedelta:
    if not value:
        raise ValueError('is zero. Give a length of time, such as "15min".')
    return value


Span = Annotated[Duration, AfterValidator(_not_zero)]
Words = Annotated[tuple[str, ...], BeforeValidator(_words)]
Zone = Annotated[str, AfterValidator(check_zone)]
#: Which price a service is asked for. A reserve's is that of its capacity.
Series = Literal["day_ahead", "imbalance", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down"]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
#: The areas that Energi Data Service has prices for, under its names.
ENERGINET_AREAS = {"DK1": "DK1", "DK2": "DK2", "DE-LU": "DE", "NO2": "NO2", "SE3": "SE3", "SE4": "SE4"}
#: A namespace by its number or its URI, and an identifier.
NODE_ID = (
    r"(?:ns=(?P<index>\d{1,4});|nsu=(?P<uri>[^;]+);)?(?P<id>i=\d{1,9}|s=.+|g=[0-9A-Fa-f-]{36}|b=[\w+/=]+)"
)


class Layout(Model):
    """How a table is written. hptwin works out what is left unset, or asks for it."""

    #: Such as `"cp1250"`. By default it is found.
    encoding: str | None = None
    #: What stands between cells. By default it is found.
    separator: Annotated[str, Field(pattern=r"^[\t !#-/:-@|~^]$")] | None = None
    #: The decimal mark, `"."` or `","`. By default it is found.
    decimal: Literal[".", ","] | None = None
    #: The sheet of a workbook. By default it is found.
    sheet: str | None = None
    #: The line that has the column names. By default it is found.
    header_row: Annotated[int, Field(ge=1)] | None = None
    #: In JSON, the dotted path to the rows. By default it is found.
    records: str | None = None
    #: The column of times. Unix times and Excel's day numbers are read too. By default it is found.
    time_column: str | None = None
    #: For stamps with no offset. A zone that the file or its publisher fixes comes first. By default the
    #: plant's; for `hptwin read`, UTC with a warning.
    timezone: Timezone | None = None
    #: `"dmy"`, `"mdy"` or `"ymd"`. By default it is found.
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    #: Whether a stamp is its interval's `"start"` or `"end"`. By default the start, but the end under a name
    #: such as "Interval end" and in DMI's `past1h` exports.
    stamp: Literal["start", "end"] | None = None
    #: How long a row or a numbered period lasts. By default the spacing. In a signal, rows further apart than
    #: an hour, or the plan's step, otherwise have gaps between them.
    interval: Span | None = None
    #: A value holds until the next.
    on_change: bool = False
    #: With `on_change`, a value holds no longer than this.
    max_hold: Span = timedelta(hours=6)
    #: In a long table, which has a row for each tag and time, the column of tags. With `["meter",
    #: "quantity"]`, a series is named `7.energy`. By default it is found.
    tag_column: str | tuple[str, ...] | None = None
    #: In a long table, the column of values. By default it is found.
    value_column: str | None = None
    #: The column of quality flags. By default it is found. A column `x_quality` flags `x`.
    quality_column: str | None = None
    #: The flags that mean good. By default `Good`, `OK`, `true`, `{ok}` or 192, or 1 under `Validity`.
    good_quality: Words = ()
    #: Numbers that mean no value.
    missing_values: tuple[float, ...] = ()
    #: For rows that disagree at one time: `"missing"`, `"first"`, `"last"` or `"mean"`.
    duplicates: Literal["missing", "first", "last", "mean"] = "missing"
    #: The bidding zone to take from a price table that holds several.
    zone: str | None = None

    @property
    def tag_columns(self) -> tuple[str, ...]:
        return (self.tag_column,) if isinstance(self.tag_column, str) else self.tag_column or ()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding. Try "utf-8", "cp1252" or "cp1250".') from None
        return name

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        if self.on_change and (self.stamp == "end" or self.interval):
            raise ValueError("a value logged on_change lasts until the next. Remove stamp and interval.")
        return self


class Remote(Model):
    #: For one try, from connecting to the last byte.
    timeout: Span = timedelta(seconds=60)
    #: After a time-out, a dropped connection or TLS handshake, 404, 408, 425, 429, 5xx, an HTML page or a
    #: cut-off answer.
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    #: The wait before the second try. It doubles with each try, and `Retry-After` takes its place. Each wait
    #: is shown on stderr.
    retry_wait: Duration = timedelta(seconds=2)
    #: A service that asks for a longer wait than this counts as down.
    max_wait: Duration = timedelta(minutes=6)


class Web(Remote):
    #: For HTTPS, a PEM file with the plant's own certificate authority.
    ca_file: FilePath | None = None


class FileSource(Layout):
    #: `"file"`: exports on a disk.
    kind: Literal["file"]
    #: A file, a folder with its subfolders, or a pattern such as `"exports/*.csv"`.
    path: FilePath
    #: What is read goes into the archive, which suits a file that each export overwrites.
    keep: bool = False


class SqlSource(Layout, Remote):
    #: `"sql"`: a database.
    kind: Literal["sql"]
    #: A SQLAlchemy URL. SQLite works as it is, PostgreSQL needs `hptwin[postgres]`, and others need their
    #: driver.
    url: Address
    #: The account's password, as a [secret](data.md#secrets).
    password: Secret | None = None
    #: A table or view, with `time_column`. Only the wanted columns, or with `tag_column` the wanted tags, are
    #: selected.
    table: str | None = None
    #: Or a SELECT with `:start` and `:end`, and perhaps `:tags`, the wanted names. All are bound parameters.
    #: Comments, casts such as `:start::timestamptz`, `;WITH` and `SET NOCOUNT ON` are allowed.
    query: str | None = None
    #: How times are bound: `"datetime"`, `"text"`, `"epoch_s"` or `"epoch_ms"`.
    time_type: Literal["datetime", "text", "epoch_s", "epoch_ms"] = "datetime"
    #: The longest span of one query, in whole days.
    chunk: Span = timedelta(days=31)

    @field_validator("url")
    @classmethod
    def _beside_file(cls, url: str | Secret, info: ValidationInfo) -> str | Secret:
        """A SQLite file's path is relative to the plant file, as every other path is."""
        if isinstance(url, str) and url.startswith("sqlite:///") and "?" not in url and info.context:
            return f"sqlite:///{info.context['folder'] / url.removeprefix('sqlite:///')}"
        return url

    @model_validator(mode="after")
    def _one_request(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("needs either table or query. Give one of them.")
        if self.table and not self.time_column:
            raise ValueError('table needs time_column. Add it, such as time_column = "time".')
        query = split_query(self.query or "")[1]
        if self.query and not all(re.search(rf"(?<![:\\]):{name}\b", query) for name in ("start", "end")):
            raise ValueError('query must use :start and :end, as in "WHERE time >= :start AND time < :end".')
        if self.query and not re.match(r"[\s(]*(select|with)\b", query, re.IGNORECASE):
            raise ValueError("query must start with SELECT or WITH, as hptwin only reads.")
        return self


class HttpSource(Layout, Web):
    #: `"http"`: a web API.
    kind: Literal["http"]
    #: It may hold `{start}`, `{end}` and `{tag}`. With `{tag}`, each column is a request of its own.
    url: WebAddress
    #: The query's parameters, which may hold the same three.
    params: Fields = {}
    #: Such as `{ Authorization = { env = "TOKEN", prefix = "Bearer " } }`.
    headers: Fields = {}
    #: For basic authentication.
    user: str | None = None
    #: That user's password, as a [secret](data.md#secrets).
    password: Secret | None = None
    #: For `{start}` and `{end}`: `"iso"`, `"epoch_s"`, `"epoch_ms"`, or a strftime pattern for local time.
    time_format: Annotated[str, Field(pattern=r"^(iso|epoch_s|epoch_ms|.*%.*)$")] = "iso"
    #: The path in the JSON to the next page's URL, or to its cursor. By default the `Link` header is
    #: followed.
    next_page: str | None = None
    #: The parameter to send that cursor in.
    cursor_param: str | None = None
    #: Or the parameter that counts pages from 1.
    page_param: str | None = None
    #: Or the parameter that counts rows from 0.
    offset_param: str | None = None
    #: The server's cap on rows. A full answer is asked for again in halves.
    max_rows: Annotated[int, Field(ge=2)] | None = None
    #: The longest span of one request, in whole days.
    chunk: Span = timedelta(days=31)

    @model_validator(mode="after")
    def _one_way_to_page(self) -> Self:
        if sum(way is not None for way in (self.next_page, self.page_param, self.offset_param)) > 1:
            raise ValueError("next_page, page_param and offset_param are three ways to page. Keep one.")
        if self.cursor_param and not self.next_page:
            raise ValueError("cursor_param needs next_page, the path to the cursor in the answer. Add it.")
        if (self.user is None) != (self.password is None):
            raise ValueError("user and password go together. Give both.")
        return self


class AzureIdentity(Web):
    """A ready access token, or an app registration that hptwin gets one for."""

    #: A ready access token, as a [secret](data.md#secrets).
    token: Secret | None = None
    #: In place of `token`, the tenant of an app registration.
    tenant_id: str | None = None
    #: That registration's id.
    client_id: str | None = None
    #: Its secret.
    client_secret: Secret | None = None
    #: Where it logs in.
    login_url: WebAddress = "https://login.microsoftonline.com"

    @model_validator(mode="after")
    def _whole_registration(self) -> Self:
        if len({part is None for part in (self.tenant_id, self.client_id, self.client_secret)}) > 1:
            raise ValueError("tenant_id, client_id and client_secret go together. Give all three.")
        return self


class DataExplorerSource(Layout, AzureIdentity):
    #: `"azure_data_explorer"`.
    kind: Literal["azure_data_explorer"]
    #: The cluster's address.
    url: WebAddress
    #: The database to query.
    database: str
    #: A query with `_start` and `_end`, which are sent as parameters. One that fails after its status 200
    #: counts as failed.
    query: str
    #: The longest span of one query, in whole days.
    chunk: Span = timedelta(days=7)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not all(re.search(rf"\b{name}\b", self.query) for name in ("_start", "_end")):
            raise ValueError('query must use _start and _end, as in "T | where t >= _start and t < _end".')
        return self


class BlobSource(Layout, AzureIdentity):
    #: `"azure_blob"`.
    kind: Literal["azure_blob"]
    #: One blob, or a whole SAS URL as a secret. Ending in `/`, every data file under it that was written
    #: since the day before the days that are needed.
    url: WebAddress
    #: A shared access signature, as a [secret](data.md#secrets).
    sas: Secret | None = None


def _node_id(text: str) -> str:
    if not re.fullmatch(NODE_ID, text):
        raise ValueError(f'"{text}" is not a node id. Write it as "ns=2;s=Plant.Heat" or "ns=3;i=1001".')
    return text


class OpcUaSource(Remote):
    #: `"opcua"`: a control system's [OPC UA](opcua.md) server.
    kind: Literal["opcua"]
    #: Such as `"opc.tcp://scada.example.org:4840"`.
    url: Address
    #: Short names for node ids, to use as columns. A column may also be a node id itself.
    nodes: dict[str, Annotated[str, AfterValidator(_node_id)]] = {}
    #: Set it to `false` for a server that has only present values.
    history: bool = True
    #: A value holds until the next. Set it to `false` for a server that stores a value at fixed times.
    on_change: bool = True
    #: A value holds no longer than this. By default `"6h"`, or `"1h"` with no history.
    max_hold: Span | None = None
    #: The policy that signs and encrypts. With `"none"`, anyone on the network can forge the values.
    security: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "none"] = (
        "Basic256Sha256"
    )
    #: The server's own certificate. hptwin talks to no server that has another.
    server_certificate: FilePath | None = None
    #: hptwin's certificate, which the server must trust.
    certificate: FilePath | None = None
    #: That certificate's private key.
    key: FilePath | None = None
    #: A [secret](data.md#secrets), if the key's file is encrypted.
    key_password: Secret | None = None
    #: An account on the server. Without it, hptwin is anonymous.
    user: str | None = None
    #: That account's password, as a [secret](data.md#secrets).
    password: Secret | None = None
    #: The longest span of one request for history, in whole days.
    chunk: Span = timedelta(days=7)

    @property
    def layout(self) -> Layout:
        hold = self.max_hold or timedelta(hours=6 if self.history else 1)
        return Layout(on_change=self.on_change or not self.history, max_hold=hold)

    @model_validator(mode="after")
    def _secured(self) -> Self:
        if isinstance(self.url, str) and not self.url.startswith("opc.tcp://"):
            raise ValueError('url must start with "opc.tcp://".')
        if (self.user is None) != (self.password is None):
            raise ValueError("user and password go together. Give both.")
        missing = [key for key in ("server_certificate", "certificate", "key") if getattr(self, key) is None]
        if self.security != "none" and missing:
            raise ValueError(
                f"a signed and encrypted connection needs {' and '.join(missing)}. "
                'For a server that offers no security, set security = "none".'
            )
        if self.security == "none" and (self.password or len(missing) < 3):
            raise ValueError(
                'security = "none" uses no certificate, and would send a password to whoever answers. '
                "Remove them, or choose a policy."
            )
        return self


class EntsoeSource(Web):
    #: `"entsoe"`: prices from ENTSO-E.
    kind: Literal["entsoe"]
    #: A bidding zone such as `"DK1"`, or an EIC code.
    zone: Zone
    #: `"day_ahead"`, `"imbalance"`, or the capacity price `"afrr_up"`, `"afrr_down"`, `"mfrr_up"` or
    #: `"mfrr_down"`.
    series: Series = "day_ahead"
    #: The service's token, as a [secret](data.md#secrets).
    token: Secret = Secret(env="ENTSOE_API_KEY")
    #: For a proxy or a test server.
    url: WebAddress = "https://web-api.tp.entsoe.eu/api"


class EnerginetSource(Web):
    #: `"energi_data_service"`: prices from Energinet.
    kind: Literal["energi_data_service"]
    #: DK1, DK2, DE-LU, NO2, SE3 or SE4.
    zone: Zone
    #: Which price, as for ENTSO-E.
    series: Series = "day_ahead"
    #: For a proxy or a test server.
    url: WebAddress = "https://api.energidataservice.dk"

    @field_validator("zone")
    @classmethod
    def _covered(cls, zone: str) -> str:
        if zone not in ENERGINET_AREAS:
            raise ValueError(f'the service has only {", ".join(ENERGINET_AREAS)}. For {zone}, use "entsoe".')
        return zone


class DmiSource(Web):
    """Observations from `station`, forecasts for `latitude` and `longitude`, or both."""

    #: `"dmi"`: Danish weather.
    kind: Literal["dmi"]
    #: The station that gives observations, such as `"06180"`.
    station: Annotated[str, BeforeValidator(lambda value: str(value).zfill(5))] | None = None
    #: Degrees north, for the forecast.
    latitude: Latitude | None = None
    #: Degrees east, for the forecast.
    longitude: Longitude | None = None
    #: For a proxy or a test server.
    url: WebAddress = "https://opendataapi.dmi.dk"

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if (self.latitude is None) != (self.longitude is None) or (self.station, self.latitude) == (
            None,
            None,
        ):
            raise ValueError("needs station for observations, latitude and longitude for forecasts, or all.")
        return self


class OpenMeteoSource(Web):
    #: `"open_meteo"`: weather anywhere.
    kind: Literal["open_meteo"]
    #: Degrees north.
    latitude: Latitude
    #: Degrees east.
    longitude: Longitude
    #: The forecast model. By default the service chooses.
    model: str | None = None
    #: A [secret](data.md#secrets), for commercial use. With it, hptwin uses the customer hosts.
    api_key: Secret | None = None
    #: For a proxy or a test server.
    url: WebAddress | None = None
    #: The host for history. By default `url`, if that is set.
    archive_url: WebAddress | None = None


PriceService = EntsoeSource | EnerginetSource
WeatherService = DmiSource | OpenMeteoSource
#: Those that can hold a plant's own measurements.
OwnSource = FileSource | SqlSource | HttpSource | DataExplorerSource | BlobSource | OpcUaSource
AnySource = OwnSource | PriceService | WeatherService
Source = Annotated[AnySource, Field(discriminator="kind")]
