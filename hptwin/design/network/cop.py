"""COP against temperature lift, fitted to datasheet points."""

from dataclasses import dataclass

import numpy as np

from hptwin.design.network.study import CopLine
from hptwin.errors import InputError
from hptwin.plant.curves import Floats


@dataclass(frozen=True)
class Regression:
    """COP = intercept + per_k × lift + per_kw × size."""

    intercept: float
    per_k: float
    per_kw: float
    mse: float
    r2: float


@dataclass(frozen=True, eq=False)
class CopFit:
    #: What the study uses. It has no size term, which would multiply two decisions.
    line: CopLine
    without_size: Regression | None = None
    with_size: Regression | None = None
    lift_k: Floats | None = None
    cop: Floats | None = None

    def at(self, lift_k: Floats) -> Floats:
        """Held level below the smallest known lift, where real machines stop gaining."""
        return self.line.intercept + self.line.per_k * np.maximum(lift_k, self.line.min_lift_k)


def fit_cop(lift_k: Floats, cop: Floats, size_kw: Floats | None, where: str) -> CopFit:
    if len(cop) < 3 or np.ptp(lift_k) < 1:
        raise InputError(f"{where}: a fit needs three points or more, at two lifts or more. Add points.")
    plain = _regress(cop, lift_k)
    if plain.per_k > 0:
        raise InputError(f"{where}: COP rises with the lift. Check that source and sink are not swapped.")
    sized = _regress(cop, lift_k, size_kw) if size_kw is not None and np.ptp(size_kw) > 0 else None
    line = CopLine(intercept=plain.intercept, per_k=plain.per_k, min_lift_k=float(lift_k.min()))
    return CopFit(line, plain, sized, lift_k, cop)


def _regress(cop: Floats, *terms: Floats) -> Regression:
    matrix = np.column_stack([np.ones(len(cop)), *terms])
    weights = np.linalg.lstsq(matrix, cop)[0]
    mse = float(np.mean((matrix @ weights - cop) ** 2))
    intercept, per_k, per_kw = [*weights.tolist(), 0.0][:3]
    return Regression(intercept, per_k, per_kw, mse, 1 - mse / max(float(cop.var()), 1e-12))
