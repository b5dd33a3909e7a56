"""The whole study, and its result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.select.build import COOL_RETURN, HEAT_RETURN, build_case, source_c, spreads_k
from hptwin.design.select.case import Case, Design
from hptwin.design.select.library import Machine
from hptwin.design.select.optimise import Choice, optimise
from hptwin.design.select.sensitivity import Variant, run_variants
from hptwin.design.select.simulation import Simulated, simulate
from hptwin.design.select.study import SelectStudy
from hptwin.errors import InputError
from hptwin.progress import Progress, quiet

#: A regression or a simulation that is further off than this is pointed out.
NOTABLE_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class Selection:
    study: SelectStudy
    demand: Demand
    machines: Sequence[Machine]
    case: Case
    choice: Choice
    #: None when it is switched off, or nothing is bought.
    simulated: Simulated | None
    #: The same units simulated with no stores.
    bare: Simulated | None
    variants: tuple[Variant, ...]
    warnings: tuple[str, ...] = ()

    @property
    def design(self) -> Design:
        return self.choice.best.design

    @property
    def npv(self) -> float:
        return self.choice.best.npv

    def units(self, design: Design | None = None) -> dict[str, int]:
        counts = (design or self.design).counts
        return {machine.name: count for machine, count in zip(self.machines, counts, strict=True) if count}


def select(
    study: SelectStudy,
    demand: Demand,
    machines: Sequence[Machine],
    progress: Progress = quiet,
    minutes: Demand | None = None,
) -> Selection:
    """`minutes` holds the demand by the minute, where it is measured more finely than `demand`."""
    _check_demand(study, demand)
    case = build_case(study, demand, machines)
    _check_library(study, demand, machines, case)
    progress(f"Choosing among {np.count_nonzero(case.max_count)} models for {len(case):,} steps.")
    choice = optimise(case, study.solve.gap, study.solve.time_limit.total_seconds(), progress)
    progress(f"The chosen design is within {choice.gap:.2%} of the bound.")
    simulated = bare = None
    if study.simulation.enabled and choice.best.design.bought:
        progress("Simulating it minute by minute.")
        simulated = simulate(study, demand, machines, case, choice.best, minutes)
        bare = simulate(study, demand, machines, case, choice.bare, minutes) if choice.bare else None
    variants = run_variants(study, demand, machines, progress) if study.sensitivity.enabled else ()
    result = Selection(study, demand, machines, case, choice, simulated, bare, variants)
    return replace(result, warnings=(*demand.warnings, *_library_warnings(result), *_design_warnings(result)))


def _check_demand(study: SelectStudy, demand: Demand) -> None:
    for column in (HEAT, COOL):
        if not demand[column].any():
            raise InputError(
                f"{demand.origin}: {column} is zero throughout. These heat pumps take their heat from the "
                "cooling network, so the study needs both. Give a waste-heat source as cooling demand."
            )
    sides = (("heating", HEAT_RETURN, "below"), ("cooling", COOL_RETURN, "above"))
    for (table, column, way), spread in zip(sides, spreads_k(study, demand), strict=True):
        network = getattr(study, table)
        if column in demand.frame and not 0 < np.median(spread) < 150:
            raise InputError(
                f'{demand.origin}: "{network.return_column}" is about {np.median(demand[column]):g} °C, '
                f"but it must be somewhat {way} {table}.supply_c ({network.supply_c:g}). Check the column."
            )


def _check_library(study: SelectStudy, demand: Demand, machines: Sequence[Machine], case: Case) -> None:
    if case.max_count.any():
        return
    if not case.max_power_kw.any():
        raise InputError(
            f"library: no model lifts {source_c(study, demand).max():g} °C to {study.heating.supply_c:g} °C. "
            f"The datasheets reach down to {min(m.source_range_c[0] for m in machines):g} °C and up to "
            f"{max(m.sink_range_c[1] for m in machines):g} °C. "
            "Add points, or raise heat_pumps.extrapolation_k."
        )
    if study.preselection.enabled:
        raise InputError(
            "preselection: no model on offer is small enough for this cooling demand. "
            "Lower operating_hours, or set enabled = false."
        )
    raise InputError("library: max_count is 0 for every model that can run. Raise it.")


def _library_warnings(result: Selection) -> Iterator[str]:
    study, case = result.study, result.case
    source, sink_c = source_c(study, result.demand), study.heating.supply_c
    if made_up := sum(machine.simulated for machine in result.machines):
        yield f"{made_up} of the library's {len(result.machines)} models are generated, not real products."
    if unable := [m.name for m, kw in zip(result.machines, case.max_power_kw, strict=True) if not kw.any()]:
        yield f"Left out, as the temperatures are far outside their datasheets: {', '.join(unable)}."
    for model in result.design.bought:
        machine, running = result.machines[model], case.max_power_kw[model] > 0
        if (beyond := max(k.max() for k in machine.beyond_k(source[running], sink_c))) > 0.05:
            yield f"{machine.name} runs up to {beyond:.1f} K outside its datasheet. Check with its maker."
        if (error := max(machine.cop.error, machine.max_power_kw.error)) > NOTABLE_ERROR:
            yield f"The regression of {machine.name} misses its datasheet by {error:.1%}. Check its points."
        if result.design.counts[model] == machine.max_count:
            yield f"The design buys all {machine.max_count} units of {machine.name} that max_count allows."


def _design_warnings(result: Selection) -> Iterator[str]:
    study, gap, volume_m3 = result.study, result.choice.gap, sum(result.design.volumes_m3)
    if not result.design.bought:
        yield f"No design was found that pays back in {study.economics.years:g} years, so nothing is bought."
    if volume_m3 and volume_m3 > result.case.max_volume_m3 - 0.01:
        yield "The stores fill all the space of stores.max_volume_m3. More may be worth having."
    if study.preselection.enabled:
        yield "The gap covers the preselected models only. A better design may use one that was dropped."
    if gap > study.solve.gap:
        yield (
            f"The design is proven within {gap:.1%} of the best, not the {study.solve.gap:.1%} asked for. "
            "The bound lets units share a load more finely than they can, so it is loose for a few large "
            "units with a high minimum load. A longer solve.time_limit may narrow the gap."
        )
    if result.simulated and result.bare and (more := result.bare.npv - result.simulated.npv) > 0:
        yield (
            f"The stores pay only if they stratify better than {study.simulation.layers} layers do. "
            f"In the simulation, the same units are worth {more:,.0f} {study.currency} more without them."
        )
    if result.simulated and result.simulated.error > NOTABLE_ERROR:
        yield (
            f"The one-minute simulation is worth {result.simulated.npv:,.0f} {study.currency}, which differs "
            f"from the optimised value by {result.simulated.error:.1%}. Rely on the lower of the two."
        )
