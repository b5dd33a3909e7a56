"""Who may use the web servers, and what their pages may load."""

import base64
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: A browser that obeys these sends nothing to any other host.
_INLINE = "'unsafe-inline' 'unsafe-eval' data: blob:"
PREFECT_POLICY = f"default-src 'self' {_INLINE}; frame-ancestors 'self'"
REPORTS_POLICY = f"default-src {_INLINE}; form-action 'none'"


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


class Guard:
    """`login` is "user:password". With `local_only`, other sites cannot use the server through a browser."""

    def __init__(self, app: ASGIApp, policy: str, *, local_only: bool, login: str | None = None) -> None:
        self.app, self.local_only, self.login = app, local_only, login
        self.headers = [
            (b"content-security-policy", policy.encode()),
            (b"x-content-type-options", b"nosniff"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *self.headers]
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope))
        if refusal and scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await (refusal or self.app)(scope, receive, with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if self.local_only and not _is_local(headers):
            return PlainTextResponse("Without HPTWIN_PASSWORD, this server answers only to localhost.", 403)
        if self.login:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            right = hmac.compare_digest(given.encode(), base64.b64encode(self.login.encode()))
            if scheme.lower() != "basic" or not right:
                challenge = {"WWW-Authenticate": 'Basic realm="hptwin"'}
                return PlainTextResponse("Give the user name and password.", 401, challenge)
        return None


def _is_local(headers: Headers) -> bool:
    """Whether a request names this machine, and comes from a program or from the server's own pages."""
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        return is_loopback(urlsplit(f"//{host}").hostname) and (
            origin is None or urlsplit(origin).netloc == host
        )
    except ValueError:
        return False
