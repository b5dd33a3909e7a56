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

    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r"^[\t !#-/:-@|~^]$")] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    #: In JSON, the dotted path to the list of rows.
    records: str | None = None
    time_column: str | None = None
    #: For stamps that have no offset.
    timezone: Timezone | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamp: Literal["start", "end"] | None = None
    #: How long each row lasts, where the spacing of the stamps does not show it.
    interval: Span | None = None
    on_change: bool = False
    max_hold: Span = timedelta(hours=6)
    #: Several, where it takes more than one column to name a series.
    tag_column: str | tuple[str, ...] | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: Words = ()
    missing_values: tuple[float, ...] = ()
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
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    #: The wait before the second try. It doubles each time, unless the service says how long to wait.
    retry_wait: Duration = timedelta(seconds=2)
    #: A service that asks for a longer wait than this counts as down.
    max_wait: Duration = timedelta(minutes=6)


class Web(Remote):
    #: A PEM file with the authority that signed the server's certificate, if it is the plant's own.
    ca_file: FilePath | None = None


class FileSource(Layout):
    kind: Literal["file"]
    #: A file, a folder, or a pattern such as "exports/*.csv".
    path: FilePath
    #: Keep what was read, for a file that each export overwrites.
    keep: bool = False


class SqlSource(Layout, Remote):
    kind: Literal["sql"]
    url: Address
    password: Secret | None = None
    table: str | None = None
    query: str | None = None
    #: The type that :start and :end are bound as.
    time_type: Literal["datetime", "text", "epoch_s", "epoch_ms"] = "datetime"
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
    kind: Literal["http"]
    #: This and `params` may hold {start}, {end} and {tag}.
    url: WebAddress
    params: Fields = {}
    headers: Fields = {}
    user: str | None = None
    password: Secret | None = None
    #: How {start} and {end} are written: "iso", "epoch_s", "epoch_ms" or a strftime pattern.
    time_format: Annotated[str, Field(pattern=r"^(iso|epoch_s|epoch_ms|.*%.*)$")] = "iso"
    #: The dotted path to the next page's URL, or to its cursor if `cursor_param` is set.
    next_page: str | None = None
    cursor_param: str | None = None
    page_param: str | None = None
    offset_param: str | None = None
    #: The most rows that the server puts in one answer. A full answer is asked for again in two halves.
    max_rows: Annotated[int, Field(ge=2)] | None = None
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

    token: Secret | None = None
    tenant_id: str | None = None
    client_id: str | None = None
    client_secret: Secret | None = None
    login_url: WebAddress = "https://login.microsoftonline.com"

    @model_validator(mode="after")
    def _whole_registration(self) -> Self:
        if len({part is None for part in (self.tenant_id, self.client_id, self.client_secret)}) > 1:
            raise ValueError("tenant_id, client_id and client_secret go together. Give all three.")
        return self


class DataExplorerSource(Layout, AzureIdentity):
    kind: Literal["azure_data_explorer"]
    url: WebAddress
    database: str
    query: str
    chunk: Span = timedelta(days=7)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not all(re.search(rf"\b{name}\b", self.query) for name in ("_start", "_end")):
            raise ValueError('query must use _start and _end, as in "T | where t >= _start and t < _end".')
        return self


class BlobSource(Layout, AzureIdentity):
    kind: Literal["azure_blob"]
    #: One blob. Ending in "/", every blob under that container and prefix.
    url: WebAddress
    sas: Secret | None = None


def _node_id(text: str) -> str:
    if not re.fullmatch(NODE_ID, text):
        raise ValueError(f'"{text}" is not a node id. Write it as "ns=2;s=Plant.Heat" or "ns=3;i=1001".')
    return text


class OpcUaSource(Remote):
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
    kind: Literal["entsoe"]
    zone: Zone
    series: Series = "day_ahead"
    token: Secret = Secret(env="ENTSOE_API_KEY")
    url: WebAddress = "https://web-api.tp.entsoe.eu/api"


class EnerginetSource(Web):
    kind: Literal["energi_data_service"]
    zone: Zone
    series: Series = "day_ahead"
    url: WebAddress = "https://api.energidataservice.dk"

    @field_validator("zone")
    @classmethod
    def _covered(cls, zone: str) -> str:
        if zone not in ENERGINET_AREAS:
            raise ValueError(f'the service has only {", ".join(ENERGINET_AREAS)}. For {zone}, use "entsoe".')
        return zone


class DmiSource(Web):
    """Observations from `station`, forecasts for `latitude` and `longitude`, or both."""

    kind: Literal["dmi"]
    station: Annotated[str, BeforeValidator(lambda value: str(value).zfill(5))] | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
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
    kind: Literal["open_meteo"]
    latitude: Latitude
    longitude: Longitude
    model: str | None = None
    #: For commercial use. With it, the default hosts are the customer ones.
    api_key: Secret | None = None
    url: WebAddress | None = None
    #: The host for history. By default it is `url`, if that is set.
    archive_url: WebAddress | None = None


PriceService = EntsoeSource | EnerginetSource
WeatherService = DmiSource | OpenMeteoSource
#: Those that can hold a plant's own measurements.
OwnSource = FileSource | SqlSource | HttpSource | DataExplorerSource | BlobSource | OpcUaSource
AnySource = OwnSource | PriceService | WeatherService
Source = Annotated[AnySource, Field(discriminator="kind")]
