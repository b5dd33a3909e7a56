"""Who is asking, whether they may, and that a form came from the console's own page."""

import base64
import hmac
import logging
import secrets
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from time import monotonic
from urllib.parse import parse_qsl, urlencode, urlsplit

from anyio import CapacityLimiter, to_thread
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from hptwin.console.guard import LOCAL_ONLY, is_local
from hptwin.sources import clock
from hptwin.store.accounts import (
    LASTS,
    OPERATOR,
    SHARED,
    Account,
    Accounts,
    account_name,
    digest,
    hashed,
    is_password,
)

FREE_GUESSES = 5
#: The longest wait in seconds. That for a name is short, as anyone could use it to keep its owner out.
_LONGEST_WAIT = {"address": 900.0, "name": 60.0}
_LARGEST_FORM = 65_536
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="hptwin"'}


class Slowed(HTTPException):
    def __init__(self, seconds: float) -> None:
        wait = int(seconds) + 1
        super().__init__(429, f"Too many wrong passwords. Try again in {wait} s.", {"Retry-After": str(wait)})


class Brake:
    """After a few wrong passwords from an address or for a name, each doubles the wait for the next try."""

    def __init__(self) -> None:
        self._wrong: dict[tuple[str, str], tuple[int, float]] = {}

    def check(self, keys: list[tuple[str, str]]) -> None:
        for key in keys:
            count, last = self._wrong.get(key, (0, 0.0))
            wait = min(2.0 ** min(count - FREE_GUESSES + 1, 20), _LONGEST_WAIT[key[0]])
            if count >= FREE_GUESSES and (left := last + wait - monotonic()) > 0:
                raise Slowed(left)

    def count(self, keys: list[tuple[str, str]]) -> None:
        now = monotonic()
        self._wrong = {key: found for key, found in self._wrong.items() if now - found[1] < 3600}
        self._wrong |= {key: (self._wrong.get(key, (0, 0.0))[0] + 1, now) for key in keys}


@dataclass(frozen=True)
class Visit:
    request: Request
    #: None before a login.
    account: Account | None
    #: The browser's cookie.
    token: str
    form: dict[str, str]
    #: Whether Prefect would let them in: with the same password, or from this machine with none.
    opens_prefect: bool = False

    @property
    def csrf(self) -> str:
        return digest(f"form {self.token}")

    @property
    def is_operator(self) -> bool:
        return bool(self.account and self.account.role == OPERATOR)


#: Whoever sits at this machine, while there is neither an account nor a password.
LOCAL = Account("", OPERATOR)


