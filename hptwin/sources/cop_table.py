"""A heat pump's COP curve, given as a table."""

from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.curves import CopCurves
from hptwin.plant.twin import Modelled
from hptwin.sources.files import find_column, read_table


def given_curves(unit: Modelled, steps: pd.DataFrame) -> CopCurves:
    """The curves of a unit with a `cop_table` or a plain `cop`."""
    return read_cop_table(unit.table_file) if unit.table_file else unit.curves_over(steps)


def read_cop_table(path: Path) -> CopCurves:
    """Rows of `heat_kw` and `cop`, in any order. The lowest heat is the unit's minimum load."""
    table = read_table(path)
    given = table[[find_column(table, name, str(path)) for name in ("heat_kw", "cop")]].dropna(how="all")
    points = given.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for (heat, cop), line in zip(points, given.index, strict=True):
        if np.isnan(heat) or np.isnan(cop):
            name = "heat_kw" if np.isnan(heat) else "cop"
            raise InputError(f"{path}: line {line}: {name} has no number. Fill it in, or remove the row.")
        if not (0 <= heat < np.inf and 1 < cop <= 30):
            raise InputError(
                f"{path}: line {line}: heat_kw = {heat:g}, cop = {cop:g} is impossible. "
                "Each row needs a heat of zero or more and a COP above 1 and at most 30."
            )
    heat, cop = np.unique(points, axis=0).reshape(-1, 2).T
    if not heat.any():
        raise InputError(f"{path}: has no point with a heat above zero. Add rows of heat_kw and cop.")
    if (twice := heat[1:][np.diff(heat) == 0]).size:
        raise InputError(f"{path}: heat_kw = {twice[0]:g} has two different COPs. Keep one.")
    if len(heat) == 1:  # a unit that is either off or at full load
        heat, cop = np.repeat(heat, 2), np.repeat(cop, 2)
    return CopCurves(heat[None], cop[None])
