"""The parameter studies of Table 3. Each case is designed afresh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.select.build import COOL_RETURN, HEAT_RETURN, POWER_PRICE, build_case
from hptwin.design.select.case import Design
from hptwin.design.select.library import Machine
from hptwin.design.select.optimise import optimise
from hptwin.design.select.study import SelectStudy
from hptwin.progress import Progress

DEMAND_SHARES = (0.8, 0.6, 0.4)
#: The paper's cases, as changes that give its values when the study has its standard ones.
COLD_SUPPLY_C, HOTTER_K = 5.0, (0, 6, 15)
COOLING_PRICE, HEAT_PRICE, POWER_PRICE_FACTOR = 4 / 6, 2 / 4, 14 / 12
FEW_OF_EACH = 3


@dataclass(frozen=True)
class Variant:
    group: str
    name: str
    design: Design
    npv: float
    investment: float
    gap: float


@dataclass(frozen=True, eq=False)
class Setting:
    study: SelectStudy
    demand: Demand
    machines: Sequence[Machine]

    def changed(self, table: str, **values: Any) -> "Setting":
        new = getattr(self.study, table).model_copy(update=values)
        return replace(self, study=self.study.model_copy(update={table: new}))

    def mapped(self, column: str, factor: float = 1.0, offset: float = 0.0) -> "Setting":
        frame = self.demand.frame
        if column in frame:
            frame = frame.assign(**{column: frame[column] * factor + offset})
        return replace(self, demand=replace(self.demand, frame=frame))

    def warmer(self, table: str, by_k: float) -> "Setting":
        network, column = getattr(self.study, table), HEAT_RETURN if table == "heating" else COOL_RETURN
        moved = self.changed(table, supply_c=network.supply_c + by_k, return_c=network.return_c + by_k)
        return moved.mapped(column, offset=by_k)


def run_variants(
    study: SelectStudy, demand: Demand, machines: Sequence[Machine], progress: Progress
) -> tuple[Variant, ...]:
    settings = list(table_3(Setting(study, coarsened(demand, study), machines)))
    variants = []
    for number, (group, name, setting) in enumerate(settings, start=1):
        progress(f"Parameter study {number} of {len(settings)}: {name}.")
        case = build_case(setting.study, setting.demand, setting.machines)
        choice = optimise(case, study.sensitivity.gap, study.sensitivity.time_limit.total_seconds())
        design = choice.best.design
        variants.append(Variant(group, name, design, choice.best.npv, case.investment(design), choice.gap))
    return tuple(variants)


def coarsened(demand: Demand, study: SelectStudy) -> Demand:
    """In as many whole steps of the demand as fit in the parameter studies' step."""
    factor = max(1, min(study.sensitivity.step // demand.step, len(demand) // 2))
    frame = demand.frame.iloc[: len(demand) // factor * factor]
    return replace(
        demand, frame=frame.groupby(np.arange(len(frame)) // factor).mean().set_axis(frame.index[::factor])
    )


def table_3(base: Setting) -> Iterator[tuple[str, str, Setting]]:
    """The group, name and setting of each case."""
    study = base.study
    yield "standard", "Standard", base
    for share in DEMAND_SHARES:
        yield "demand", f"Heating demand at {share:.0%}", base.mapped(HEAT, share)
    for share in DEMAND_SHARES:
        yield "demand", f"Cooling demand at {share:.0%}", base.mapped(COOL, share)
    for share in DEMAND_SHARES:
        yield "demand", f"Both demands at {share:.0%}", base.mapped(HEAT, share).mapped(COOL, share)
    cold_c = min(COLD_SUPPLY_C, study.cooling.supply_c)
    colder = base.warmer("cooling", cold_c - study.cooling.supply_c)
    for hotter_k in HOTTER_K:
        if hotter_k or cold_c < study.cooling.supply_c:
            name = f"Supply at {cold_c:g} and {study.heating.supply_c + hotter_k:g} °C"
            yield "temperature", name, colder.warmer("heating", hotter_k)
    for table, factor in (("cooling", COOLING_PRICE), ("heating", HEAT_PRICE)):
        price = getattr(study, table).price_per_mwh * factor
        yield "costs", f"{table.title()} at {price:,.4g} a MWh", base.changed(table, price_per_mwh=price)
    dearer = base.changed("economics", power_per_mwh=study.economics.power_per_mwh * POWER_PRICE_FACTOR)
    yield (
        "costs",
        f"Power {POWER_PRICE_FACTOR - 1:.0%} dearer",
        dearer.mapped(POWER_PRICE, POWER_PRICE_FACTOR),
    )
    if study.stores:
        yield "storage", "No stores", base.changed("stores", max_volume_m3=0.0)
    few = [replace(machine, max_count=min(machine.max_count, FEW_OF_EACH)) for machine in base.machines]
    whole = base.changed("preselection", enabled=False)
    yield "preselection", f"All models, at most {FEW_OF_EACH} of each", replace(whole, machines=few)
    if study.preselection.enabled:
        yield "preselection", "No preselection", whole
    else:
        name = f"Preselection of {study.preselection.models} models"
        yield "preselection", name, base.changed("preselection", enabled=True)
