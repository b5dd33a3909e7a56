"""References to secrets. A plant's settings are stored and shown, so they never hold the secret itself."""

import re
from typing import Annotated, Any, Self
from urllib.parse import unquote

from pydantic import BeforeValidator, model_validator

from hptwin.plant.base import Model

_MEND = 'Write { env = "VARIABLE" } or { block = "prefect-secret-block" } in its place.'
_SENSITIVE = (
    r"auth|passw|pwd|secret|token|cookie|credential|signature|(api|access|account|[-_])key|^(sig|key|code)$"
)
#: Paging and protocol settings whose names only look sensitive.
_HARMLESS = r"^(authentication|authority|(page|next|continuation)_?token)$"


class Secret(Model):
    """An environment variable or a Prefect secret block. `prefix` goes before it, as "Bearer " does."""

    #: The name of the environment variable that holds the secret.
    env: str | None = None
    #: The name of the Prefect Secret block that holds it.
    block: str | None = None
    #: A word to put before it, such as `"Bearer "`.
    prefix: str = ""

    @model_validator(mode="before")
    @classmethod
    def _is_reference(cls, data: Any) -> Any:
        if not isinstance(data, dict | cls):
            raise ValueError(f"a secret must not stand in the plant file. {_MEND}")
        return data

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if (self.env is None) == (self.block is None):
            raise ValueError(f"needs either env or block. {_MEND}")
        # The value is not quoted back: it may be the secret, pasted in the wrong place.
        if self.env is not None and not re.fullmatch(r"[A-Za-z_]\w{0,99}", self.env):
            raise ValueError("env must be the name of an environment variable, not its value.")
        if self.block is not None and not re.fullmatch(r"[a-z0-9-]{1,100}", self.block):
            raise ValueError("block must be the name of a Prefect block: lower-case letters, digits, dashes.")
        if not re.fullmatch(r"([A-Za-z-]{1,20}[ =])?", self.prefix):
            raise ValueError('prefix must be one word and a space, such as "Bearer ".')
        return self


def is_sensitive(name: str) -> bool:
    """Whether a header or parameter of this name carries a secret."""
    return bool(re.search(_SENSITIVE, name, re.IGNORECASE)) and not re.search(_HARMLESS, name, re.IGNORECASE)


def _text_or_secret(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if set(value) - set(Secret.model_fields) or not all(isinstance(v, str | None) for v in value.values()):
        raise ValueError(f"is not a reference to a secret. {_MEND}")
    try:
        return Secret(**value)
    except ValueError as error:
        raise ValueError(str(error.errors()[0]["ctx"]["error"])) from None  # type: ignore[attr-defined]


def _address(value: Any) -> Any:
    if isinstance(value, dict | Secret):
        return _text_or_secret(value)
    if not isinstance(value, str) or not re.match(r"\s*[\w+.]+://", value):
        raise ValueError(
            'is not a URL. Write it as "https://host/path" or "postgresql://user@host/database".'
        )
    names = re.findall(r"[?&;]\s*([\w-]+)=", unquote(value))
    if re.match(r"\s*[\w+.]+://[^/@]*:(?!\d+/).*@", value) or any(is_sensitive(name) for name in names):
        raise ValueError(
            f"holds a password, key or signature, which must not stand in the plant file. {_MEND}"
        )
    return value.strip()


def _fields(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError(
            'must be a table, such as { Authorization = { env = "TOKEN", prefix = "Bearer " } }.'
        )
    fields = {}
    for name, item in value.items():
        if not isinstance(item, dict | Secret):
            if is_sensitive(name) or re.match(r"(Bearer|Basic|Token) ", str(item)):
                raise ValueError(f"{name} is a secret, which must not stand in the plant file. {_MEND}")
            item = str(item).lower() if isinstance(item, bool) else str(item)
        fields[name] = _text_or_secret(item)
    return fields


def _web_address(value: Any) -> Any:
    address = _address(value)
    if isinstance(address, str) and not re.match(r"https?://[^/\s]", address, re.IGNORECASE):
        raise ValueError('must start with "https://" or "http://" and a host.')
    return address


#: A URL with no secret in it, or a reference to a URL that has one.
Address = Annotated[str | Secret, BeforeValidator(_address)]
WebAddress = Annotated[str | Secret, BeforeValidator(_web_address)]
#: Headers or query parameters.
Fields = Annotated[dict[str, str | Secret], BeforeValidator(_fields)]
