"""Present values and history from an OPC UA server. Only services that read are ever called."""

import asyncio
import math
import re
from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import pandas as pd
from asyncua import Client, Node, ua

from hptwin.errors import InputError, SourceError, suggest
from hptwin.plant.data.sources import NODE_ID, OpcUaSource
from hptwin.plant.intervals import us
from hptwin.sources import clock, limits
from hptwin.sources.archive import Policy
from hptwin.sources.names import matches
from hptwin.sources.services.connector import ANSWER, Connector, Need
from hptwin.sources.services.opcua_session import refusal, session
from hptwin.sources.services.patience import patiently
from hptwin.sources.table import Table, gather, rejections, utc_index

_NO_HISTORY = ("BadHistoryOperation", "BadServiceUnsupported", "BadNotImplemented", "BadNotSupported")
#: Servers page by as few as 100 values, so a week of seconds takes thousands.
_MAX_PAGES = 20_000
_INSTANT = timedelta(milliseconds=1)


def connect(source: OpcUaSource, need: Need) -> Connector:
    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        return patiently(lambda: asyncio.run(_fetch(source, need, start, end)), source)

    return Connector(fetch, Policy(source.chunk if source.history else None))


async def _fetch(source: OpcUaSource, need: Need, start: pd.Timestamp, end: pd.Timestamp) -> Table:
    columns, rejected, units = {}, [], {}
    async with session(source) as client:
        for name, (node, present) in (await _nodes(client, source, need)).items():
            rows = await _history(node, name, start, end) if source.history else {}
            if source.layout.on_change and (stamp := _confirmed(present, need.at)) > max(rows, default=0):
                rows[stamp] = present
            index = utc_index(list(rows))
            causes = np.array([_fault(data) for data in rows.values()], dtype=object)
            values = [
                np.nan if why else data.Value.Value for data, why in zip(rows.values(), causes, strict=True)
            ]
            columns[name] = pd.Series(values, index, dtype=float)
            rejected.append(rejections(index[causes != ""], name, causes[causes != ""]))
            units[name] = await _unit(node)
    limits.refuse_cells(sum(map(len, columns.values())), len(columns), ANSWER)
    frame = (
        pd.concat(columns, axis=1, sort=False).sort_index() if columns else pd.DataFrame(index=utc_index())
    )
    return Table(frame, rejected=gather(rejected), units={name: unit for name, unit in units.items() if unit})


async def _nodes(client: Client, source: OpcUaSource, need: Need) -> dict[str, tuple[Node, ua.DataValue]]:
    """Those that exist, with their present values. A log asks for more columns than any unit has."""
    wanted = [name for name in need.columns if name]
    listed = [name for column in wanted for name in matches(source.nodes, column)] if wanted else source.nodes
    ids = {name: source.nodes[name] for name in listed} | {n: n for n in wanted if re.fullmatch(NODE_ID, n)}
    if wanted and not ids:
        raise InputError(
            f'"{wanted[0]}" is not a node id such as "ns=2;s=Plant.Heat", nor a name under nodes. '
            f"{suggest(wanted[0], source.nodes)}"
        )
    namespaces, found = await client.get_namespace_array(), {}
    for name, text in ids.items():
        node = client.get_node(_node_id(text, namespaces))
        present = await node.read_data_value(raise_on_bad_status=False)
        if (status := present.StatusCode.name).startswith(("BadUserAccessDenied", "BadNotReadable")):
            raise refusal(status, text)
        if not status.startswith(("BadNodeId", "BadAttributeIdInvalid")):
            found[name] = node, present
        elif name in source.nodes or not found and name == list(ids)[-1]:
            raise InputError(f'the server has no variable "{text}". Check the node id and its namespace.')
    return found


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    parts = re.fullmatch(NODE_ID, text)
    assert parts is not None
    if parts["uri"] and parts["uri"] not in namespaces:
        raise InputError(f'the server has no namespace "{parts["uri"]}". {suggest(parts["uri"], namespaces)}')
    index = namespaces.index(parts["uri"]) if parts["uri"] else int(parts["index"] or 0)
    if parts["id"].startswith("s="):  # asyncua would cut it at a semicolon
        return ua.NodeId(parts["id"][2:], index)
    try:
        return ua.NodeId.from_string(f"ns={index};{parts['id']}")
    except ua.UaError:
        raise InputError(f'"{text}" is not a node id. Copy it from the server.') from None


async def _history(node: Node, name: str, start: pd.Timestamp, end: pd.Timestamp) -> dict[int, ua.DataValue]:
    """By the source's stamp, in microseconds."""
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False, StartTime=start.to_pydatetime(), EndTime=end.to_pydatetime(), ReturnBounds=False
    )
    rows: dict[int, ua.DataValue] = {}
    point = None
    for _ in range(_MAX_PAGES):
        try:
            page = await node.history_read(details, point)
            status = page.StatusCode.name
        except ua.UaStatusCodeError as error:
            status = ua.StatusCode(error.code).name
        if status.startswith(_NO_HISTORY):
            raise _no_history(name)
        if status.startswith("BadNoData"):
            return rows
        if status.startswith("Bad"):
            raise refusal(status, f'the history of "{name}"')
        rows |= _stamped(getattr(page.HistoryData, "DataValues", None) or ())
        # A point is the server's own handle, which may be the same on every page.
        if not (point := page.ContinuationPoint):
            if not rows and ua.AccessLevel.HistoryRead not in await node.get_access_level():
                raise _no_history(name)
            return rows
    raise SourceError(f'the history of "{name}" does not end after {_MAX_PAGES:,} pages')


def _no_history(name: str) -> InputError:
    return InputError(
        f'the server keeps no history of "{name}". Turn its history on, or read its present value '
        "through a source with history = false."
    )


def _stamped(values: Iterable[ua.DataValue]) -> dict[int, ua.DataValue]:
    times = ((data.SourceTimestamp or data.ServerTimestamp, data) for data in values)
    return {round(time.timestamp() * 1e6): data for time, data in times if time}


def _confirmed(present: ua.DataValue, at: pd.Timestamp) -> int:
    """When the server last knew a value to be right. A steady one has an old stamp from its source.

    A live run reads it some seconds after its own `at`, and would never use it if it were stamped so.
    """
    stamps = [time.timestamp() for time in (present.SourceTimestamp, present.ServerTimestamp) if time]
    latest = min(at, clock.now()) if clock.is_live(at) else clock.now()
    return round(min(max(stamps, default=math.inf) * 1e6, us(latest - _INSTANT)))


def _fault(data: ua.DataValue) -> str:
    if data.StatusCode is not None and not data.StatusCode.is_good():
        return f"its status is {data.StatusCode.name}"
    value = data.Value.Value if data.Value else None
    return "" if isinstance(value, int | float) and math.isfinite(value) else "it is not a number"


async def _unit(node: Node) -> str:
    try:
        unit = await (await node.get_child("0:EngineeringUnits")).read_value()
    except ua.UaStatusCodeError:
        return ""
    return getattr(getattr(unit, "DisplayName", None), "Text", None) or ""
