"""A whole network study: a design for each price of CO2, beside boilers and chillers in each building."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hptwin.design.network.audit import broken_rules
from hptwin.design.network.case import Case
from hptwin.design.network.design import NetworkDesign
from hptwin.design.network.model import Sizing, size_network
from hptwin.design.network.realise import realise
from hptwin.design.partition import Partition, similar
from hptwin.errors import InfeasibleError, InputError, SolverError
from hptwin.plant.grid import DAY, HOUR
from hptwin.progress import Progress, quiet

#: Up to this many nodes times steps, the exact MILP is quick.
EXACT_SIZE = 100
#: The steps of a typical day are grouped in spans of this length.
SPAN = 4 * HOUR
WIDE_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Point:
    """The best design found for one price of CO2."""

    co2_per_t: float
    design: NetworkDesign
    #: No design costs less, with its CO2 at this price.
    bound: float

    @property
    def gap(self) -> float:
        cost = self.design.cost_with_co2(self.co2_per_t)
        return max(0.0, cost - self.bound) / max(abs(cost), 1.0)


@dataclass(frozen=True, eq=False)
class NetworkResult:
    chosen: Point
    front: tuple[Point, ...]
    reference: NetworkDesign
    exact: bool
    warnings: tuple[str, ...]


def design_network(case: Case, progress: Progress = quiet) -> NetworkResult:
    search, reference = case.study.search, NetworkDesign.reference(case)
    if not case.needs.any():
        raise InputError("nodes: none has any demand. Give --demands FILE, or each node a `generated` table.")
    exact = search.method == "exact" or (search.method == "auto" and case.demand_kw[:, 0].size <= EXACT_SIZE)
    groups = None if exact else typical_steps(case)
    designs = [] if broken_rules(reference) else [reference]
    sizing, sizings = None, {}
    for price in sorted({search.co2_price_per_t, *search.front_prices_per_t}):
        sizing = sizings[price] = _size(case, price, groups, sizing)
        if sizing.design is None:
            designs += realise(case, price, sizing)
        elif broken := broken_rules(sizing.design):
            raise SolverError(
                f"The solver's design fails its audit: {', '.join(broken)}. Please report this."
            )
        else:
            designs.append(sizing.design)
        if designs:
            point = _best(designs, price, sizing)
            cost = f"{point.design.total_cost:,.0f} {case.study.currency}"
            progress(
                f"CO2 at {price:g} a t: {cost} and {point.design.co2_t:,.0f} t a year, gap {point.gap:.2%}"
            )
    if not designs:
        raise SolverError(
            f"No operation was found that serves {_without_backup(case)} in every step without a backup. "
            "Allow a backup or larger stores, lower heat_pump.min_load, or raise backbone.max_kw."
        )
    # A design found for one price may also be the best for another.
    points = {price: _best(designs, price, sizing) for price, sizing in sizings.items()}
    chosen = points[search.co2_price_per_t]
    warnings = (*case.demand.warnings, *case.warnings(), *_warnings(chosen, sizings))
    return NetworkResult(chosen, tuple(points.values()), reference, exact, warnings)


def typical_steps(case: Case) -> Partition:
    """Groups the same hours of alike days. The days of most heating and most cooling stand alone."""
    demand = case.demand
    day, step_of_day = np.divmod(np.arange(len(demand)), DAY // demand.step)
    span = step_of_day // max(1, SPAN // demand.step)
    spans = Partition.by(day, span)
    means = np.array([spans.mean(series) for series in case.demand_kw.reshape(len(demand), -1).T]).T
    profiles = np.zeros((day[-1] + 1, span.max() + 1, means.shape[1]))
    profiles[day, span] = means[spans.labels]
    days = similar(profiles.reshape(len(profiles), -1), case.study.search.typical_days)
    peaks = [day == np.bincount(day, total_kw).argmax() for total_kw in case.demand_kw.sum(axis=2).T]
    return Partition.by(days.labels[day], span, *peaks)


def _size(case: Case, price: float, groups: Partition | None, like: Sizing | None) -> Sizing:
    try:
        return size_network(case, price, groups, like)
    except InfeasibleError:
        raise InputError(
            f"nodes: no design serves {_without_backup(case)} with backup = false. Allow a backup, or raise "
            "heat_pump.max_kw, backbone.max_kw, the largest pipe or the stores' max_m3, or lower min_load."
        ) from None


def _best(designs: list[NetworkDesign], price: float, sizing: Sizing) -> Point:
    return Point(price, min(designs, key=lambda design: design.cost_with_co2(price)), sizing.solution.bound)


def _without_backup(case: Case) -> str:
    return ", ".join(name for name, node in case.study.nodes.items() if not node.backup) or "the nodes"


def _warnings(chosen: Point, sizings: dict[float, Sizing]) -> Iterator[str]:
    if late := [f"{price:g}" for price, sizing in sizings.items() if not sizing.solution.proven]:
        yield f"search.time_limit ended the search with CO2 at {', '.join(late)} a t. The gaps still hold."
    if chosen.gap > WIDE_GAP:
        yield (
            f"The design works, but a better one may save up to {chosen.gap:.1%}. Tight limits on the "
            "backbone, the stores or the backup widen this gap; more search.typical_days may narrow it."
        )
    if not chosen.design.sizes.pipes:
        yield "No network that pays was found: the design keeps boilers and chillers in each building."
