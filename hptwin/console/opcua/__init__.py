"""A read-only OPC UA server of the plans in force. Importing this does not need the extra."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hptwin.console.guard import is_loopback
from hptwin.console.opcua.points import Plans
from hptwin.errors import InputError
from hptwin.sources.certificates import load_identity, require_opcua


@dataclass(frozen=True)
class OpcUaSettings:
    host: str = "127.0.0.1"
    #: 0 takes a free one.
    port: int = 4840
    certificate: Path | None = None
    key: Path | None = None
    #: A folder with the certificate of each client that may connect.
    trusted: Path | None = None


@contextmanager
def offer_set_points(
    settings: OpcUaSettings, plans: Plans, check_login: Callable[[str, str], bool] | None = None
) -> Iterator[str]:
    """Serve until the block ends, and give the server's address. `check_login` must not sleep."""
    require_opcua()
    _refuse_unsafe(settings, has_accounts=check_login is not None)
    from hptwin.console.opcua.access import Doorkeeper
    from hptwin.console.opcua.server import serving

    identity = (
        load_identity(settings.certificate, settings.key) if settings.certificate and settings.key else None
    )
    keeper = Doorkeeper(identity, settings.trusted, check_login)
    with serving(settings.host, settings.port, keeper, plans) as address:
        yield address


def _refuse_unsafe(settings: OpcUaSettings, *, has_accounts: bool) -> None:
    if (settings.certificate is None) != (settings.key is None):
        raise InputError("The OPC UA server's certificate and key go together. Give both.")
    if settings.trusted and not settings.certificate:
        raise InputError("Trusted OPC UA clients need an encrypted connection. Give a certificate and key.")
    if settings.trusted and not settings.trusted.is_dir():
        raise InputError(f"{settings.trusted} is not a folder. Put the trusted clients' certificates in one.")
    if is_loopback(settings.host):
        return
    if not settings.certificate:
        raise InputError(f"OPC UA on {settings.host} must be encrypted. Give a certificate and key.")
    if not (settings.trusted or has_accounts):
        raise InputError(
            f"Anyone who reaches {settings.host} could read the plan over OPC UA. "
            "Give a folder of trusted clients' certificates, or add an account."
        )
