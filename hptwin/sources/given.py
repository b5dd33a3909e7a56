"""A file that a command is given, with its columns converted and checked as signals are."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.signals import Signal
from hptwin.plant.data.sources import Layout
from hptwin.sources.columns import Columns, Remarks
from hptwin.sources.feeds import from_column, screened
from hptwin.sources.files import find_column, read_file
from hptwin.sources.kinds import USUAL_PRICE, Kind
from hptwin.sources.names import matches
from hptwin.sources.table import Table, explain_rejections, gather, utc_index

_LISTS = ("tag_column", "good_quality", "missing_values")
_NAME_ITS_UNIT = 'Put its unit in its name, as in "{column} [{unit}]".'


def layout_settings(pairs: Iterable[str] | None) -> dict[str, Any]:
    """The keys of `Layout` from a command's `--layout KEY=VALUE`."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f'--layout: "{pair}" has no value. Write it as date_order=dmy.')
        key, value = key.strip().replace("-", "_"), _typed(key.strip().replace("-", "_"), text)
        settings[key] = [*settings.get(key, []), value] if key in _LISTS else value
    return settings


def _typed(key: str, text: str) -> Any:
    if key in ("header_row", "missing_values") and re.fullmatch(r"-?\d+(\.\d+)?", text):
        return float(text) if "." in text else int(text)
    return text == "true" if key == "on_change" else text


def _with_layout_flag(text: str) -> str:
    """The reader's advice names the flags of `hptwin read`."""
    return re.sub(r"\(--([a-z-]+)\)", lambda flag: f"(--layout {flag[1].replace('-', '_')}=...)", text)


@dataclass
class GivenFile:
    table: Table
    where: str
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, timezone: str | None, **settings: Any) -> Self:
        try:
            table = read_file(path, **{"timezone": timezone, **settings})
        except InputError as error:
            raise type(error)(_with_layout_flag(str(error))) from None
        return cls(table, str(path), list(map(_with_layout_flag, table.warnings)))

    @property
    def frame(self) -> pd.DataFrame:
        return self.table.frame

    def find(self, name: str) -> str:
        return find_column(self.frame, name, self.where)

    def first_of(self, names: Sequence[str | None]) -> str | None:
        """The first of `names` that the file has, as the file spells it."""
        found = (matches(map(str, self.frame.columns), name) for name in names if name)
        return next((options[0] for options in found if len(options) == 1), None)

    def power_kw(self, column: str, unit: str | None = None) -> pd.Series:
        """An energy is that of its row."""
        return self.checked(column, Kind("heat_demand", Signal(source="", unit=unit), "power"))

    def price_per_mwh(self, column: str, currency: str) -> pd.Series:
        kind = Kind("spot_price", Signal(source=""), "price", USUAL_PRICE, currency=currency)
        return self.checked(column, kind)

    def temperature_c(self, column: str, *, outdoors: bool) -> pd.Series:
        name = "air_temperature" if outdoors else column
        return self.checked(column, Kind(name, Signal(source=""), "temperature"))

    def checked(self, column: str, kind: Kind) -> pd.Series:
        """Impossible values become NaN. Doubtful ones stay, with a warning: a scenario may be meant so."""
        table = Table(self.frame[[column]], units={column: self.table.units.get(column) or f"name:{column}"})
        columns = Columns(
            table, Layout(), None, self.where, remarks := Remarks(), mend=_NAME_ITS_UNIT, fewest_prices=20
        )
        found = from_column(kind, kind.signal, column, columns)
        found = screened(found, kind, column, columns, keep_doubtful=True)
        self.warnings += [*remarks.warnings, *explain_rejections(gather(remarks.rejected), self.where)]
        return pd.Series(found.value, utc_index(found.start), name=column).reindex(self.frame.index)


def screened_demand(demand: pd.Series, where: str) -> tuple[pd.Series, list[str]]:
    """A demand in any unit, without what a signal would lose. Negative values are the forecast's to judge."""
    name, signal = str(demand.name), Signal.model_construct(source="", min=-float("inf"))
    columns = Columns(Table(demand.to_frame(name)), Layout(), None, where, remarks := Remarks())
    found = screened(columns.raw(name), Kind("heat_demand", signal, "power"), name, columns)
    kept = demand.where(demand.index.isin(utc_index(found.start)))
    return kept, [*remarks.warnings, *explain_rejections(gather(remarks.rejected), where)]
