"""Look secrets up, and keep them out of every text."""

import base64
import logging
import os
import re
import sys
from collections.abc import Callable
from urllib.parse import quote, quote_plus, unquote

from hptwin.errors import InputError
from hptwin.plant.data.secrets import Secret, is_sensitive

HIDDEN = "***"
#: Loggers that write whole URLs at debug level.
_LOGGERS = ("urllib3.connectionpool", "urllib3.connection", "urllib3.response", "entsoe.entsoe")
_known: set[str] = set()
_block_loader: Callable[[str], str] | None = None


def set_block_loader(loader: Callable[[str], str] | None) -> None:
    """Say how to read a Prefect secret block, which this package may not import."""
    global _block_loader
    _block_loader = loader


def reveal(value: str | Secret) -> str:
    """Plain text as it is, and a reference as its secret, which `redact` then knows."""
    if isinstance(value, str):
        return value
    if value.env is not None:
        secret = os.environ.get(value.env, "").strip()
        if not secret:
            # A token pasted in place of a name is long, and has lower-case letters and digits.
            pasted = len(value.env) > 15 and re.search("[a-z]", value.env) and re.search(r"\d", value.env)
            name = "that env names" if pasted else value.env
            raise InputError(f"the environment variable {name} is not set. Set it to the secret.")
    elif _block_loader is None:
        raise InputError(f'the Prefect secret block "{value.block}" cannot be read here. Use env instead.')
    else:
        secret = _block_loader(str(value.block)).strip()
    conceal(secret)
    return value.prefix + secret


def conceal(secret: str) -> None:
    """Have `redact` remove a secret, the secret parts of it if it is a URL, and their encoded forms."""
    parts = [secret, *re.findall(r"://[^/@:]*:(.*)@", secret)]
    pairs = re.findall(r"(?:^|[?&;])([\w-]+)=([^&;]+)", f"{secret}&{unquote(secret)}")
    parts += [value for name, value in pairs if is_sensitive(name)]
    for part in {*parts, *map(unquote, parts)} - {""}:
        encoded = (quote(part), quote(part, safe=""), quote_plus(part), repr(part)[1:-1])
        _known.update([part, *encoded, base64.b64encode(part.encode()).decode()])


def say(text: str) -> None:
    """Tell whoever waits what is going on."""
    print(redact(text), file=sys.stderr, flush=True)


def redact(text: str) -> str:
    """`text` without any secret that has been looked up, or the start of one where a quotation was cut."""
    for secret in sorted(_known, key=len, reverse=True):
        text = re.sub(re.escape(secret), HIDDEN, text, flags=re.IGNORECASE)
        if len(secret) > 12 and "://" not in secret:
            text = re.sub(re.escape(secret[:12]) + r"[^\s\"']*", HIDDEN, text, flags=re.IGNORECASE)
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    if _known:
        record.msg, record.args, record.exc_info = redact(record.getMessage()), None, None
    return True


for _name in _LOGGERS:
    logging.getLogger(_name).addFilter(_redact_record)
