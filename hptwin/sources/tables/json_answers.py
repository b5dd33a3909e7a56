"""JSON as cells: the answers of the services that hptwin knows, and any list of records."""

import json
import re
from collections.abc import Iterator
from typing import Any

from hptwin.errors import InputError, suggest
from hptwin.plant.data.sources import Layout
from hptwin.sources.limits import MAX_ANSWER_BYTES, refuse_over
from hptwin.sources.table import DamagedError, NoDataError
from hptwin.sources.tables.cells import Cells, from_columns, shorten
from hptwin.sources.tables.decoding import refuse_web_page

_KELVIN = re.compile(r"(dew-point-)?temperature-\d+m")


def parse_json(text: bytes, where: str) -> Any:
    refuse_over(len(text), MAX_ANSWER_BYTES, where)
    refuse_web_page(text, where)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = error
    if re.search(rb'"latitude":\s*nan', text[:200]):
        raise InputError(
            f"{where}: the place is outside the area that this Open-Meteo model covers: it answers with "
            '"nan", which is not valid JSON. Check latitude, longitude and model.'
        )
    try:
        return [json.loads(line) for line in text.splitlines() if line.strip()] or json.loads(text)
    except (ValueError, RecursionError):
        raise DamagedError(
            f"{where}: is not valid JSON, or is cut off ({problem}). Fetch it again."
        ) from None


def dig(document: Any, path: str) -> Any:
    """The value at a dotted path, or None. A key may itself hold dots, as "@odata.nextLink" does."""
    if isinstance(document, dict) and path in document:
        return document[path]
    key, _, rest = path.partition(".")
    if isinstance(document, list) and key.isdecimal() and int(key) < len(document):
        document = document[int(key)]
    else:
        document = document.get(key) if isinstance(document, dict) else None
    return dig(document, rest) if rest else document


def json_cells(document: Any, layout: Layout, where: str) -> Cells:
    try:
        if layout.records is not None:
            if (rows := dig(document, layout.records)) is None:
                keys = document if isinstance(document, dict) else []
                raise InputError(
                    f'{where}: has nothing at records = "{layout.records}". {suggest(layout.records, keys)}'
                )
            return _generic(rows, where)
        return _known(document, where) or _generic(document, where)
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, RecursionError) as error:
        raise DamagedError(
            f"{where}: the JSON lacks a part that its format has ({error!r}). Fetch it again."
        ) from None


def _known(document: Any, where: str) -> Cells | None:
    if isinstance(document, list):
        first = document[0] if document and isinstance(document[0], dict) else {}
        if "utc_offset_seconds" in first and len(document) > 1:
            raise InputError(f"{where}: holds {len(document)} places. Ask Open-Meteo for one.")
        if "utc_offset_seconds" in first:
            return _open_meteo(first, where)
        return _data_explorer(document, where) if "FrameType" in first else None
    if problem := document.get("error") or document.get("Errors"):
        raise InputError(
            f"{where}: is an error message, not data: {str(document.get('reason') or problem)[:300]}"
        )
    if "utc_offset_seconds" in document:
        return _open_meteo(document, where)
    if document.get("type") == "Coverage":
        ranges = {name: part["values"] for name, part in document["ranges"].items()}
        return _dmi_forecast({"time": document["domain"]["axes"]["t"]["values"], **ranges}, where)
    if document.get("type") == "FeatureCollection":
        return _features([feature["properties"] for feature in document["features"]], where)
    if "dataset" in document and document.get("records") == []:
        raise NoDataError(
            f"{where}: no data: Energi Data Service has no records for this period yet (an empty answer)."
        )
    return _pi(document, where) if isinstance(document.get("Items"), list) else None


def _open_meteo(document: dict[str, Any], where: str) -> Cells:
    blocks = [name for name in ("minutely_15", "hourly", "daily") if name in document]
    if not blocks:
        raise InputError(
            f"{where}: no data: Open-Meteo was asked for no variables. Add some, as hourly=temperature_2m."
        )
    cells = from_columns(document[blocks[0]], where)
    cells.utc_offset_s = int(document["utc_offset_seconds"])  # one offset for every row, summer or winter
    cells.units = {name.lower(): str(unit) for name, unit in document.get(f"{blocks[0]}_units", {}).items()}
    if blocks[1:]:
        cells.notes.append(
            f"{where}: its {blocks[0]} values are read, and its {' and '.join(blocks[1:])} ones are not."
        )
    return cells


