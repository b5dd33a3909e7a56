"""Against asyncua's server on loopback, with simulated values."""

import asyncio
import socket
import threading
import tomllib
from contextlib import contextmanager

import pandas as pd
import pytest
import tomli_w

from hptwin.errors import HptwinError, InputError
from hptwin.pipeline.control.live import advise_now
from hptwin.plant.data.signals import LogRef
from hptwin.sources.archive import MemoryArchive
from hptwin.sources.check import check_sources
from hptwin.sources.logs import read_log
from tests.certificates import make_identity
from tests.control.studies import EXAMPLES
from tests.sources.helpers import DAY, HOUR, plant_with, read

NOW = pd.Timestamp.now("UTC").floor("s")
LAST = NOW.floor("h") - HOUR
PLAIN = {"kind": "opcua", "url": "opc.tcp://127.0.0.1:1", "security": "none", "retries": 0}
TANK = {"tank": {"side": "hot", "capacity_kwh": 1000, "level": "level"}}
HEAT = {"heat_demand": {"source": "ua", "column": "nsu=urn:plant;s=Net;Heat"}}
SENSORS = pd.read_csv(EXAMPLES / "sensors.csv", index_col="time").iloc[-1].to_dict()


class Accounts:
    def get_user(self, _, username=None, password=None, certificate=None):
        from asyncua.crypto.permission_rules import User, UserRole

        return User(UserRole.User) if username is None or password == "open-sesame" else None


async def fill(server, identity):
    """Two days of hourly heat, in pages of 10: 1.00 MW, 1.01 MW and so on, with three faulty hours."""
    from asyncua import ua

    await server.init()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    await server.load_certificate(identity[0])
    await server.load_private_key(identity[1])
    server.set_security_policy(
        [ua.SecurityPolicyType[name] for name in ("NoSecurity", "Basic256Sha256_SignAndEncrypt")]
    )
    space, storage = await server.register_namespace("urn:plant"), server.iserver.history_manager.storage
    storage.max_history_data_response_size = 10

    async def variable(name, history, present):
        node = await server.nodes.objects.add_variable(ua.NodeId(name, space), name, present.Value)
        await server.write_attribute_value(node.nodeid, present)
        if history:
            await node.set_attr_bit(ua.AttributeIds.AccessLevel, ua.AccessLevel.HistoryRead)
            await storage.new_historized_node(node.nodeid, None)
        for data in history:
            await storage.save_node_value(node.nodeid, data)
        return node

    def value(number, time, status="Good", seen=None):
        code, stamps = ua.StatusCode(getattr(ua.StatusCodes, status)), (time, seen or time)
        source, server = (stamp.to_pydatetime() for stamp in stamps)
        return ua.DataValue(ua.Variant(number), code, SourceTimestamp=source, ServerTimestamp=server)

    faults = {20: "BadSensorFailure", 21: "UncertainLastUsableValue", 22: "BadNoCommunication"}
    hours = pd.date_range(end=LAST, periods=48, freq="h")
    heat = [value(1 + k / 100, time, faults.get(k, "Good"), seen=LAST) for k, time in enumerate(hours)]
    node = await variable("Net;Heat", heat, heat[-1])
    await node.add_property(
        ua.NodeId("unit", space), "0:EngineeringUnits", ua.EUInformation(DisplayName=ua.LocalizedText("MW"))
    )
    power = [value(300.0 + k, LAST + pd.Timedelta(minutes=k)) for k in range(30)]
    await variable("HP1.power_kw", power, power[-1])
    await variable("Level", [], value(62.0, NOW - 3 * DAY, seen=NOW + HOUR))
    await variable("Frozen", [], value(62.0, NOW - 3 * DAY))
    for name, reading in SENSORS.items():
        present = value(reading > 0 if name.endswith("_on") else reading, NOW - HOUR / 6, seen=NOW + HOUR)
        await variable(name, [present], present)
    failed = [value(35.9, NOW - HOUR / 2), value(35.9, NOW - HOUR / 3, "BadSensorFailure")]
    await variable("Failed", failed, failed[-1])
    await server.start()


