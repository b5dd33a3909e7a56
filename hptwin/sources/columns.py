"""A table's columns as intervals, with their units and what was left out of them."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.plant.data.units import Conversion, conversion, in_brackets, own_unit, unit_of
from hptwin.plant.intervals import Intervals, micros
from hptwin.sources.intervals import to_intervals
from hptwin.sources.kinds import RANGES
from hptwin.sources.screening import (
    DEAD,
    dead_codes,
    likely_unit,
    screen,
)
from hptwin.sources.table import Table, rejections, utc_index

_NOTHING = Intervals(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    rejected: list[pd.DataFrame] = field(default_factory=list)


def stated_unit(table: Table, column: str, *quantities: str) -> Conversion | None:
    """The unit that the source gives for a column, beside its values or in its name."""
    unit = table.units.get(column, "")
    if unit.startswith("name:"):
        return unit_of(unit.removeprefix("name:"), None, *quantities)
    return unit_of("", unit, *quantities)


@dataclass(frozen=True)
class Columns:
    """A table's columns as they were known at a time."""

    table: Table
    layout: Layout
    known_until: pd.Timestamp | None
    place: str
    remarks: Remarks
    longest: timedelta | None = None
    #: How the user states a column's unit.
    mend: str = 'Give its unit, such as unit = "{unit}".'
    #: Whether a unit that only the source states must fit the values too.
    exacting: bool = False
    #: A day's prices may all be near zero, so it takes this many to doubt their unit.
    fewest_prices: int = 72

    def raw(self, column: str, *, sensed: bool = True) -> Intervals:
        if column not in self.table.frame:
            return _NOTHING
        found = to_intervals(self.table, column, self.layout, self.known_until, self.longest)
        if len(rejected := self.table.rejected):
            stamps = found.end if self.table.stamped_at_end else found.start
            known = np.isin(micros(rejected.index), stamps[np.isnan(found.value)])
            self.remarks.rejected.append(rejected[known & (rejected["column"] == column)])
        found = found.dropna()
        if sensed and (dead := dead_codes(found.value)).any():
            self.remarks.rejected.append(
                rejections(utc_index(found.start[dead]), column, DEAD.format(found.value[dead][0]))
            )
            return found[~dead]
        return found

    def unit(self, column: str, given: str | None, *quantities: str) -> Conversion | None:
        stated, chosen = (
            stated_unit(self.table, column, *quantities),
            conversion(given, *quantities) if given else None,
        )
        if given and chosen is None:
            raise InputError(f'{self.place}: "{given}" is not a unit of {quantities[0]}. Correct it.')
        if chosen and stated and stated.currencies:
            if not any(map(chosen.is_in, stated.currencies)):
                raise InputError(
                    f'{self.place}: the source says that "{column}" is in {stated.name}, but the plant file '
                    f'has unit = "{given}". Correct the one that is wrong.'
                )
            chosen = replace(chosen, currencies=chosen.currencies or stated.currencies)
        said_in_full = stated and not stated.partial
        if (
            chosen
            and stated
            and said_in_full
            and (chosen.factor, chosen.offset) != (stated.factor, stated.offset)
        ):
            self.remarks.warnings.append(
                f'{self.place}: the source says that "{column}" is in {stated.name}, '
                f"but it is read as {given}, as the plant file says."
            )
        said = self.table.units.get(column, "")
        said = in_brackets(said) if said.startswith("name:") else said
        if not (chosen or stated) and "/" in said:  # other words in brackets are seldom units
            self.remarks.warnings.append(
                f'{self.place}: the source says that "{column}" is in {said}, which is not a known unit of '
                f"{quantities[0]}. It is read as {own_unit(quantities[0])}. Give its unit, or convert it."
            )
        return chosen or stated

    def check_unit(
        self,
        column: str,
        values: np.ndarray,
        unit: Conversion | None,
        quantity: str,
        guess: str | None,
        *,
        given: bool,
    ) -> None:
        """A unit that was only assumed and does not fit is an error. One that was stated gets a warning."""
        if guess is None:
            return
        text = (
            f'{self.place}: "{column or "the column"}" is typically {np.median(values):,.4g} '
            f"{own_unit(quantity)}, which is not plausible. It looks like {guess}"
        )
        if guess == "°F" and not (values % 1).any():
            text += ', or like tenths of a degree, which is "0.1 °C"'
        if unit is None or unit.partial or self.exacting and not given:
            raise InputError(f"{text}. {self.mend.format(column=column, unit=guess)}")
        self.remarks.warnings.append(f"{text}. Check that its unit is {unit.name}.")

    def sensor(self, column: str, given: str | None, quantity: str) -> Intervals:
        """A flow or a water temperature, from which a signal is worked out."""
        found, unit = self.raw(column), self.unit(column, given, quantity)
        found = found.valued(convert(found.value, unit))
        self.check_unit(
            column, found.value, unit, quantity, likely_unit(found.value, quantity, 0), given=bool(given)
        )
        found, rejected = screen(found, RANGES[quantity], column)
        self.remarks.rejected.append(rejected)
        return found


def convert(values: np.ndarray, unit: Conversion | None) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values if unit is None else values * unit.factor + unit.offset