class Access:
    def __init__(self, accounts: Accounts, login: str | None, *, loopback: bool) -> None:
        """`login` is the "user:password" that Prefect has too."""
        self.accounts, self.loopback, self.brake = accounts, loopback, Brake()
        user, _, password = login.partition(":") if login and ":" in login else (SHARED, "", login)
        self.shared = Account(account_name(user), OPERATOR, hashed(password)) if password else None
        self._turns = CapacityLimiter(1)
        self._checking, self._judged = threading.Lock(), dict[str, bool]()

    def everyone(self) -> dict[str, Account]:
        return self.accounts.all() | ({self.shared.name: self.shared} if self.shared else {})

    def prove(self, name: str, password: str, address: str) -> Account | None:
        """Raises `Slowed`, also for the right password, while guessing from there or for that name waits."""
        account = self.everyone().get(name := account_name(name))
        keys = [("address", address), ("name", name[:64])]
        proof = digest(f"{account.hash if account else name} {password}")
        # One at a time, so that guesses sent together are counted, and cost the memory of one hash.
        with self._checking:
            self.brake.check(keys)
            # A program sends the same password with every request. An outdated one is no new guess.
            if proof in self._judged:
                return account if self._judged[proof] else None
            right = is_password(account, password)
            self._judged = dict([*self._judged.items(), (proof, right)][-1000:])
            if right:
                return account
            self.brake.count(keys)
        logging.getLogger("hptwin").warning("A wrong password for the console came from %s.", address)
        return None

    def log_in(self, visit: Visit, response: Response) -> bool:
        account = self.prove(
            visit.form.get("user", ""), visit.form.get("password", ""), _address(visit.request)
        )
        if account:
            token = self.accounts.log_in(account, clock.now())
            _set_cookie(visit.request, response, token)
        return account is not None

    def route(
        self, page: Callable[[Visit], Response], *, public: bool = False, slow: bool = False
    ) -> Callable[[Request], Awaitable[Response]]:
        """Unless it is `public`, a page needs a viewer, and a form an operator.

        Quick pages take turns. Side by side they would fight over the interpreter, and all be late.
        """

        async def endpoint(request: Request) -> Response:
            form = await _form(request) if request.method == "POST" else {}
            return await to_thread.run_sync(answer, request, form, limiter=None if slow else self._turns)

        def answer(request: Request, form: dict[str, str]) -> Response:
            token, everyone = request.cookies.get(_cookie(request), ""), self.everyone()
            who = self._who(request, token, everyone)
            visit = Visit(
                request, who, token or secrets.token_urlsafe(32), form, who is (self.shared or LOCAL)
            )
            if visit.account is None and not public:
                return _ask_for_login(
                    request, named=any(each is not self.shared for each in everyone.values())
                )
            if request.method == "POST":
                if not (
                    _is_own_page(request)
                    and hmac.compare_digest(digest(form.get("csrf", "")), digest(visit.csrf))
                ):
                    raise HTTPException(
                        403, "That form is too old, or came from another site. Load it again."
                    )
                if not (public or visit.is_operator):
                    raise HTTPException(403, "A viewer cannot change anything. Log in as an operator.")
            response = page(visit)
            response.headers.setdefault("cache-control", "no-store")
            if not token and "set-cookie" not in response.headers:
                _set_cookie(request, response, visit.token)
            return response

        return endpoint

    def _who(self, request: Request, token: str, everyone: dict[str, Account]) -> Account | None:
        if not everyone:
            if not (self.loopback and is_local(request.headers)):
                raise HTTPException(403, LOCAL_ONLY)
            return LOCAL
        if token and (account := self.accounts.logged_in(token, everyone, clock.now())):
            return account
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        try:
            name, _, password = base64.b64decode(given).decode(errors="replace").partition(":")
        except ValueError:
            return None
        return self.prove(name, password, _address(request)) if scheme.lower() == "basic" else None


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _cookie(request: Request) -> str:
    """Browsers send a cookie to every port of a host, and two consoles must not undo each other's logins."""
    return f"hptwin_{request.url.port or 0}"


def _set_cookie(request: Request, response: Response, token: str) -> None:
    longest, secure = int(max(LASTS.values()).total_seconds()), request.url.scheme == "https"
    response.set_cookie(_cookie(request), token, longest, secure=secure, httponly=True, samesite="lax")


def _is_own_page(request: Request) -> bool:
    if site := request.headers.get("sec-fetch-site"):  # unlike the Host header, a proxy leaves this alone
        return site in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is None or origin.partition("://")[2] == request.headers.get("host")


def _ask_for_login(request: Request, named: bool) -> Response:
    """Programs, and browsers while there is only HPTWIN_PASSWORD, get HTTP's own question."""
    if not (named and "text/html" in request.headers.get("accept", "")):
        raise HTTPException(401, "Give the user name and password.", _CHALLENGE)
    came = request.url if request.method == "GET" else urlsplit(request.headers.get("referer", ""))
    back = came.path.lstrip("/") + f"?{came.query}" * bool(came.query)
    return RedirectResponse(f"{to_root(request)}login?{urlencode({'next': back})}", 303)


def to_root(request: Request) -> str:
    """Links are relative, so that the console also works in a folder of a reverse proxy."""
    return "../" * (request.url.path.count("/") - 1) or "./"


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_FORM:
            raise HTTPException(413, "That is far too much text for this form.")
    return dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
