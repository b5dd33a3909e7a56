"""`hptwin.schedule`, `hptwin.to_pulp` and `hptwin.run_night`."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from hptwin.api.arguments import PlantLike, TimeLike, moment_of, plant_of
from hptwin.api.costed import Costed
from hptwin.errors import InputError
from hptwin.home import write_files
from hptwin.pipeline.given import Given, plan_for, read_given
from hptwin.pipeline.performance import illustrate
from hptwin.pipeline.stages import directly
from hptwin.reports.night.charts import dispatch_chart, dispatch_height
from hptwin.reports.night.files import night_files
from hptwin.reports.night.summary import summarise
from hptwin.reports.page import styled
from hptwin.results.night import Night
from hptwin.scheduling.export import whole_milp
from hptwin.solver.pulp_model import LpProblem

InputsLike = pd.DataFrame | str | Path


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Costed):
    """An audited plan. Its cost and saving are expected ones."""

    _night: Night

    @classmethod
    def of(cls, given: Given) -> "Plan":
        night = illustrate(plan_for(given))
        return cls(summarise(night), night)

    @property
    def schedule(self) -> pd.DataFrame:
        """A row a step, with the columns of schedule.csv."""
        return self._night.decision.plan.schedule.copy()

    @property
    def baseline(self) -> pd.DataFrame:
        """How the usual rule would run the plant."""
        return self._night.decision.baseline.schedule.copy()

    @property
    def forecasts(self) -> dict[str, pd.DataFrame]:
        """By demand: `forecast`, `p10` and `p90`. Empty where the demand was given."""
        return {name: found.frame.copy() for name, found in self._night.demands.items()}

    def plot(self) -> go.Figure:
        """The power price, and who meets each demand."""
        return styled(dispatch_chart(self._night), dispatch_height(self._night))

    def write(self, folder: str | Path) -> None:
        """schedule.csv, report.html, plan.xlsx and summary.json."""
        write_files(Path(folder), night_files(self._night, self.summary))


def schedule(plant: PlantLike, inputs: InputsLike) -> Plan:
    """The cheapest plan for given demand and prices. Nothing is forecast or stored.

    `inputs` has a row a step, a time index with a zone, and the columns of `hptwin schedule --inputs`:
    `heat_demand_kw`, `price_per_mwh`, and one for each signal that the plant follows. It may be such a file.
    """
    return Plan.of(_given(plant, inputs))


def to_pulp(plant: PlantLike, inputs: InputsLike) -> LpProblem:
    """The whole MILP of `schedule`, to add to and solve with PuLP.

    Each flow, level and on-off of the schedule is a variable in each step, such as `hp1_heat_kw_0`. `cost` is
    the money paid, and `penalty` is above zero if demand goes unmet or a limit gives way.
    """
    given = _given(plant, inputs)
    return whole_milp(given.system, given.plant.name)


def run_night(plant: PlantLike, at: TimeLike | None = None, out: str | Path | None = None) -> Plan:
    """Read, calibrate, forecast, plan and store, from what was known at `at`. By default that is now."""
    from hptwin.pipeline.night import publish_night

    plant = plant_of(plant)
    night, summary = publish_night(plant, moment_of(at, plant.timezone), Path(out) if out else None, directly)
    return Plan(summary, night)


def _given(plant: PlantLike, inputs: InputsLike) -> Given:
    if not isinstance(inputs, InputsLike):
        raise InputError(f"inputs: is a {type(inputs).__name__}. Give a DataFrame, or the path of a file.")
    return read_given(plant_of(plant), inputs if isinstance(inputs, pd.DataFrame) else Path(inputs))
