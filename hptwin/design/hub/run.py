"""A whole hub study: the sweep of the supply temperature, the chosen design and the front."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.hub.case import Case, build_case
from hptwin.design.hub.design import HubDesign
from hptwin.design.hub.model import cleanest, least_unmet_kw
from hptwin.design.hub.optimise import Optimiser
from hptwin.design.hub.study import HubStudy
from hptwin.errors import InfeasibleError, InputError
from hptwin.progress import Progress, quiet

#: The front stops this share of its span short of the least CO2, whose last tonnes have no price limit.
FRONT_MARGIN = 0.01


@dataclass(frozen=True, eq=False)
class HubResult:
    #: Its bound holds for every supply temperature of the sweep.
    chosen: HubDesign
    #: The cheapest design at each supply temperature that has one.
    sweep: tuple[HubDesign, ...]
    #: From the chosen design to the cleanest, at the chosen supply temperature.
    front: tuple[HubDesign, ...]
    warnings: tuple[str, ...]


def design_hub(study: HubStudy, demand: Demand, progress: Progress = quiet) -> HubResult:
    if not (demand[HEAT].any() or demand[COOL].any()):
        raise InputError(f"demand: it is zero throughout ({demand.origin}). Check its columns and scales.")
    cases = [build_case(study, demand, c) for c in study.sweep_c] or [build_case(study, demand, None)]
    optimisers, skipped = [], []
    for case in cases:
        try:
            optimisers.append(Optimiser(case, study.search.max_co2_t))
        except InfeasibleError:
            skipped.append(f"No design is possible with the heat pump supplying {case.supply_c} °C.")
            continue
        progress(_line(_title(case), optimisers[-1].reach(study.search.survey_gap)))
    if not optimisers:
        raise InputError(_why_impossible(cases))
    chosen = _settle(optimisers, study.search.gap)
    progress(_line(f"Chosen. {_title(chosen.case)}", chosen))
    sweep = tuple(optimiser.best for optimiser in optimisers) if study.heat_pump else ()
    front = tuple(_front(chosen, progress))
    return HubResult(chosen, sweep, front, (*demand.warnings, *skipped, *_warnings(chosen)))


def _settle(optimisers: list[Optimiser], gap: float) -> HubDesign:
    """Refine only those temperatures whose bound leaves them a chance."""
    best = min(optimisers, key=lambda optimiser: optimiser.best.total_cost).reach(gap)
    for optimiser in optimisers:
        if replace(best, bound=optimiser.best.bound).gap > gap:
            best = min(best, optimiser.reach(gap), key=lambda design: design.total_cost)
    return replace(best, bound=min(optimiser.best.bound for optimiser in optimisers))


def _front(chosen: HubDesign, progress: Progress) -> Iterator[HubDesign]:
    """The ε-constraint method: the cheapest design under each of several limits on CO2."""
    search = chosen.case.study.search
    if search.front_points < 2:
        return
    yield chosen
    span_t = chosen.co2_t - cleanest(chosen.case).co2_t
    if span_t <= 1e-3 * chosen.co2_t + 1e-6:
        return
    for cut_t in np.linspace(0, (1 - FRONT_MARGIN) * span_t, search.front_points)[1:]:
        design = Optimiser(chosen.case, chosen.co2_t - cut_t).reach(search.survey_gap)
        progress(_line(f"CO2 at most {chosen.co2_t - cut_t:,.0f} t", design))
        yield design


def _title(case: Case) -> str:
    return "No heat pump" if case.supply_c is None else f"Heat pump at {case.supply_c:g} °C"


def _line(title: str, design: HubDesign) -> str:
    return f"{title}: {design.total_cost:,.0f} {design.case.study.currency} a year, gap {design.gap:.2%}"


def _warnings(design: HubDesign) -> Iterator[str]:
    study = design.case.study
    if design.gap > study.search.gap:
        yield f"The design is proven only within {design.gap:.2%} of the best, short of search.gap."
    for name, size_kw in design.sizes_kw.items():
        first, last = study.devices[name].investment[0], study.devices[name].investment[-1]
        if size_kw > last.kw * 1.001:
            yield (
                f"The {name}'s {size_kw:,.0f} kW lie beyond its last cost point, {last.kw:,.0f} kW, and are "
                "priced at that point's cost per kW. Add a larger point."
            )
        elif 1e-3 < size_kw < first.kw / 4:
            yield (
                f"The {name}'s {size_kw:,.1f} kW lie far below its first cost point, {first.kw:,.0f} kW. "
                "So small a unit is likely to cost more per kW. Add a smaller point."
            )


def _why_impossible(cases: list[Case]) -> str:
    unmet, case = min(((least_unmet_kw(case), case) for case in cases), key=lambda pair: np.sum(pair[0]))
    for kw, side, backup in zip(
        unmet, ("heating", "cooling"), ("boiler", "compression_chiller"), strict=True
    ):
        if kw.max() > 1e-5:
            return (
                f"no design meets the demand: {side} falls short in {np.sum(kw > 1e-5):,} steps, most by "
                f"{kw.max():,.1f} kW at {case.demand.index[int(kw.argmax())]:%Y-%m-%d %H:%M} UTC. "
                f"Add a [{backup}], or raise a device's max_kw."
            )
    least_t = min(cleanest(case).co2_t for case in cases if np.max(least_unmet_kw(case)) <= 1e-5)
    return (
        f"search.max_co2_t: {case.study.search.max_co2_t:g} is less than any design emits. "
        f"Raise it to at least {np.ceil(least_t):.0f}."
    )
