"""Column names, which people and programs spell in many ways."""

import re
import unicodedata
from collections.abc import Iterable

from hptwin.errors import InputError, suggest

_BRACKETS = re.compile(r"\s*[(\[].*[)\]]\s*$")
_END = re.compile(
    r"(interval|period|time|hour|delivery|date|datum|dato|zeit)?"
    r"(end|ending|to|stop|until|bis|ende|till?|slut|tot)(time|date|datum|dato|tid|zeit|tijdstip|datumtid)?(utc)?|he"
)
_IDENTIFIER = re.compile(
    r"(meter|station|stations|device|sensor|location|site|tag|point|serial)?(id|nr|no|number|nummer)|adr|addr"
    r"|address|adresse|stn|station|meter|zähler|måler|device|channel|kanal|ean(code)?|serial"
)


def fold(name: object) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def bare(name: str) -> str:
    """`fold`, and without a closing "(unit)"."""
    return fold(_BRACKETS.sub("", name))


def tidy(name: object) -> str:
    """The name that hptwin shows: lower case, and plain words joined by "_"."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").split()).lower()
    return text.replace(" ", "_") if re.fullmatch(r"[\w ]+", text) else text


def matches(names: Iterable[str], wanted: str) -> list[str]:
    """The names that `wanted` may mean, by the strictest comparison that finds any."""
    names, key = list(names), fold(wanted)
    return (
        [name for name in names if tidy(name) == tidy(wanted)]
        or [name for name in names if fold(name) == key]
        or [name for name in names if bare(name) == key]
        or [name for name in names if fold(re.split(r"[(\[]", name)[0]) == key]
        or [name for name in names if "|" in name and key in map(fold, name.split("|"))]
    )


def find_name(names: Iterable[str], wanted: str, where: str) -> str:
    names = list(names)
    found = matches(names, wanted)
    if not found:
        raise InputError(f'{where} has no column "{wanted}". {suggest(wanted, names)}')
    if len(found) > 1:
        raise InputError(f'{where}: "{wanted}" may be "{found[0]}" or "{found[1]}". Write its whole name.')
    return found[0]


def is_end(name: str) -> bool:
    """Whether a column of times is named as the intervals' ends."""
    return bool(_END.fullmatch(bare(name)))


def is_identifier(name: str) -> bool:
    """Whether a column's numbers name a thing, such as a station or a meter, and measure nothing."""
    return bool(_IDENTIFIER.fullmatch(bare(name)))


def first_of(names: Iterable[str], options: Iterable[str]) -> str | None:
    """The name that is the earliest of `options`, which are folded."""
    by_key = {bare(name): name for name in reversed(list(names))}
    return next((by_key[option] for option in options if option in by_key), None)
