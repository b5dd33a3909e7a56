"""A short branch and bound on how often each unit starts.

A relaxation runs a third of a boiler all the time, and pays a third of its start. Fixing one step moves that
third to the others, so a general solver needs thousands of nodes. "No start, or at least one" needs two.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.formulations import Curve, Switch, curve_error
from hptwin.solver.milp import Milp
from hptwin.solver.relaxation import Relaxation, Sums
from hptwin.solver.solution import Solution

#: What is split first: a unit's number of starts, then when it runs, and last its place on its curve.
_COUNT, _TIMING, _CURVE = 2, 1, 0
_WHOLE = 1e-6
#: How far a dive may rise above the lowest bound, as a share of what that has gained on the root.
_DIVE = 0.3


@dataclass(frozen=True, order=True)
class _Split:
    rank: int
    score: float
    #: Every solution keeps one of these, and the node's optimum keeps neither. The likelier comes first.
    ways: tuple[Sums, Sums] = field(compare=False)


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    #: On a tie the newer goes first, as it is nearer to the last basis.
    age: int
    limits: Sums = field(compare=False)


class Tree:
    """It dives to a leaf, and then goes on from the lowest bound. Only `curves` are held to their lines."""

    def __init__(
        self, relaxation: Relaxation, root: Solution, switches: Sequence[Switch], curves: Sequence[Curve] = ()
    ) -> None:
        self.relaxation, self.switches, self.curves, self.nodes = relaxation, switches, curves, 0
        #: The lowest bound of the nodes with nothing left to split, and of those that were dropped.
        self.least_leaf = self._least_dropped = np.inf
        self._open: list[_Node] = []
        self._next: _Node | None = None
        self._root_bound = root.bound
        self._split(root.x, root.bound, {})

    @property
    def is_open(self) -> bool:
        return bool(self._next or self._open)

    @property
    def bound(self) -> float:
        waiting = (node.bound for node in (self._next, *self._open[:1]) if node)
        return min([self.least_leaf, self._least_dropped, *waiting])

    def step(self, cutoff: float, within: float) -> Solution | None:
        """Take one node. Returns its optimum if that is below `cutoff` and has whole numbers of starts."""
        node, self._next = self._take(cutoff), None
        found, bound, model = None, node.bound, self.relaxation.model
        if bound < cutoff:
            self.nodes += 1
            try:
                found = self.relaxation.solve(model.lower, model.upper, within, sums=node.limits)
                bound = max(bound, found.bound)
            except SolverError as error:
                # A curve point that is left out might have made it feasible.
                if isinstance(error, InfeasibleError) and self.relaxation.active.all():
                    bound = np.inf
        if found is None or bound >= cutoff:
            self._least_dropped = min(self._least_dropped, bound)
            return None
        split = self._split(found.x, bound, node.limits)
        return None if split and split.rank == _COUNT else found

    def _take(self, cutoff: float) -> _Node:
        """Once there is a solution, a dive is left where its bound jumps far above the others'."""
        if self._next is None:
            return heapq.heappop(self._open)
        lowest = self._open[0].bound
        if np.isfinite(cutoff) and self._next.bound > lowest + _DIVE * (lowest - self._root_bound):
            return heapq.heapreplace(self._open, self._next)
        return self._next

    def _split(self, x: Floats, bound: float, limits: Sums) -> _Split | None:
        split = max(self._integer_splits(x), default=None) or max(self._curve_splits(x), default=None)
        if split is None:
            self.least_leaf = min(self.least_leaf, bound)
        else:
            self._next, other = (_Node(bound, -self.nodes, _both(limits, way)) for way in split.ways)
            heapq.heappush(self._open, other)
        return split

    def _integer_splits(self, x: Floats) -> Iterator[_Split]:
        parts = _part(x) * self.relaxation.model.integer
        if parts.max() <= _WHOLE:
            return
        column = int(parts.argmax())
        yield _whole_sum(_TIMING, 0.0, x, column, 1)
        for switch in self.switches:
            on = switch.on.columns[:, 0]
            if parts[on].max() <= _WHOLE:
                continue
            # One step splits less well than the starts so far do.
            yield _whole_sum(_TIMING, 0.5 * parts[on].sum(), x, on[_middle(parts[on])], 1)
            if switch.start is None or not switch.start_cost:  # starts that are free may be made up
                continue
            first, so_far = switch.start.columns[0, 0], _part(switch.start.at(x).cumsum())
            if so_far[-1] > 100 * _WHOLE:
                yield _whole_sum(_COUNT, switch.start_cost * so_far[-1], x, first, len(on))
            elif so_far.max() > 100 * _WHOLE:
                yield _whole_sum(_TIMING, so_far.sum(), x, first, _middle(so_far) + 1)

    def _curve_splits(self, x: Floats) -> Iterator[_Split]:
        """Close the points on one side of the mix, or those on the other (Beale and Tomlin 1970)."""
        for curve in self.curves:
            errors = curve_error(curve, x)
            columns = curve.columns[errors.argmax()]
            used = np.flatnonzero(x[columns] > 0)
            if errors.max() > 0 and used[-1] - used[0] > 1:
                middle = np.clip(round(x[columns] @ np.arange(len(columns))), used[0] + 1, used[-1] - 1)
                below, above = (columns[0], columns[middle]), (columns[middle] + 1, columns[-1] + 1)
                yield _Split(_CURVE, errors.max(), ({below: (0.0, 0.0)}, {above: (0.0, 0.0)}))


def _whole_sum(rank: int, score: float, x: Floats, first: int, count: int) -> _Split:
    span, value = (first, first + count), x[first : first + count].sum()
    down, up = {span: (-np.inf, np.floor(value))}, {span: (np.ceil(value), np.inf)}
    return _Split(rank, score, (up, down) if value % 1 > 0.5 else (down, up))


def _both(limits: Sums, more: Sums) -> Sums:
    both = dict(limits)
    for span, (low, high) in more.items():
        before = limits.get(span, (low, high))
        both[span] = max(low, before[0]), min(high, before[1])
    return both


def _part(values: Floats) -> Floats:
    return np.abs(values - values.round())


def _middle(parts: Floats) -> int:
    """The middle one of the steps that are furthest from whole."""
    steps = np.flatnonzero(parts >= parts.max() * (1 - 1e-6))
    return int(steps[len(steps) // 2])


def rounded(milp: Milp, x: Floats) -> Floats:
    """Rounding a unit's starts and stops so far, and not its on and off, keeps its run and rest times."""
    whole = np.where(milp.arrays.integer, x.round(), x)
    for switch in milp.switches:
        if switch.start is not None:
            starts, on = switch.start.at(x).cumsum() + 0.5001, switch.on.at(x)
            whole[switch.on.columns[:, 0]] = np.floor(starts) - np.floor(starts - on)
    return whole


def rounded_up(milp: Milp, x: Floats) -> Floats:
    """That keeps minimum run times, and never leaves too little capacity."""
    return np.where(milp.arrays.integer, np.ceil(x - 1e-8) + 0.0, x)
