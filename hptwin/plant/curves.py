"""COP curves: the form in which a heat pump's performance passes from the twin to the scheduler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class CopCurves:
    """Heat and COP points, shaped (steps, points), or (1, points) for a curve that holds in every step.

    A row runs from minimum load up to capacity. The scheduler interpolates power, not COP, between its
    points. A row of zero heat means that the unit cannot run in that step.
    """

    heat_kw: Floats
    cop: Floats

    @property
    def power_kw(self) -> Floats:
        return self.heat_kw / self.cop

    def over(self, steps: int) -> "CopCurves":
        """The curves with one row for each step."""
        shape = (steps, self.heat_kw.shape[1])
        return CopCurves(np.broadcast_to(self.heat_kw, shape), np.broadcast_to(self.cop, shape))

    def window(self, steps: slice) -> "CopCurves":
        return self if len(self.heat_kw) == 1 else CopCurves(self.heat_kw[steps], self.cop[steps])
