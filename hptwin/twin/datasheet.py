"""A COP map from a maker's table of full-load points."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from hptwin.errors import InputError, suggest
from hptwin.plant.curves import Floats
from hptwin.plant.model_files import Datasheet
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration, Conditions, Sheet
from hptwin.twin.sweep import Points

_SOURCE, _SINK, _IN, _OUT = (
    "source|evap|brine|air|chilled",
    "sink|cond",
    "in|inlet|entering",
    "out|outlet|leaving",
)
#: A quantity's column has a word that starts as the first pattern, and one that equals the second.
_NAMES = {
    "source_in_c": (_SOURCE, _IN),
    "source_out_c": (_SOURCE, _OUT),
    "sink_in_c": (_SINK, _IN),
    "sink_out_c": (_SINK, _OUT),
    "heat_kw": ("heat", "kw"),
    "cool_kw": ("cool", "kw"),
    "power_kw": ("power|el", "kw"),
    "cop": ("cop", "cop"),
}
_MOST_LEFT_OUT = 40
WARNED_NRMSE = 0.1


def _key(name: object) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(name).lower()))


def _column(table: pd.DataFrame, name: str, where: str) -> str:
    for column in table.columns:
        if _key(column) == _key(name):
            return str(column)
    raise InputError(f'{where} has no column "{name}". {suggest(name, map(str, table.columns))}')


def _chosen_rows(table: pd.DataFrame, sheet: Datasheet, where: str) -> pd.DataFrame:
    for name, value in sheet.rows.items():
        cells = table[_column(table, name, where)]
        texts = cells.map(lambda cell: f"{cell:g}" if isinstance(cell, float) else str(cell).strip())
        wanted = f"{value:g}" if isinstance(value, float) else value.strip()
        table = table[texts.str.lower() == wanted.lower()]
        if table.empty:
            raise InputError(
                f'{where} has no row with {name} = "{wanted}". {suggest(wanted, texts.unique())}'
            )
    return table


def _quantities(table: pd.DataFrame, sheet: Datasheet, output: str, where: str) -> pd.DataFrame:
    names: dict[str, str] = {
        quantity: _column(table, name, where) for quantity, name in sheet.columns.items()
    }
    for quantity, (start, word) in _NAMES.items():
        free = [str(column) for column in table.columns if column not in names.values()]
        matches = [
            c for c in free if re.search(rf"\b({start})", _key(c)) and re.search(rf"\b({word})\b", _key(c))
        ]
        if quantity not in names and len(matches) == 1:
            names[quantity] = matches[0]
    for name in names.values():
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise InputError(
                f'{where}: column "{name}" holds text, such as "{table[name].iloc[0]}". Give numbers.'
            )
    found = pd.DataFrame({quantity: table[name] for quantity, name in names.items()}, index=table.index)
    if "power_kw" not in found and {output, "cop"} <= names.keys():
        found["power_kw"] = found[output] / found["cop"]
    if "heat_kw" not in found and {"cool_kw", "power_kw"} <= set(found):
        found["heat_kw"] = found["cool_kw"] + found["power_kw"]
    kept = []
    for choices in (
        ("source_in_c", "source_out_c"),
        ("sink_out_c", "sink_in_c"),
        ("heat_kw",),
        ("power_kw",),
    ):
        if not (present := [choice for choice in choices if choice in found]):
            raise InputError(
                f"{where}: cannot tell which column is {' or '.join(choices)}. Name it with "
                f'columns = {{ {choices[0]} = "..." }}. The table has: {", ".join(map(str, table.columns))}.'
            )
        kept.append(present[0])
    return found[kept].dropna().drop_duplicates()


def _checked(points: pd.DataFrame, table: pd.DataFrame, where: str) -> pd.DataFrame:
    if points.empty:
        raise InputError(f"{where} has no complete row. Each needs both temperatures, heat and power.")
    cop = points["heat_kw"] / points["power_kw"]
    if (wrong := ~((points["power_kw"] > 0) & (cop > 1) & (cop <= 30))).any():
        row = points[wrong].iloc[0]
        raise InputError(
            f"{where}, line {row.name}: {row['heat_kw']:g} kW of heat from {row['power_kw']:g} kW of power "
            "is impossible. Correct the row, and check that both are in kW."
        )
    if (twice := points.duplicated(list(points.columns[:2]))).any():
        row = points[twice].iloc[0]
        labels = [c for c in table.columns if not pd.api.types.is_numeric_dtype(table[c])]
        example = f'{labels[0]} = "{table[labels[0]].iloc[0]}"' if labels else 'column = "value"'
        raise InputError(
            f"{where}, line {row.name}: a second row for {row.iloc[0]:g} and {row.iloc[1]:g} °C. If the "
            f"table holds several machines or speeds, choose one with rows = {{ {example} }}."
        )
    return points


class _Table:
    """A thin-plate spline through the logarithms of heat and COP, along the directions that the rows span."""

    def __init__(self, temperatures: Floats, logs: Floats) -> None:
        self.temperatures, self.logs, self.centre = temperatures, logs, temperatures.mean(axis=0)
        _, spreads, directions = np.linalg.svd(temperatures - self.centre, full_matrices=False)
        self.axes = directions[spreads > 1e-6]

    def _along(self, temperatures: Floats) -> Floats:
        return (temperatures - self.centre) @ self.axes.T

    def __call__(self, temperatures: Floats) -> Floats:
        if not len(self.axes):
            return np.tile(self.logs[0], (len(temperatures), 1))
        return scipy.interpolate.RBFInterpolator(self._along(self.temperatures), self.logs)(
            self._along(temperatures)
        )

    def covers(self, temperatures: Floats) -> np.ndarray:
        along, known = self._along(temperatures), self._along(self.temperatures)
        if len(self.axes) == 2:
            faces = scipy.spatial.ConvexHull(known).equations
            return (along @ faces[:, :2].T + faces[:, 2] <= 0.01).all(axis=1)
        on_line = np.linalg.norm(temperatures - self.centre - along @ self.axes, axis=1) <= 0.5
        return on_line & ((along >= known.min(axis=0) - 0.01) & (along <= known.max(axis=0) + 0.01)).all(
            axis=1
        )

    def rmse(self) -> float | None:
        """Of each row's COP as the other rows predict it."""
        count = len(self.logs)
        if count < 4:
            return None
        errors = []
        for row in range(0, count, -(-count // _MOST_LEFT_OUT)):
            others = _Table(np.delete(self.temperatures, row, 0), np.delete(self.logs, row, 0))
            errors.append(np.exp(others(self.temperatures[[row]])[0, 1]) - np.exp(self.logs[row, 1]))
        return float(np.sqrt(np.mean(np.square(errors))))


class SheetPhysics:
    """Beyond the table the trend goes on where it is for the worse, and the edge holds where it is not."""

    def __init__(self, sheet: Sheet) -> None:
        rows = np.array(sheet.rows)
        self.names, self.table = (sheet.source, sheet.sink), _Table(rows[:, :2], np.log(rows[:, 2:]))

    def _wanted(self, at: Points) -> Floats:
        return np.column_stack([at[name] for name in self.names])

    def _values(self, at: Points) -> Floats:
        wanted, known = self._wanted(at), self.table.temperatures
        edge = wanted.clip(known.min(axis=0), known.max(axis=0))
        return np.exp(np.minimum(self.table(wanted), self.table(edge)))

    def covers(self, at: Points) -> np.ndarray:
        return self.table.covers(self._wanted(at))

    def capacity_kw(self, at: Points) -> Floats:
        return self._values(at)[:, 0]

    def cop(self, at: Points) -> Floats:
        return self._values(at)[:, 1]


def _operation(unit: Modelled, sheet: Datasheet, points: pd.DataFrame, where: str) -> Conditions:
    """Where the unit runs. The temperature that the table does not use keeps its rated distance."""
    if points.columns[0] == "source_out_c" and unit.source_temperature and unit.rated is None:
        raise InputError(
            f"{where} is by the source's outlet, but source_temperature is its inlet. Add a rated point, "
            "whose source_in_c and source_out_c link the two."
        )
    usual, found = vars(Conditions.rated(unit)), dict[str, float]()
    for name, given in zip(points.columns[:2], (sheet.source_c, sheet.sink_c), strict=True):
        celsius = (usual[name] if unit.rated else points[name].median()) if given is None else given
        side = (f"{name.split('_')[0]}_{end}_c" for end in ("in", "out"))
        found |= {one: float(usual[one] + celsius - usual[name]) for one in side}
    return Conditions(**found)


def fit_datasheet(found: Calibration, unit: Modelled, table: pd.DataFrame) -> Calibration:
    given = unit.datasheet
    assert given is not None
    where = f"{unit.TABLE}.{found.name}.datasheet: {given.path}"
    table = _chosen_rows(table, given, where)
    points = _checked(_quantities(table, given, unit.OUTPUT, where), table, where)
    output_kw = points["heat_kw"] - points["power_kw"] * unit.is_chiller
    rows = np.column_stack([points.iloc[:, :2], output_kw, output_kw / points["power_kw"]])
    sheet = Sheet(str(points.columns[0]), str(points.columns[1]), rows.tolist())
    rmse = SheetPhysics(sheet).table.rmse()
    nrmse = None if rmse is None else rmse / float(rows[:, 3].mean())
    if nrmse and nrmse > WARNED_NRMSE:
        found = found.warned(
            f"the datasheet's rows predict one another's COP only within {nrmse:.0%}, so the map is rough "
            "between them. Add rows, or look for a slip in the table."
        )
    at, sheet = _operation(unit, given, points, where), replace(sheet, rmse=rmse or 0.0)
    return replace(found, kind="datasheet", status="rated", nrmse=nrmse, conditions=at, sheet=sheet)
