"""`hptwin.calibrate`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from hptwin.api.arguments import PlantLike, TimeLike, moment_of, plant_of
from hptwin.api.costed import with_warnings
from hptwin.errors import InputError
from hptwin.pipeline.calibration import calibrate_now
from hptwin.plant.plant import Plant
from hptwin.reports.page import label, styled
from hptwin.sources.cop_table import given_curves
from hptwin.twin.maps import cop_curves
from hptwin.twin.unit import Calibration

_FIGURES = ["kind", "status", "fouling_k_per_kw", "condenser_fouling_k_per_kw", "nrmse"]


@dataclass(frozen=True, eq=False, repr=False)
class Calibrations:
    #: The plant and the time.
    title: str
    #: By unit, all figures, as `hptwin calibrate --json` prints them.
    summary: dict[str, dict[str, Any]]

    @property
    def units(self) -> pd.DataFrame:
        """A row a unit: its kind of model, its fouling, and its errors as shares."""
        rows = {
            name: {key: unit.get(key) for key in _FIGURES}
            | {f"next_day_{key}": (unit.get("next_day") or {}).get(key) for key in ("cv_rmse", "bias")}
            for name, unit in self.summary.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")
        return table.astype(dict.fromkeys(table.columns[2:], float))

    @property
    def cop_maps(self) -> dict[str, pd.DataFrame]:
        """By unit, the COP at each output."""
        return {name: pd.DataFrame(unit["cop_map"]) for name, unit in self.summary.items()}

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for unit in self.summary.values() for text in unit["warnings"]))

    def plot(self) -> go.Figure:
        """The COP maps."""
        lines = [
            go.Scatter(x=points.iloc[:, 0], y=points["cop"], name=label(name), mode="lines", showlegend=True)
            for name, points in self.cop_maps.items()
        ]
        return styled(
            go.Figure(lines, {"hovermode": "closest", "xaxis_title": "Output, kW", "yaxis_title": "COP"})
        )

    def __repr__(self) -> str:
        return with_warnings(f"{self.title}\n{self.units.to_string()}", self.warnings)


def calibrate(plant: PlantLike, at: TimeLike | None = None) -> Calibrations:
    """Calibrate each heat pump and chiller on what it had logged by `at`. Nothing is stored."""
    plant = plant_of(plant)
    if not plant.mapped:
        raise InputError(f"{plant.name} has no heat pump to calibrate. Add a table such as [heat_pumps.hp1].")
    when = moment_of(at, plant.timezone)
    found = calibrate_now(plant, [name for name, unit in plant.mapped.items() if not unit.is_given], when)
    name = plant.name + " (simulated data)" * plant.simulated
    return Calibrations(
        f"{name} at {when.tz_convert(plant.timezone):%Y-%m-%d %H:%M %Z}",
        {
            unit: _result(plant, unit, found.get(unit)) | {"simulated": plant.simulated}
            for unit in plant.mapped
        },
    )


def _result(plant: Plant, name: str, found: Calibration | None) -> dict[str, Any]:
    unit = plant.mapped[name]
    if found is None:
        curves = given_curves(unit, pd.DataFrame())
        result: dict[str, Any] = {
            "format": 1,
            "kind": "cop_table" if unit.table_file else "cop",
            "status": "rated",
            "fouling_k_per_kw": None,
            "nrmse": None,
        }
        result["warnings"] = []
    else:
        mapped = cop_curves(unit, found, pieces=plant.schedule.cop_pieces)
        curves, result = mapped.curves, found.to_dict()
        result |= {"cop_rmse": mapped.rmse, "warnings": [*found.warnings, *mapped.warnings]}
        good, learnt = found.condenser_last_good, found.correction
        result |= {"format": 1, "condenser_fouling_interval": good and good.interval}
        result["log_hours"] = learnt.hours if learnt else 0.0
        for internal in ("surface", "sheet", "ideal_share", "correction", "habits", "top_speed", "name"):
            del result[internal]
    points = zip(curves.heat_kw[0].tolist(), curves.cop[0].tolist(), strict=True)
    return result | {"cop_map": [{unit.OUTPUT: round(heat, 3), "cop": round(cop, 4)} for heat, cop in points]}
