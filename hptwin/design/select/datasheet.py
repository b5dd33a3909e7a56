"""A datasheet's table, in whichever usual columns, as checked full-load points."""

import re

import numpy as np
import pandas as pd

from hptwin.errors import InputError

KELVIN = 273.15
#: Columns that hold one value for a whole model, with the range that each must lie in.
PROPERTIES = {
    "price": (1e-2, 1e12),
    "nominal_heat_kw": (1e-2, 1e7),
    "min_load": (0, 1),
    "max_count": (0, 1000),
}
_ALIASES = {
    "source_in_c": "t_evap_in_c",
    "source_out_c": "t_evap_out_c",
    "sink_out_c": "t_cond_out_c",
    "sink_in_c": "t_cond_in_c",
    "heat_kw": "q_heat_kw",
    "cool_kw": "q_cool_kw",
    "power_kw": "p_el_kw",
}
_MEASURES = (*_ALIASES, "cop")


def read_points(table: pd.DataFrame, name: str, glide_k: float, where: str) -> pd.DataFrame:
    """`model`, `source_in_c`, `sink_out_c`, `heat_kw`, `power_kw` and any `PROPERTIES`, a row a point."""
    where_row = f"{where}: {table.index.name or 'row'}"
    given = _known_columns(table, where).dropna(how="all")
    if given.empty:
        raise InputError(f"{where}: has no points. Add a row for each full-load point of the datasheet.")
    numbers = {key: _numbers(given[key], where_row) for key in given.columns if key != "model"}

    def either(key: str, other: str) -> pd.Series:
        if key not in numbers and other not in numbers:
            raise InputError(
                f'{where}: has no column "{key}" or "{other}". It has: {", ".join(map(str, table.columns))}.'
            )
        return numbers[key] if key in numbers else numbers[other] + glide_k

    points = pd.DataFrame({key: numbers[key] for key in PROPERTIES if key in numbers}, given.index)
    points["model"] = _models(given["model"], where_row) if "model" in given else name
    points["source_in_c"] = either("source_in_c", "source_out_c")
    points["sink_out_c"] = either("sink_out_c", "sink_in_c")
    points["heat_kw"], points["power_kw"] = _heat_and_power(numbers, where)
    _check(points, where_row)
    _check_repeats(points, where_row)
    return points


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())


def _known_columns(table: pd.DataFrame, where: str) -> pd.DataFrame:
    keys = {_plain(key): key for key in ("model", *_MEASURES, *PROPERTIES)}
    keys |= {_plain(alias): key for key, alias in _ALIASES.items()}
    found: dict[str, pd.Series] = {}
    for column, values in table.items():
        if (key := keys.get(_plain(column))) in found:
            raise InputError(f'{where}: "{found[key].name}" and "{column}" are the same column. Remove one.')
        if key:
            found[key] = values
    if not found:
        raise InputError(
            f"{where}: is not a datasheet. It needs the columns source_in_c, sink_out_c, heat_kw and "
            f"power_kw, and has: {', '.join(map(str, table.columns))}."
        )
    return pd.DataFrame(found)


def _numbers(values: pd.Series, where: str) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    wrong = ~np.isfinite(numbers) & (values.notna() | (values.name not in PROPERTIES))
    if wrong.any():
        row = values.index[wrong][0]
        shown = "empty" if pd.isna(values[row]) else f'"{values[row]}"'
        raise InputError(f"{where} {row}: {values.name} is {shown}. Give a number, or remove the row.")
    return numbers


def _models(names: pd.Series, where: str) -> pd.Series:
    """A spreadsheet often names a model in its first row only, and reads a name like 301 as a number."""
    if pd.isna(names.iloc[0]):
        raise InputError(f"{where} {names.index[0]}: model is empty. Give the model's name.")
    return names.ffill().map(
        lambda name: f"{name:.15g}" if isinstance(name, float) else " ".join(str(name).split())
    )


def _heat_and_power(numbers: dict[str, pd.Series], where: str) -> tuple[pd.Series, pd.Series]:
    heat, cool, power, cop = (numbers.get(key) for key in ("heat_kw", "cool_kw", "power_kw", "cop"))
    if heat is not None and power is not None:
        return heat, power
    if cool is not None and power is not None:
        return cool + power, power
    if heat is not None and cool is not None:
        return heat, heat - cool
    if heat is not None and cop is not None:
        return heat, heat / cop
    if power is not None and cop is not None:
        return power * cop, power
    raise InputError(f"{where}: needs two of the columns heat_kw, power_kw and cool_kw, or cop and heat_kw.")


def _check(points: pd.DataFrame, where: str) -> None:
    source, sink, heat, power = (points[key] for key in ("source_in_c", "sink_out_c", "heat_kw", "power_kw"))
    carnot = (sink + KELVIN) / (sink - source).clip(lower=1)
    faults = {
        "Give temperatures in °C.": ~(source.between(-60, 200) & sink.between(-60, 200)),
        "The source must not be warmer than the sink. Check that the columns are not swapped.": source > sink,
        "Heat must be above power, and power above zero.": ~((heat > power) & (power > 0) & (heat < 1e7)),
        "No heat pump has so high a COP. Check the point's values and units.": heat
        > carnot.clip(upper=30) * power,
    }
    for mend, wrong in faults.items():
        if wrong.any():
            row = points.index[wrong][0]
            raise InputError(
                f"{where} {row} ({points['model'][row]}): {heat[row]:g} kW of heat for {power[row]:g} kW "
                f"of power from {source[row]:g} to {sink[row]:g} °C is impossible. {mend}"
            )
    for key, (low, high) in PROPERTIES.items():
        stated = points[key].dropna() if key in points else ()
        for row, value in dict(stated).items():
            if not low <= value <= high or (key == "max_count" and value % 1):
                kind = "a whole number" if key == "max_count" else "a number"
                raise InputError(f"{where} {row}: {key} is {value:g}. Give {kind} from {low:g} to {high:g}.")


def _check_repeats(points: pd.DataFrame, where: str) -> None:
    """Part-load rows, or several models under one name, would be averaged into a unit that does not exist."""
    first_kw = points.groupby(["model", "source_in_c", "sink_out_c"])["heat_kw"].transform("first")
    for row, point in points[(points["heat_kw"] / first_kw - 1).abs() > 0.05].iterrows():
        raise InputError(
            f"{where} {row} ({point['model']}): {point['heat_kw']:g} kW differs from an earlier row at the "
            "same temperatures. Keep full-load points only, and tell models apart in a model column."
        )
