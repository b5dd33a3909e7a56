"""The unit of a price that is not the spot price. The key that names its signal says what it must be per."""

from dataclasses import replace

from hptwin.errors import InputError
from hptwin.plant.data.units import PER, Conversion, rate_in
from hptwin.sources.columns import Columns
from hptwin.sources.kinds import Kind


def rate_unit(kind: Kind, given: str | None, column: str, columns: Columns) -> Conversion | None:
    """From the signal's `unit`, or else from what the source states. None if neither says anything."""
    assert kind.need is not None
    if kind.need.place.endswith("capacity_kwh"):  # an amount, which no length of time divides
        unit = columns.unit(column, given, "energy")
        return unit and replace(unit, quantity="number")
    stated = columns.table.units.get(column, "").removeprefix("name:")
    key, (rate, said) = kind.need.place, (rate_in(text) for text in (given or "", stated))
    if rate and said and not said.agrees_with(rate):
        raise InputError(
            f'{columns.place}: the source says that "{column}" is in {said.name}, but the plant file has '
            f'unit = "{given}". Correct the one that is wrong.'
        )
    if (rate := rate or said) is None:
        return None
    wanted = key.rpartition("per_")[2]
    (measures, size), (needed, own) = (PER.get(per, (per, 1.0)) for per in (rate.per or wanted, wanted))
    if measures != needed:
        raise InputError(
            f"{columns.place}: is in {rate.name}, which does not fit {key}. Use the key for that unit, "
            "with the fuel's heating value."
        )
    return Conversion(rate.name, "price", rate.money * own / size, currencies=rate.currencies)
