"""The table that every source gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hptwin.errors import InputError

#: The one column of every price format.
PRICE = "price_per_mwh"


class NoDataError(InputError):
    """A well-formed file or answer that holds nothing for the time asked."""


class DamagedError(InputError):
    """Content that is cut off or is not data at all. From a service, it is worth asking for again."""


def utc_index(stamps: object = ()) -> pd.DatetimeIndex:
    """An index from UTC `datetime64` values, or from microseconds since 1970."""
    return pd.DatetimeIndex(np.asarray(stamps, dtype="M8[us]"), name="time").tz_localize("UTC")


def rejections(index: pd.Index | None = None, column: object = "", cause: object = "") -> pd.DataFrame:
    """Values that were left out, by time. A cause completes "left out because ..."."""
    if index is None:
        return _NONE_REJECTED.copy(deep=False)
    return pd.DataFrame({"column": column, "cause": cause}, index=index)


_NONE_REJECTED = rejections(utc_index())


def gather(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    return pd.concat(parts).sort_index(kind="stable") if parts else rejections()


@dataclass(frozen=True)
class Table:
    """Float columns on a sorted UTC index with no repeats. Missing is NaN."""

    frame: pd.DataFrame
    warnings: tuple[str, ...] = ()
    #: What was assumed on the way. `hptwin read` and `hptwin check` show these; a nightly run does not.
    notes: tuple[str, ...] = ()
    #: Kept by time, so that a run speaks only of the values that it could have known.
    rejected: pd.DataFrame = field(default_factory=rejections)
    #: The units that the source itself states, by column.
    units: dict[str, str] = field(default_factory=dict)
    #: Whether the index holds the ends of the intervals. Never so for `read_file` and `read_log`.
    stamped_at_end: bool = False
    #: The zone that the stamps were taken to be in, if neither the file nor a setting gave one.
    assumed_zone: str | None = None
    #: By column, its name as the file spells it, where that is known.
    headings: dict[str, str] = field(default_factory=dict)

    def between(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> "Table":
        """The rows stamped from `start` to `end`, both included."""
        return replace(self, frame=self.frame.loc[start:end], rejected=self.rejected.loc[start:end])


def empty_table() -> Table:
    return Table(pd.DataFrame(index=utc_index()))


def when(stamp: object) -> str:
    return f"{stamp:%Y-%m-%d %H:%M} UTC"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def explain_rejections(rejected: pd.DataFrame, where: str, most: int = 8) -> list[str]:
    """One sentence for each cause."""
    sentences = []
    for cause, group in rejected.groupby("cause", sort=False) if len(rejected) else ():
        names = list(dict.fromkeys(group["column"]))
        shown = ", ".join(f'"{name}"' for name in names[:3]) + (" and others" if len(names) > 3 else "")
        one = len(group) == 1
        sentences.append(
            f"{where}: {count(len(group), 'value')} of {shown} {'is' if one else 'are'} left out"
            f" ({'at' if one else 'first at'} {when(group.index[0])}), because {cause}."
        )
    if len(sentences) > most:
        sentences[most:] = [f"{where}: more values are left out, for {len(sentences) - most} other causes."]
    return sentences
