"""The OPC UA server's threads, and keeping its nodes up to date."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from asyncua import Node, Server, ua

from hptwin.console.opcua.access import Doorkeeper
from hptwin.console.opcua.points import Plans, Point, points
from hptwin.errors import InputError
from hptwin.sources.secrets import say

NAMESPACE = "urn:hptwin:set-points"
TICK_S = 1.0
#: A plan that has not been confirmed for this long may have been replaced.
PATIENCE_S = 15.0


@contextmanager
def serving(host: str, port: int, keeper: Doorkeeper, plans: Plans) -> Iterator[str]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs a traceback for each refused client
    stop, address = threading.Event(), Future[str]()
    watch = _Watch(plans)

    def run() -> None:
        try:
            asyncio.run(_serve(host, port, keeper, watch, stop, address))
        except Exception as error:
            if address.done():
                say(f"The OPC UA server has stopped: {error!r}")
            else:
                address.set_exception(error)

    watch.ask()
    threading.Thread(target=watch.run, args=(stop,), name="opcua-plans", daemon=True).start()
    thread = threading.Thread(target=run, name="opcua", daemon=True)
    thread.start()
    try:
        yield address.result()
    finally:
        stop.set()
        thread.join(10)


class _Watch:
    """Asks for the plans on a thread of its own, so that a store that hangs cannot freeze the set points."""

    def __init__(self, plans: Plans) -> None:
        self.plans = plans
        self.answer: tuple[float, Mapping[str, dict[str, Any] | None]] | None = None
        self.fault = ""

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(TICK_S):
            self.ask()

    def ask(self) -> None:
        try:
            asked = time.monotonic()
            self.answer, self.fault = (asked, dict(self.plans())), ""
        except Exception as error:
            self.answer = None
            if self.fault != (fault := repr(error)):
                say(f"OPC UA offers no set points, as the plans cannot be read: {fault}")
            self.fault = fault

    def fresh(self) -> Mapping[str, dict[str, Any] | None] | None:
        answer = self.answer
        return answer[1] if answer and time.monotonic() - answer[0] < PATIENCE_S else None


async def _serve(
    host: str, port: int, keeper: Doorkeeper, watch: _Watch, stop: threading.Event, address: Future[str]
) -> None:
    server = await keeper.new_server()
    name = f"[{host}]" if ":" in host else host
    server.set_endpoint(f"opc.tcp://{name}:{port}")
    space = _Space(server, await server.register_namespace(NAMESPACE))
    await space.update(watch.fresh())
    try:
        await server.start()
    except (OSError, ValueError) as error:
        raise InputError(
            f"OPC UA cannot listen on {name}:{port}: {error}. Choose another port or host."
        ) from None
    try:
        address.set_result(f"opc.tcp://{name}:{server.bserver.port}")
        while not stop.is_set():
            await asyncio.sleep(TICK_S / 4)
            await space.update(watch.fresh())
    finally:
        await server.stop()


class _Space:
    """Nodes are never removed: a client that reads a unit which has left the plan gets a bad status."""

    def __init__(self, server: Server, namespace: int) -> None:
        self.server, self.namespace, self.began = server, namespace, time.monotonic()
        self.folders: dict[tuple[str, ...], Node] = {(): server.nodes.objects}
        self.shown: dict[tuple[str, ...], tuple[Any, int]] = {}

    async def update(self, plans: Mapping[str, dict[str, Any] | None] | None) -> None:
        now, wanted = datetime.now(UTC), dict[tuple[str, ...], Point]()
        beat = None if plans is None else int((time.monotonic() - self.began) / TICK_S) % 2**31
        for plant in {*(plans or ()), *(path[0] for path in self.shown)}:
            try:
                found = points((plans or {}).get(plant), now)
            except (KeyError, TypeError, ValueError):  # one plant's damaged plan must not stop the others'
                found = points(None, now)
            found.append(
                Point(("heartbeat",), "Int32", beat, "Rises each second while hptwin reads its plans")
            )
            wanted |= {(plant, *point.path): point for point in found}
        for path in [path for path in wanted if path not in self.shown]:
            await self._add(path, wanted[path])
        bad = ua.StatusCodes.BadNoCommunication if plans is None else ua.StatusCodes.BadOutOfService
        for path, before in self.shown.items():
            value = wanted[path].value if path in wanted else None
            if before != (shown := (value, bad if value is None else ua.StatusCodes.Good)):
                self.shown[path] = shown
                variant = (
                    ua.Variant() if value is None else ua.Variant(value, ua.VariantType[wanted[path].kind])
                )
                data = ua.DataValue(
                    variant, ua.StatusCode(shown[1]), SourceTimestamp=now, ServerTimestamp=now
                )
                await self.server.write_attribute_value(self._id(path), data)

    def _id(self, path: tuple[str, ...]) -> ua.NodeId:
        return ua.NodeId(
            "/".join(part.replace("%", "%25").replace("/", "%2F") for part in path), self.namespace
        )

    async def _folder(self, path: tuple[str, ...]) -> Node:
        if path not in self.folders:
            parent = await self._folder(path[:-1])
            self.folders[path] = await parent.add_folder(
                self._id(path), ua.QualifiedName(path[-1], self.namespace)
            )
        return self.folders[path]

    async def _add(self, path: tuple[str, ...], point: Point) -> None:
        """It is born empty and bad, and `update` then fills it."""
        folder, name = await self._folder(path[:-1]), ua.QualifiedName(path[-1], self.namespace)
        kind = ua.NodeId(ua.VariantType[point.kind].value)
        node = await folder.add_variable(self._id(path), name, ua.Variant(), datatype=kind)
        await node.write_value(ua.DataValue(ua.Variant(), ua.StatusCode(ua.StatusCodes.BadOutOfService)))
        await node.write_value_rank(ua.ValueRank.OneDimension if point.is_array else ua.ValueRank.Scalar)
        await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.LocalizedText(point.meaning)))
        self.shown[path] = (None, ua.StatusCodes.BadOutOfService)
