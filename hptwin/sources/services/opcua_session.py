"""A session with an OPC UA server, with its failures in the user's words."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.data.sources import OpcUaSource
from hptwin.sources.certificates import load_certificate, load_identity
from hptwin.sources.secrets import reveal
from hptwin.sources.services.patience import no_answer

#: Refusals that no later try can mend, by the start of the status code's name.
_MENDS = {
    ("BadUserAccessDenied", "BadIdentityToken", "BadNotReadable"): (
        "Check user and password, the account's rights, and that the server trusts hptwin's certificate."
    ),
    ("BadCertificate", "BadSecurity"): "Have the server trust hptwin's certificate.",
    ("BadResponseTooLarge", "BadEncodingLimitsExceeded"): 'Ask for less at once, with chunk = "1d".',
}


@asynccontextmanager
async def session(source: OpcUaSource) -> AsyncIterator[Client]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs addresses, and tracebacks of refusals
    url, seconds = reveal(source.url), source.timeout.total_seconds()
    try:
        async with asyncio.timeout(seconds):
            # By default asyncua drops a server that is too busy with history to answer a probe in a second.
            client = Client(url, seconds, watchdog_intervall=seconds)
            client.name = client.description = "hptwin"
            client.session_timeout = 1000 * max(60, seconds)  # servers have few sessions to spare
            await _secure(client, source, url)
            async with client:
                yield client
    except TimeoutError:
        raise SourceError(no_answer(source)) from None
    except ua.UaStatusCodeError as error:
        raise refusal(ua.StatusCode(error.code).name) from None
    except (OSError, ua.UaError) as error:
        raise SourceError(f"the connection failed: {error or type(error).__name__}") from None
    except ValueError:
        raise InputError('url is not an address such as "opc.tcp://scada.example.org:4840".') from None


def refusal(status: str, what: str = "") -> HptwinError:
    text = f"the server answers {status}{what and f' for {what}'}"
    mend = next((mend for starts, mend in _MENDS.items() if status.startswith(starts)), None)
    return InputError(f"{text}. {mend}") if mend else SourceError(text)


async def _secure(client: Client, source: OpcUaSource, url: str) -> None:
    policy = getattr(security_policies, f"SecurityPolicy{source.security.replace('none', 'None')}")
    pinned = source.server_certificate and load_certificate(source.server_certificate)
    if source.certificate and source.key:
        password = reveal(source.key_password) if source.key_password else None
        own = load_identity(source.certificate, source.key, password)
        client.application_uri = own.uri
        await client.set_security(
            policy,
            CertProperties(own.certificate, "der"),
            CertProperties(own.key, "der"),
            server_certificate=CertProperties(pinned, "der"),
        )
    if source.user and source.password:
        client.set_user(source.user)
        client.set_password(reveal(source.password))
    # The handshake is what proves the server, but it fails without a word. The endpoints give the reason.
    with suppress(ua.UaStatusCodeError):
        endpoints = await Client(url, source.timeout.total_seconds()).connect_and_get_server_endpoints()
        usable = [each for each in endpoints if each.SecurityMode != ua.MessageSecurityMode.Sign]
        if not (fitting := [each for each in usable if each.SecurityPolicyUri == policy.URI]):
            names = {each.SecurityPolicyUri.rpartition("#")[2].replace("_", "") for each in usable}
            offered = ", ".join(f'"{name.replace("None", "none")}"' for name in sorted(names))
            raise InputError(
                f'the server does not offer security = "{source.security}". '
                f"It offers {offered or 'only signing'}."
            )
        if pinned and not any((each.ServerCertificate or b"").startswith(pinned) for each in fitting):
            raise InputError(
                f"the server's certificate is not the one in {source.server_certificate}. "
                "If it has been renewed, get the new one from the server's owner."
            )
