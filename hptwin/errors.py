"""The errors that users see as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class HptwinError(Exception):
    """A failure with a cause that the message explains."""

    exit_code = 1


class InputError(HptwinError):
    """The user's file, setting or argument is wrong. The message names the place, value and mend."""

    exit_code = 2


class SourceError(HptwinError):
    """An outside service failed in a way that a later try may not."""


class StoreError(HptwinError):
    """The store cannot be read or written."""


class SolverError(HptwinError):
    """No solver gave a valid answer."""


class InfeasibleError(SolverError):
    """The constraints admit no solution."""


def suggest(name: str, options: Iterable[str]) -> str:
    """A sentence to follow "no such name": the nearest option, or else the choices."""
    by_lower = {option.lower(): option for option in options}
    if not by_lower:
        return "None is defined."
    if close := get_close_matches(name.lower(), by_lower, n=1, cutoff=0.6):
        return f'Did you mean "{by_lower[close[0]]}"?'
    shown = list(by_lower.values())
    return f"Choose from: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}."
