"""Logging in and out."""

import re

from starlette.responses import Response

from hptwin.console.access import Access, Slowed, Visit
from hptwin.console.room import see, show


def login_page(access: Access, visit: Visit) -> Response:
    typed = dict(visit.request.query_params) | visit.form
    # Only a page of this site may follow, so that a link cannot send a fresh login elsewhere.
    back = (
        typed.get("next", "") if re.fullmatch(r"\w[\w./-]*(\?[\w%&=+.~*-]*)?", typed.get("next", "")) else ""
    )
    fault, status = "", 200
    if visit.request.method == "POST":
        try:
            if access.log_in(visit, onwards := see(back)):
                return onwards
            fault, status = "The name or the password is wrong.", 403
        except Slowed as error:
            fault, status = error.detail, error.status_code
    return show(visit, "login.html", None, status, back=back, user=typed.get("user", ""), fault=fault)


def log_out(access: Access, visit: Visit) -> Response:
    access.accounts.log_out(visit.token)
    return see("login")
