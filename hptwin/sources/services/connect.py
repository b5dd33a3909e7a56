"""The connector for each kind of source."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from hptwin.plant.data.sources import FileSource, OpcUaSource
from hptwin.plant.plant import Plant
from hptwin.sources.archive import Policy
from hptwin.sources.files import load_files
from hptwin.sources.services import azure, database, prices, rest, weather
from hptwin.sources.services.connector import Connector, Need


def _kept_file(source: FileSource, need: Need) -> Connector:
    return Connector(lambda start, end: load_files(source.path, source, need.timezone), Policy(chunk=None))


def _opcua(source: OpcUaSource, need: Need) -> Connector:
    from hptwin.sources.certificates import require_opcua

    require_opcua()
    from hptwin.sources.services import opcua

    return opcua.connect(source, need)


_CONNECTORS: dict[str, Callable[[Any, Need], Connector]] = {
    "file": _kept_file,
    "sql": database.connect,
    "http": rest.connect,
    "azure_data_explorer": azure.data_explorer,
    "azure_blob": azure.blob,
    "opcua": _opcua,
    "entsoe": prices.entsoe,
    "energi_data_service": prices.energinet,
    "dmi": weather.dmi,
    "open_meteo": weather.open_meteo,
}


def connect(plant: Plant, name: str, columns: Sequence[str], at: pd.Timestamp) -> Connector:
    source = plant.sources[name]
    return _CONNECTORS[source.kind](source, Need(columns, plant.timezone, plant.market.currency, at))
