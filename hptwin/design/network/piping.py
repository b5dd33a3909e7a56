"""Which routes get pipes, and of what size: in the MILP, and for a finished operation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptwin.design.network.case import Case
from hptwin.design.network.design import NetworkDesign, Pipe
from hptwin.design.network.study import BACKBONE
from hptwin.solver.expression import Expr, total
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Solution


class Piping:
    """A tree from the backbone that reaches every heat pump, and the heat that flows in it."""

    def __init__(self, problem: Problem, case: Case, installed: Expr, draws_kw: Sequence[Expr]) -> None:
        self._problem, self._case = problem, case
        routes = case.study.routes
        self._arcs = [
            (start, end, number)
            for number, route in enumerate(routes)
            for start, end in (route.between, route.between[::-1])
            if end != BACKBONE
        ]
        self._laid = problem.binaries(len(self._arcs))
        self._sizes = [problem.binaries(len(case.study.pipes.sizes)) for _ in routes]
        self._tree(installed)
        sent_kw: dict[str, list[Expr]] = {name: [] for name in (BACKBONE, *case.names)}
        for number, route in enumerate(routes):
            for end, kw in zip(route.between, self._pipe(number, len(draws_kw[0])), strict=True):
                sent_kw[end].append(kw)
        for name, draw_kw in zip(case.names, draws_kw, strict=True):
            problem.add(total(sent_kw[name]) + draw_kw == 0)
        self.backbone_kw = total(sent_kw[BACKBONE])

    def _tree(self, installed: Expr) -> None:
        """A node has at most one feeding pipe, and a token sent from the backbone rules out loose rings."""
        problem, laid, names = self._problem, self._laid, self._case.names
        tokens = problem.variables(len(laid))
        problem.add(tokens <= len(names) * laid)
        for node, name in enumerate(names):
            inward = np.array([end == name for _, end, _ in self._arcs])
            outward = np.array([start == name for start, _, _ in self._arcs])
            reached = (laid * inward).sum()
            problem.add(reached <= 1)
            problem.add(installed[node] <= reached)
            problem.add((tokens * inward - tokens * outward).sum() == reached)
            for arc in np.flatnonzero(outward):
                from_elsewhere = inward & [number != self._arcs[arc][2] for *_, number in self._arcs]
                problem.add(laid[arc] <= (laid * from_elsewhere).sum())

    def _pipe(self, number: int, steps: int) -> tuple[Expr, Expr]:
        """The heat that each end of a route sends into it. Together they make up its loss."""
        problem, study, chosen = self._problem, self._case.study, self._sizes[number]
        route, sizes = study.routes[number], study.pipes.sizes
        problem.add(chosen.sum() == (self._laid * [arc[2] == number for arc in self._arcs]).sum())
        costs = [route.length_m * size.cost_per_m for size in sizes]
        problem.minimise(study.finance.yearly_share(study.pipes) * chosen * costs)
        losses_kw = np.array([study.loss_kw(route, size) for size in sizes])
        loss_kw, spare_kw = problem.variables(lower=-np.inf), problem.variables()
        problem.add(loss_kw == (chosen * losses_kw).sum())
        problem.add(
            spare_kw == (chosen * ([study.capacity_kw(s) for s in sizes] - np.abs(losses_kw) / 2)).sum()
        )
        midway_kw = problem.variables(steps, lower=-np.inf)
        problem.add(midway_kw <= spare_kw)
        problem.add(midway_kw >= -spare_kw)
        return loss_kw / 2 + midway_kw, loss_kw / 2 - midway_kw

    def read(self, found: Solution) -> tuple[Pipe, ...]:
        study = self._case.study
        laid = [arc for arc, value in zip(self._arcs, found[self._laid], strict=True) if value > 0.5]
        pipes, reached = [], [BACKBONE]
        for name in reached:
            for start, end, number in (arc for arc in laid if arc[0] == name):
                size = study.pipes.sizes[int(found[self._sizes[number]].argmax())]
                pipes.append(Pipe(start, end, study.routes[number], size))
                reached.append(end)
        return tuple(pipes)


def with_fitting_pipes(design: NetworkDesign) -> NetworkDesign:
    """The same routes, each with the cheapest pipe that carries its flow, or else the largest."""
    study, pipes = design.case.study, list(design.sizes.pipes)
    for position, pipe in reversed(list(enumerate(pipes))):
        leaving_kw = design.pipe_kw[pipe.end][1]
        extremes_kw = np.array([[leaving_kw.min()], [leaving_kw.max()]])
        fitting = [
            size
            for size in study.pipes.sizes
            if np.abs(extremes_kw + [0, study.loss_kw(pipe.route, size)]).max()
            <= study.capacity_kw(size) + 1e-6
        ]
        size = min(fitting, key=lambda size: size.cost_per_m, default=study.pipes.sizes[-1])
        pipes[position] = replace(pipe, size=size)
        design = replace(design, sizes=replace(design.sizes, pipes=tuple(pipes)))
    return design
