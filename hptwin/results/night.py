"""Everything that one night's run found: what its report, summary and workbook show."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from hptwin.cleaning.outlook import CleaningOutlook
from hptwin.forecasting.demand import DemandForecast
from hptwin.markets.settlement import Trading
from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import Inputs
from hptwin.plant.plant import Plant
from hptwin.scheduling.decision import Decision
from hptwin.scheduling.operated import Operated
from hptwin.scheduling.settlement import Settlement
from hptwin.sources.signals import Reading
from hptwin.twin.unit import Calibration


@dataclass(frozen=True, eq=False)
class UnitResult:
    curves: CopCurves
    calibration: Calibration | None = None
    map_rmse: float | None = None
    #: The map at `source_c`, as the unit is and as it would be if clean.
    typical: CopCurves | None = None
    clean: CopCurves | None = None
    source_c: float | None = None
    #: The plan's power over the FMU's at the same loads, less one.
    power_error: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Review:
    """An earlier plan, settled."""

    settlement: Settlement
    #: How the plant ran, had it followed the plan.
    schedule: pd.DataFrame
    #: By signal: `rmse` and `mae` of its forecast, and the `mean` that came.
    errors: Mapping[str, Mapping[str, float]]
    #: The share of the period's demand that was measured. The forecast stands in for the rest.
    measured_share: float
    #: By carrier, in all areas.
    demand_kwh: Mapping[str, float]
    power_cost: float
    metered_power_cost: float | None
    warnings: tuple[str, ...]
    #: Of a plant that bids. Its imbalance and capacity income are in the plan's cost.
    trading: Trading | None = None
    #: What the plant really did, where any unit's output is measured.
    operated: Operated | None = None

    def to_dict(self) -> dict[str, Any]:
        figures = ("errors", "measured_share", "power_cost", "metered_power_cost", "warnings")
        document = {"format": 2} | self.settlement.to_dict() | {name: getattr(self, name) for name in figures}
        extras = {"trading": self.trading, "operated": self.operated}
        return document | {name: asdict(extra) for name, extra in extras.items() if extra}


@dataclass(frozen=True, eq=False)
class Night:
    """A plan with its origins. `hptwin schedule` makes one with no readings or forecasts."""

    plant: Plant
    at: pd.Timestamp
    inputs: Inputs
    decision: Decision
    units: Mapping[str, UnitResult]
    readings: Mapping[str, Reading] = field(default_factory=dict)
    #: By signal.
    demands: Mapping[str, DemandForecast] = field(default_factory=dict)
    price_method: str | None = None
    #: By store and unit: where its starting level or state came from.
    origins: Mapping[str, str] = field(default_factory=dict)
    review: Review | None = None
    cleaning: CleaningOutlook | None = None
    warnings: tuple[str, ...] = ()
    #: Those that it keeps to, if the plant bids.
    bids: pd.DataFrame | None = None
    #: The spot price's quantiles, in the market's currency.
    price_bands: pd.DataFrame | None = None
