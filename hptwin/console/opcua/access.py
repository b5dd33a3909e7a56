"""Who may connect to the OPC UA server, and that they only read."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer

from hptwin.errors import InputError
from hptwin.sources.certificates import Identity, load_certificate

_READING = [
    ua.NodeId(getattr(ua.ObjectIds, f"{service}Request_Encoding_DefaultBinary"))
    for service in (
        "Read", "Browse", "BrowseNext", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes",
        "CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "SetPublishingMode", "Publish",
        "Republish", "CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems",
        "SetMonitoringMode", "CloseSecureChannel",
    )
]  # fmt: skip
_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


@dataclass(frozen=True)
class Doorkeeper:
    """Serves asyncua as both its user manager and its permission rules."""

    identity: Identity | None
    trusted: Path | None
    check_login: Callable[[str, str], bool] | None

    async def new_server(self) -> Server:
        server = Server(_Core(user_manager=self))
        server.set_server_name("hptwin")
        server.product_uri, server.manufacturer_name = "urn:hptwin", "hptwin"
        server.application_type = ua.ApplicationType.Server
        await server.init()
        await server.set_application_uri(self.identity.uri if self.identity else "urn:hptwin:server")
        server.set_security_policy(_ENCRYPTED if self.identity else [ua.SecurityPolicyType.NoSecurity], self)
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if self.check_login else ua.AnonymousIdentityToken]
        )
        if self.identity:
            await server.load_certificate(self.identity.certificate, "der")
            await server.load_private_key(self.identity.key, None, "der")
        return server

    def get_user(
        self,
        _: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        # asyncua opens a plain channel for anyone, to list endpoints. It has no certificate.
        if self.identity and not certificate:
            return None
        if self.trusted and certificate not in list(_certificates(self.trusted)):
            return None
        if self.check_login and not (username and self.check_login(username, password or "")):
            return None
        return User(UserRole.User, username)

    def check_validity(self, user: User, service: ua.NodeId, _: Any) -> bool:
        return user.role is UserRole.User and service in _READING


def _certificates(folder: Path) -> Iterator[bytes]:
    """Read at each login, so that adding or removing a client needs no restart."""
    for path in folder.iterdir():
        with suppress(InputError):
            yield load_certificate(path)


class _Core(InternalServer):
    def register_external_session(self, session: Any) -> None:
        # asyncua counts its tokens up from 1000, and binds a channel to whichever session it names.
        session.auth_token = ua.NodeId(secrets.token_bytes(32), 0, ua.NodeIdType.ByteString)
        super().register_external_session(session)

    def register_server(self, *_: Any) -> None:
        """asyncua lets anyone add to its list of servers, with no login."""
        raise ua.UaStatusCodeError(ua.StatusCodes.BadServiceUnsupported)