def _dmi_forecast(columns: dict[str, list[Any]], where: str) -> Cells:
    """DMI's forecasts are in kelvin and do not say so."""
    converted = {}
    for name, values in columns.items():
        if _KELVIN.fullmatch(name):
            name, values = f"{name}_c", [None if v is None else round(v - 273.15, 5) for v in values]
        converted[name] = values
    return from_columns(converted, where)


def _features(rows: list[dict[str, Any]], where: str) -> Cells:
    if not rows or "observed" not in rows[0]:
        return _dmi_forecast(_columns(rows), where)
    several = len({row["stationId"] for row in rows}) > 1
    tags = [f"{row['parameterId']}_{row['stationId']}" if several else row["parameterId"] for row in rows]
    times, values = [row["observed"] for row in rows], [row.get("value") for row in rows]
    return from_columns({"time": times, "tag": tags, "value": values}, where)


def _data_explorer(frames: list[dict[str, Any]], where: str) -> Cells:
    """Azure Data Explorer says 200 before it knows the outcome, which the closing frame then gives."""
    closing = frames[-1]
    if closing.get("FrameType") != "DataSetCompletion":
        raise DamagedError(f"{where}: the answer has no closing frame, so it is cut off.")
    if closing.get("HasErrors") or closing.get("Cancelled"):
        cause = dig(closing, "OneApiErrors.0.error.@message") or dig(closing, "OneApiErrors.0.error.message")
        raise DamagedError(
            f"{where}: the query failed part-way: {cause or 'no cause given'}. A shorter chunk may help."
        )
    table = next((frame for frame in frames if frame.get("TableKind") == "PrimaryResult"), {})
    names = [column["ColumnName"] for column in table["Columns"]]
    cells = from_columns({name: [row[k] for row in table["Rows"]] for k, name in enumerate(names)}, where)
    cells.timezone = "UTC"
    return cells


def _pi(document: dict[str, Any], where: str) -> Cells:
    """PI Web API. A fault's value is an object, whose number is a state code and not a reading."""
    streams = document["Items"] if any("Items" in item for item in document["Items"]) else [document]
    rows = []
    for stream in streams:
        if stream.get("Errors"):
            raise InputError(
                f'{where}: PI reports an error for "{stream.get("Name")}": {shorten(str(stream["Errors"]))}'
            )
        for item in stream["Items"]:
            value, good = item.get("Value"), item.get("Good", True) and not item.get("Questionable")
            rows.append({
                "time": item["Timestamp"],
                "tag": stream.get("Name", "value"),
                "value": value.get("Name") if isinstance(value, dict) else value,
                "good": bool(good and not item.get("Errors")),
                "unit": item.get("UnitsAbbreviation") or stream.get("UnitsAbbreviation"),
            })  # fmt: skip
    return from_columns(_columns(rows), where)


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    rows = [{key.strip().lower(): value for key, value in _flat(record)} for record in records]
    return {
        name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)
    }


def _generic(document: Any, where: str) -> Cells:
    """A list of records, or lists of equal length, perhaps inside an envelope."""
    if isinstance(document, list) and all(isinstance(row, dict) for row in document):
        return from_columns(_columns(document), where)
    if isinstance(document, list) and all(isinstance(row, list) and len(row) == 2 for row in document):
        return from_columns(
            {"time": [row[0] for row in document], "value": [row[1] for row in document]}, where
        )
    lists = (
        {key: v for key, v in _flat(document) if isinstance(v, list)} if isinstance(document, dict) else {}
    )
    nested = [key for key, value in lists.items() if value and isinstance(value[0], dict | list)]
    if len(nested) == 1:
        return _generic(lists[nested[0]], where)
    if lists and not nested:
        return from_columns({key.rpartition(".")[2]: value for key, value in lists.items()}, where)
    choices = f" It has lists at {', '.join(nested)}." if nested else ""
    raise InputError(
        f"{where}: no single list of rows is found in the JSON.{choices} Set records to its path."
    )
