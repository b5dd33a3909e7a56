"""Which hosts may use the web servers, and what their pages may load."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: A browser that obeys these sends nothing to any other host.
_INLINE = "'unsafe-inline' 'unsafe-eval' data: blob:"
PREFECT_POLICY = f"default-src 'self' {_INLINE}; frame-ancestors 'self'"
REPORTS_POLICY = f"default-src {_INLINE}; form-action 'none'"
#: Plotly styles its elements inline. No script but the console's own files runs.
CONSOLE_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
LOCAL_ONLY = "Without HPTWIN_PASSWORD, this server answers only to localhost."


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


class Guard:
    """With `local_only`, other sites cannot use the server through a browser. A page's own policy stands."""

    def __init__(self, app: ASGIApp, policy: str, *, local_only: bool) -> None:
        self.app, self.policy, self.local_only = app, policy, local_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("content-security-policy", self.policy)
                headers["x-content-type-options"] = "nosniff"
            await send(message)

        if scope["type"] == "lifespan" or not self.local_only or is_local(Headers(scope=scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(LOCAL_ONLY, 403)(scope, receive, with_headers)


def is_local(headers: Headers) -> bool:
    """Whether a request names this machine, and comes from a program or from the server's own pages."""
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        return is_loopback(urlsplit(f"//{host}").hostname) and (
            origin is None or urlsplit(origin).netloc == host
        )
    except ValueError:
        return False
