"""Find promising designs, and a bound on all of them, by Benders decomposition.

A small integer problem proposes a design; a linear problem runs it for the year; its prices limit every
other design. Minimum loads enter by branching on the volumes: a smaller store rules out more runs.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from hptwin.design.select.bound import Cut, Mask, RunLimits, cut_from
from hptwin.design.select.case import Case, Design
from hptwin.design.select.operation import Dispatch, Flows, Prices, savings
from hptwin.progress import Progress
from hptwin.solver.expression import stack, total
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve

PERIODS = 12
#: Prices are first found on grids of about this many steps.
COARSE_STEPS = (2200, 8800)
#: A store of no size has no telling prices.
TRACE_M3 = 1e-3
MOST_PRICES = 80


@dataclass
class _Box:
    """The designs whose volumes lie between two corners."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    bound: float
    #: The position in `Search.factors` of the grid to price on.
    grid: int = 0
    settled: bool = False


def relaxed(case: Case, design: Design, can_run: Mask, factor: int = 1) -> tuple[Flows, Prices]:
    """The best operation with fractions of units, in steps `factor` times as long. Prices are per step."""
    bought = design.bought
    fleet = replace(case, max_power_kw=case.max_power_kw * can_run).only(bought).coarser(factor)
    upper_kw = fleet.max_power_kw * np.array(design.counts)[bought, None]
    dispatch = Dispatch(fleet, 0 * upper_kw, upper_kw, np.maximum(design.volumes_m3, TRACE_M3).tolist())
    solution = dispatch.solve()
    prices = dispatch.prices(solution)
    demand, store = (np.repeat(p, factor, axis=1)[:, : len(case)] for p in (prices.demand, prices.store))
    return dispatch.flows(solution), Prices(demand, store)


