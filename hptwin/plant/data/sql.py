"""A user's query, as database tools write it, in the form that can be checked and sent."""

import re

_TOKENS = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|--[^\n]*|/\*(?!\+).*?\*/|(?<![:\w]):\w+(?=::)""", re.DOTALL)
#: SQL Server's options for a session, which change no data.
_OPTIONS = re.compile(
    r"(?:[\s;]|set\s+(?:nocount|quoted_identifier|ansi_\w+|arithabort)\s+(?:on|off)\b"
    r"|set\s+transaction\s+isolation\s+level\s+(?:read\s+(?:un)?committed|snapshot)\b)*",
    re.IGNORECASE,
)


def split_query(query: str) -> tuple[str, str]:
    """The options that a query opens with, and the rest without comments, in SQLAlchemy's spelling."""

    def respell(token: re.Match[str]) -> str:
        if token[0][0] == ":":  # SQLAlchemy finds no parameter in :start::timestamptz
            return f"({token[0]})"
        return re.sub(r"(?<![:\w\\]):(?=\w)", r"\\:", token[0]) if token[0][0] in "'\"" else " "

    text = _TOKENS.sub(respell, query)
    options = _OPTIONS.match(text)
    assert options is not None
    return options[0].strip(" \t\r\n;"), text[options.end() :]