@contextmanager
def running(identity):
    from asyncua import Server

    loop, server = asyncio.new_event_loop(), Server(user_manager=Accounts())
    loop.run_until_complete(fill(server, identity))
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    yield f"opc.tcp://127.0.0.1:{server.bserver.port}"
    asyncio.run_coroutine_threadsafe(server.stop(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    return {name: [str(path) for path in make_identity(folder, name)] for name in ("server", "own")}


@pytest.fixture(scope="module")
def plain(keys):
    with running(keys["server"]) as url:
        yield PLAIN | {"url": url}


@pytest.fixture
def secure(plain, keys, monkeypatch):
    monkeypatch.setenv("UA_PASSWORD", "open-sesame")
    own = dict(zip(("certificate", "key"), keys["own"], strict=True))
    login = {"user": "hptwin", "password": {"env": "UA_PASSWORD"}}
    return plain | own | login | {"security": "Basic256Sha256", "server_certificate": keys["server"][0]}


@pytest.mark.services
def test_history_comes_whole_and_encrypted_in_the_servers_unit_without_its_bad_values(secure):
    reading = read(plant_with({"ua": secure}, HEAT), "heat_demand", NOW, back=3 * DAY)
    hours = pd.date_range(end=LAST, periods=48, freq="h")
    expected = {time: 1000 + 10 * k for k, time in enumerate(hours) if k not in (20, 21, 22)}
    assert reading.values[:LAST].dropna().to_dict() == pytest.approx(expected)
    assert any("3 values" in text and "left out" in text for text in reading.warnings)


@pytest.mark.services
def test_a_log_takes_the_nodes_that_exist(plain):
    plant = plant_with({"ua": plain | {"on_change": False}})
    log = read_log(plant, LogRef(source="ua", prefix="ns=2;s=HP1."), NOW - DAY, NOW).frame
    assert log.to_dict("list") == {"power_kw": [300.0 + k for k in range(30)]} and log.index[0] == LAST


@pytest.mark.services
@pytest.mark.parametrize(("node", "level"), [("Level", 0.62), ("Frozen", None)])
def test_a_present_value_counts_if_the_server_has_confirmed_it_lately(plain, node, level):
    source = plain | {"history": False, "nodes": {"Tank": f"ns=2;s={node}"}}
    plant = plant_with(
        {"ua": source}, {"level": {"source": "ua", "column": "tank", "unit": "%"}}, stores=TANK
    )
    assert read(plant, "level", NOW, archive=MemoryArchive()).latest == pytest.approx(level)
    assert read(plant, "level", NOW - HOUR).latest is None  # a replay must not see it
    finding = check_sources(plant)[-1]
    assert "is now 0.62" in finding.text if level else "too old" in finding.warnings[0]


@pytest.mark.services
@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("ns=2;s=Level", {}, 'keeps no history of "ns=2;s=Level"'),
        ("ns=2;s=Heet", {}, 'no variable "ns=2;s=Heet"'),
        ("nsu=urn:plnt;s=Level", {}, 'Did you mean "urn:plant"'),
        ("heet", {"nodes": {"heat": "ns=2;s=Net;Heat"}}, 'Did you mean "heat"'),
        ("i=1", {"security": "Aes256Sha256RsaPss"}, 'It offers "Basic256Sha256", "none"'),
        ("i=1", {"server_certificate": "own"}, "the server's certificate is not the one in"),
        ("i=1", {"key": "server"}, "is not the key of"),
        ("i=1", {"password": {"env": "WRONG"}}, "BadUserAccessDenied. Check user and password"),
    ],
)
def test_a_wrong_setting_is_named(secure, keys, monkeypatch, column, change, message):
    monkeypatch.setenv("WRONG", "hunter2")
    files = {key: keys[change[key]][key == "key"] for key in change.keys() & {"server_certificate", "key"}}
    plant = plant_with({"ua": secure | change | files}, {"heat_demand": {"source": "ua", "column": column}})
    with pytest.raises(InputError, match=message) as raised:
        read(plant, "heat_demand", NOW)
    assert "hunter2" not in str(raised.value)


@pytest.mark.services
def test_a_server_that_says_nothing_times_out():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        source = PLAIN | {"url": f"opc.tcp://127.0.0.1:{mute.getsockname()[1]}", "timeout": "0.3s"}
        with pytest.raises(HptwinError, match="within the timeout of 0.3s"):
            read(plant_with({"ua": source}, HEAT), "heat_demand", NOW)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"security": "Basic256Sha256"}, "needs server_certificate and certificate and key"),
        ({"user": "a", "password": {"env": "P"}}, "would send a password"),
        ({"nodes": {"heat": "Plant.Heat"}}, "is not a node id"),
        ({"history": False}, "has only present values"),
    ],
)
def test_the_plant_file_refuses(change, message):
    with pytest.raises(InputError, match=message):
        plant_with({"ua": PLAIN | change}, HEAT)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setattr("hptwin.sources.certificates.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"hptwin\[opcua\]"):
        read(plant_with({"ua": PLAIN}, HEAT), "heat_demand", NOW)


def control_step(folder, source, **nodes):
    """The example's step, 40 minutes into its cycle, with its sensors on the server."""
    now = pd.Timestamp.now("UTC").floor("s")
    study = tomllib.loads((EXAMPLES / "live.toml").read_text(encoding="utf-8"))
    study["start"] = (now - pd.Timedelta(minutes=40)).isoformat()
    study["live"]["source"] = source | {
        "nodes": {name: f"ns=2;s={nodes.get(name, name)}" for name in SENSORS}
    }
    (folder / "live.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return advise_now(folder / "live.toml", now.isoformat())


@pytest.mark.services
@pytest.mark.parametrize("history", [False, True])
def test_a_control_step_reads_a_server_as_it_reads_a_file(secure, history, tmp_path):
    advice = control_step(tmp_path, secure | {"history": history})
    on_file = advise_now(EXAMPLES / "live.toml", "2026-01-12T06:40")
    assert (advice["mode"], advice["warnings"]) == ("recovery", [])
    for key in ("hot_level", "cold_level", "heat_pump_on", "cold_utility_kw"):
        assert advice[key] == on_file[key]


@pytest.mark.services
@pytest.mark.parametrize("history", [False, True])
def test_a_control_step_takes_no_value_from_a_sensor_with_a_bad_status(plain, history, tmp_path):
    advice = control_step(tmp_path, plain | {"history": history}, TT102="Failed")
    assert advice["mode"] == "thermostat" and "TT102" in advice["warnings"][0]


@pytest.mark.services
def test_a_control_step_answers_when_the_server_is_down(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        advice = control_step(tmp_path, PLAIN | {"url": f"opc.tcp://127.0.0.1:{closed.getsockname()[1]}"})
    assert advice["fallback"] and advice["warnings"][0].startswith("live.source")