class Search:
    def __init__(self, case: Case, tolerance: float, progress: Progress) -> None:
        self.case, self.tolerance, self.progress = case, tolerance, progress
        self.limits = RunLimits(case)
        self.starts = np.unique(np.arange(PERIODS) * len(case) // PERIODS)
        self.edge_kwh_per_m3 = np.array([side.kwh_per_m3[self.starts[1:] - 1] for side in case.sides])
        self.factors = sorted({1, *(max(1, round(len(case) / n)) for n in COARSE_STEPS)}, reverse=True)
        #: For each design that was run on every step, its net present value with fractions of units.
        self.scores: dict[Design, float] = {case.nothing: 0.0}
        self.flows: dict[Design, Flows] = {}
        self.solves = 0
        self._prices = _first_prices(case)
        # No design saves more than the whole bill, so none spends more on a store.
        bill = case.worth * sum(side.price_per_kwh * side.demand_kw.sum() for side in case.sides)
        bill += case.worth * (np.maximum(-case.power_per_kwh, 0) * (case.max_count @ case.max_power_kw)).sum()
        most_m3 = min(case.max_volume_m3, bill / case.price_per_m3)
        self._boxes = [_Box((0.0, 0.0), (most_m3, most_m3), bill)]

    @property
    def bound(self) -> float:
        """No design has a higher net present value."""
        return max(0.0, *(box.bound for box in self._boxes))

    @property
    def best(self) -> Design:
        return max(self.scores, key=self.scores.__getitem__)

    @property
    def _slack(self) -> float:
        return max(self.tolerance * self.bound, 0.01)

    def run(self, deadline: float, *, branch: bool) -> None:
        """Work on the most promising box until the bound is near the best score, or time is up."""
        while time.thread_time() < deadline or not branch:
            box = max(self._boxes, key=lambda box: box.bound)
            if box.settled or box.bound <= self.scores[self.best] + self._slack:
                return
            self._refine(box, deadline)
            if not branch:
                return

    def score(self, design: Design) -> Flows:
        """Run a design on every step, with only the runs that its own stores allow."""
        if design not in self.flows:
            flows, _ = self._price(design, self.limits.can_run(design.volumes_m3), 1)
            self._note(design, flows)
        return self.flows[design]

    def _refine(self, box: _Box, deadline: float) -> None:
        can_run = self.limits.can_run(box.high)
        cuts = [cut_from(self.case, prices, can_run, self.starts) for prices in self._prices]
        best, best_value = self.case.nothing, -np.inf
        while True:
            design = self._propose(box, cuts)
            rival = max((other.bound for other in self._boxes if other is not box), default=0.0)
            if box.bound <= max(self.scores[self.best] + self._slack, rival - self._slack):
                return
            if box.bound <= best_value + self._slack / 2:
                if self.factors[box.grid] == 1:
                    self._split(box, best)
                    return
                box.grid, design, best_value = box.grid + 1, best, -np.inf
            late = time.thread_time() > deadline
            if late and len(self.scores) > 1:
                return
            if late:
                self.score(design if best_value == -np.inf else best)
                return
            flows, prices = self._price(design, can_run, self.factors[box.grid])
            cuts.append(cut_from(self.case, prices, can_run, self.starts))
            value = cuts[-1].at(design, self.edge_kwh_per_m3) - self.case.investment(design)
            if value > best_value:
                best, best_value = design, value
            if self.factors[box.grid] == 1 and self._allowed(design, flows):
                self._note(design, flows)

    def _propose(self, box: _Box, cuts: list[Cut]) -> Design:
        """The box's best design as far as the cuts can tell. Lowers the box's bound."""
        case, problem, periods = self.case, Problem(), len(self.starts)
        money = max(self._boxes[0].bound, self.bound, 1.0) / 1000  # keeps coefficients near one
        counts = problem.variables(len(case.max_count), 0, case.max_count, integer=True)
        volumes = problem.variables(2, box.low, box.high)
        if np.isfinite(case.max_volume_m3):
            problem.add(volumes.sum() <= case.max_volume_m3)
        saved = problem.variables(periods, -np.inf)
        levels = [problem.variables(periods - 1) for _ in case.sides]
        for side, level in enumerate(levels):
            problem.add(level <= self.edge_kwh_per_m3[side] * volumes[side])
        for cut in cuts:
            terms = [cut.per_unit[model] * counts[model] for model in range(len(counts))]
            for side, level in enumerate(levels):
                terms.append(cut.per_m3[side] * volumes[side])
                terms.append(cut.per_start_kwh[side] * stack([0.0, level]))
                terms.append(cut.per_end_kwh[side] * stack([level, 0.0]))
            problem.add(saved <= (total(terms) + cut.constant) / money)
        problem.minimise(((case.unit_price * counts).sum() + case.price_per_m3 * volumes.sum()) / money)
        problem.minimise(-saved)
        solution = solve(problem, "highs", Limits(gap=self.tolerance / 10))
        box.bound = min(box.bound, -solution.bound * money)
        litres = np.floor(np.maximum(solution[volumes], 0) * 1000 + 1e-6)
        return Design(tuple(int(n) for n in solution[counts].round()), tuple((litres / 1000).tolist()))

    def _split(self, box: _Box, design: Design) -> None:
        """The box's bound counts on runs that its best design's stores may be too small for."""
        self.score(design)
        if box.bound <= self.scores[self.best] + self._slack:
            return
        needs = self.limits.need_m3[:, design.bought]
        allowed = (needs <= np.array(box.high)[:, None, None]).all(axis=0)
        lacking = [
            need[allowed & (need > volume)] for need, volume in zip(needs, design.volumes_m3, strict=True)
        ]
        widths = [need.max(initial=0.0) - low for need, low in zip(lacking, box.low, strict=True)]
        side = int(np.argmax([len(need) * width for need, width in zip(lacking, widths, strict=True)]))
        if not len(lacking[side]) or widths[side] <= 2 * TRACE_M3:
            box.settled = True
            return
        middle = np.ceil((design.volumes_m3[side] + np.median(lacking[side])) / 2 * 1000) / 1000
        middle = min(middle, box.high[side] - TRACE_M3)
        upper = replace(box, low=_with(box.low, side, middle))
        box.high = _with(box.high, side, middle)
        if sum(upper.low) <= self.case.max_volume_m3:
            self._boxes.append(upper)

    def _price(self, design: Design, can_run: Mask, factor: int) -> tuple[Flows, Prices]:
        flows, prices = relaxed(self.case, design, can_run, factor)
        self._prices = [*self._prices, prices][-MOST_PRICES:]
        self.solves += 1
        self.progress(
            f"Design {self.solves}: {sum(design.counts)} unit(s), {sum(design.volumes_m3):,.1f} m³, "
            f"in steps of {60 * factor * self.case.step_h:g} min. "
            f"No design is worth more than {self.bound:,.0f}."
        )
        return flows, prices

    def _allowed(self, design: Design, flows: Flows) -> bool:
        barred = ~self.limits.can_run(design.volumes_m3)[design.bought]
        return not (flows.power_kw[barred] > 1e-6).any()

    def _note(self, design: Design, flows: Flows) -> None:
        self.flows[design] = flows
        self.scores[design] = savings(self.case.only(design.bought), flows).sum() - self.case.investment(
            design
        )


def _first_prices(case: Case) -> list[Prices]:
    """Prices for two extremes: demand is no limit, and one side's demand takes all of the margin."""
    store = np.array([np.full(len(case), side.price_per_kwh) for side in case.sides])
    prices = [Prices(0 * store, store)]
    for side, gain in enumerate(case.gains):
        demand = 0 * store
        demand[side] = (np.maximum(case.margin_per_kwh, 0) / gain)[case.max_power_kw > 0].max(initial=0.0)
        prices.append(Prices(demand, store))
    return prices


def _with(values: tuple[float, ...], position: int, value: float) -> tuple[float, ...]:
    return (*values[:position], float(value), *values[position + 1 :])
