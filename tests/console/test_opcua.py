import asyncio
import shutil
import threading
from datetime import UTC, datetime, timedelta

import pytest

from hptwin.console.opcua import OpcUaSettings, offer_set_points
from hptwin.console.opcua.points import points
from hptwin.errors import InputError
from hptwin.sources.certificates import load_identity
from tests.certificates import make_identity

HOUR = timedelta(hours=1)
NOON = datetime(2026, 1, 14, 12, tzinfo=UTC)


def plan_from(start, output_kw=(0, 1500, 900), hours=3):
    return {
        "format": 1, "plant": "town", "simulated": True, "run": 7, "step_seconds": 3600,
        "made_at": (start - HOUR).isoformat(), "valid_from": start.isoformat(),
        "valid_until": (start + hours * HOUR).isoformat(),
        "times": [(start + k * HOUR).isoformat() for k in range(3)],
        "units": {"hp/1": {"on": [kw > 0 for kw in output_kw], "output_kw": output_kw}},
        "stores": {"tank": {"level": [0.2, 0.6, 0.5]}}, "grid_kw": [0, 500, 300],
    }  # fmt: skip


@pytest.mark.parametrize(
    ("hours", "output_kw", "until", "has_arrays"),
    [
        (-0.1, None, None, True),
        (0, 0, 1, True),
        (1, 1500, 2, True),
        (2.4, 900, 2.5, True),
        (2.5, None, None, False),
    ],
)
def test_set_points_are_those_of_the_present_step_while_the_plan_is_valid(
    hours, output_kw, until, has_arrays
):
    shown = {point.path: point.value for point in points(plan_from(NOON, hours=2.5), NOON + hours * HOUR)}
    assert shown["units", "hp/1", "output_kw"] == output_kw
    assert shown["holds_until",] == (until and NOON + until * HOUR)
    assert shown["valid",] == (output_kw is not None)
    assert shown["plan", "stores", "tank", "level"] == ([0.2, 0.6, 0.5] if has_arrays else None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"host": "plant.example"}, "must be encrypted"),
        ({"host": "plant.example", "certificate": "a", "key": "b"}, "Anyone who reaches"),
        ({"certificate": "a"}, "go together"),
    ],
)
def test_an_open_server_is_refused_before_it_listens(settings, message):
    pytest.importorskip("asyncua")
    with pytest.raises(InputError, match=message), offer_set_points(OpcUaSettings(**settings), dict):
        pass


async def until(client, path, wanted):
    """Wait for a value, or for a bad status of that name."""
    async with asyncio.timeout(30):
        while True:
            data = await client.get_node(f"ns=2;s={path}").read_data_value(raise_on_bad_status=False)
            if (data.Value.Value if data.StatusCode.is_good() else data.StatusCode.name) == wanted:
                return
            await asyncio.sleep(0.02)


@pytest.mark.services
def test_a_client_follows_the_plan_and_changes_nothing(monkeypatch):
    from asyncua import Client, ua

    monkeypatch.setattr("hptwin.console.opcua.server.TICK_S", 0.05)
    start, output = datetime.now(UTC) - 1.5 * HOUR, "town/units/hp%2F1/output_kw"
    state, awake = {"town": plan_from(start), "new": None}, threading.Event()
    awake.set()

    def plans():
        awake.wait()
        return {name: state[name] for name in ("town", "new")}

    async def use(address):
        client = Client(address)
        async with client:
            await until(client, output, 1500)
            await until(client, "town/plan/units/hp%2F1/on", [False, True, True])
            await until(client, "new/valid", False)
            await until(client, "new/run", "BadOutOfService")
            node, heart = client.get_node(f"ns=2;s={output}"), client.get_node("ns=2;s=town/heartbeat")
            beat = await heart.read_value()
            for change in (node.write_value(1.0), node.delete(), client.nodes.objects.add_folder(2, "x")):
                with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                    await change
            state["town"] = plan_from(start, (0, 1200, 0))
            await until(client, output, 1200)
            state["town"] = plan_from(start - 5 * HOUR)
            await until(client, output, "BadOutOfService")
            del state["town"]  # `plans` now fails
            await until(client, output, "BadNoCommunication")
            await until(client, "town/valid", False)
            state["town"] = plan_from(start)
            await until(client, output, 1500)
            assert await heart.read_value() > beat
            monkeypatch.setattr("hptwin.console.opcua.server.PATIENCE_S", 0.2)
            awake.clear()  # and now it hangs
            await until(client, "town/heartbeat", "BadNoCommunication")
            awake.set()

    with offer_set_points(OpcUaSettings(port=0), plans) as address:
        asyncio.run(use(address))
        taken = OpcUaSettings(port=int(address.rpartition(":")[2]))
        with pytest.raises(InputError, match="cannot listen"), offer_set_points(taken, dict):
            pass


@pytest.mark.services
def test_only_a_trusted_client_with_an_account_reads_and_only_encrypted(tmp_path):
    from asyncua import Client, ua
    from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

    from hptwin.console.opcua.access import Doorkeeper

    own, known, stranger = (make_identity(tmp_path, name) for name in ("server", "scada", "stranger"))
    (trusted := tmp_path / "trusted").mkdir()
    shutil.copy(known[0], trusted)
    plan = plan_from(datetime.now(UTC) - 1.5 * HOUR)

    async def read(address, identity, password):
        client = Client(address)
        client.set_user("admin")
        client.set_password(password)
        if identity:
            await client.set_security(SecurityPolicyBasic256Sha256, *identity, server_certificate=own[0])
        async with client:
            node = client.get_node("ns=2;s=town/grid_kw")
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await node.write_value(1.0)
            return await node.read_value()

    settings = OpcUaSettings("127.0.0.1", 0, *own, trusted)
    with offer_set_points(
        settings, lambda: {"town": plan}, lambda _, password: password == "right"
    ) as address:
        endpoints = asyncio.run(Client(address).connect_and_get_server_endpoints())
        assert {each.SecurityMode for each in endpoints} == {ua.MessageSecurityMode.SignAndEncrypt}
        assert asyncio.run(read(address, known, "right")) == 500
        for identity, password in ((known, "wrong"), (stranger, "right")):
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                asyncio.run(read(address, identity, password))
        with pytest.raises(ua.UaError, match="No matching endpoints"):
            asyncio.run(read(address, None, "right"))
    # That client gave up by itself. The server too must refuse a login on the plain channel.
    keeper = Doorkeeper(load_identity(*own), None, None)
    assert keeper.get_user(None) is None and keeper.get_user(None, certificate=b"any") is not None
