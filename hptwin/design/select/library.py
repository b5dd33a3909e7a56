"""The heat pumps on offer, and the paper's preselection among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hptwin.design.select.datasheet import KELVIN, read_points
from hptwin.design.select.regression import Regression, fit, spans_a_plane
from hptwin.design.select.study import Datasheet, HeatPumps, Preselection, SelectStudy
from hptwin.errors import InputError
from hptwin.plant.curves import Floats

#: Below this, a regression has left the ground that it was fitted on.
LEAST_COP = 1.1


@dataclass(frozen=True, eq=False)
class Machine:
    name: str
    cop: Regression
    max_power_kw: Regression
    #: The datasheet's coldest and warmest source inlet, and sink outlet.
    source_range_c: tuple[float, float]
    sink_range_c: tuple[float, float]
    extrapolation_k: float
    nominal_heat_kw: float
    price: float
    min_load: float
    max_count: int
    points: int
    simulated: bool

    def beyond_k(self, source_c: ArrayLike, sink_c: ArrayLike) -> tuple[Floats, Floats]:
        """How far the source is colder, and the sink hotter, than any point of the datasheet."""
        colder = np.maximum(self.source_range_c[0] - np.asarray(source_c), 0)
        return colder, np.maximum(np.asarray(sink_c) - self.sink_range_c[1], 0)

    def at(self, source_c: ArrayLike, sink_c: ArrayLike) -> tuple[Floats, Floats]:
        """COP and full-load power, which is zero where the unit cannot run.

        Easier temperatures than the datasheet's earn nothing: the unit stays at its nearest edge.
        """
        source, sink = np.minimum(source_c, self.source_range_c[1]), np.maximum(sink_c, self.sink_range_c[0])
        carnot = (sink + KELVIN) / np.maximum(sink - source, 1)
        cop, power_kw = np.minimum(self.cop(source, sink), carnot), self.max_power_kw(source, sink)
        can_run = (cop >= LEAST_COP) & (power_kw > 0)
        ranges = (self.source_range_c, self.sink_range_c)
        for beyond, (low, high) in zip(self.beyond_k(source, sink), ranges, strict=True):
            # One temperature gives no slope to extrapolate with.
            can_run = can_run & (beyond <= (self.extrapolation_k if high > low else 0) + 1e-9)
        return np.maximum(cop, LEAST_COP), np.where(can_run, power_kw, 0.0)


def unit_price(nominal_heat_kw: float, price_at_100_kw: float, exponent: float) -> float:
    """The economy of scale in Table 1."""
    return price_at_100_kw * (nominal_heat_kw / 100) ** exponent


def build_library(study: SelectStudy, read: Callable[[Path], pd.DataFrame]) -> tuple[Machine, ...]:
    """Fit every model of the study's datasheets. `read` opens their files."""
    machines: dict[str, Machine] = {}
    for number, sheet in enumerate(study.library, start=1):
        where = str(sheet.file or f"library[{number}]")
        table = read(sheet.file) if sheet.file else _inline(sheet)
        points = read_points(table, sheet.model or Path(where).stem, sheet.glide_k, where)
        for model, rows in points.groupby("model", sort=False):
            name = str(model) if sheet.scale == 1 else f"{model} (×{sheet.scale:g})"
            if name in machines:
                raise InputError(f'{where}: the library already has a model "{name}". Rename one of them.')
            machines[name] = _machine(name, rows, sheet, study.heat_pumps, f"{where}: {name}")
    return tuple(machines.values())


def _inline(sheet: Datasheet) -> pd.DataFrame:
    return pd.DataFrame(list(sheet.points), pd.RangeIndex(1, len(sheet.points) + 1, name="point"))


def _machine(name: str, rows: pd.DataFrame, sheet: Datasheet, usual: HeatPumps, where: str) -> Machine:
    source, sink, heat, power = rows[["source_in_c", "sink_out_c", "heat_kw", "power_kw"]].to_numpy(float).T
    if not spans_a_plane(source, sink):
        raise InputError(
            f"{where}: its {len(rows)} points lie on one line, so the effects of source and sink cannot be "
            "told apart. Add a point at another source temperature and the same sink temperature."
        )

    def stated(key: str, default: Any = None) -> Any:
        """The study's word counts before the file's."""
        values = rows[key].dropna().unique() if key in rows else np.empty(0)
        if getattr(sheet, key) is not None:
            return getattr(sheet, key)
        if len(values) > 1:
            raise InputError(
                f"{where}: {key} is both {values[0]:g} and {values[1]:g}. Give one value a model."
            )
        return float(values[0]) if len(values) else default

    linear = usual.regression == "linear"
    cop, power_kw = (
        fit(source, sink, values, linear=linear) for values in (heat / power, power * sheet.scale)
    )
    middle = (source.min() + source.max()) / 2, (sink.min() + sink.max()) / 2
    nominal_kw = (
        stated("nominal_heat_kw", float(cop(*middle) * power_kw(*middle)) / sheet.scale) * sheet.scale
    )
    if (price := stated("price")) is None:
        if usual.price_at_100_kw is None:
            raise InputError(
                f"{where}: has no price. Add a price column, or price in its [[library]] table, or "
                "heat_pumps.price_at_100_kw to estimate prices from sizes."
            )
        price = unit_price(nominal_kw, usual.price_at_100_kw, usual.price_exponent)
    return Machine(
        name=name,
        cop=cop,
        max_power_kw=power_kw,
        source_range_c=(float(source.min()), float(source.max())),
        sink_range_c=(float(sink.min()), float(sink.max())),
        extrapolation_k=usual.extrapolation_k,
        nominal_heat_kw=nominal_kw,
        price=price,
        min_load=stated("min_load", usual.min_load),
        max_count=int(stated("max_count", usual.max_count)),
        points=len(rows),
        simulated=sheet.simulated,
    )


def mean_cop(cop: Floats, max_power_kw: Floats) -> Floats:
    """Each model's COP over the steps in which it can run, and zero if there are none."""
    can_run = max_power_kw > 0
    return (cop * can_run).sum(axis=-1) / np.maximum(can_run.sum(axis=-1), 1)


def preselect(machines: Sequence[Machine], cops: Floats, cooling_kwh: float, rule: Preselection) -> list[int]:
    """The most efficient models of those that are small enough for a year's cooling (Eq. 16)."""
    largest_kw = cooling_kwh / rule.operating_hours * rule.cop / (rule.cop - 1)
    fitting = [
        i for i, m in enumerate(machines) if m.nominal_heat_kw <= largest_kw and m.max_count and cops[i]
    ]
    return sorted(fitting, key=lambda i: -cops[i])[: rule.models]
