"""One step's dispatch: the cheapest mix of operating points that keeps a few rows.

It is solved thousands of times in a row, so it has its own small branch and bound. That takes a tenth of
the time that starting a solver's would.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

import highspy
import numpy as np

from hptwin.errors import SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.highs import run_linear

_TINY = 1e-7
#: The nodes after which the best mix so far is kept, and after which the search gives up.
_NODES, _MOST_NODES = 60, 5000


@dataclass(eq=False, slots=True)
class Choice:
    """Points whose weights add up to 1. `flows` is shaped (points, rows)."""

    flows: Floats
    costs: Floats
    #: Costs that are a last resort.
    penalties: Floats
    #: The first point is "off", and mixes with no other.
    switched: bool = False
    #: Each point's place on a curve, and -1 for "off". Only neighbouring places mix.
    places: np.ndarray | None = None


class Chooser:
    def __init__(self) -> None:
        self.highs = highspy.Highs()
        #: The weights that the last search began from, with units partly on.
        self.relaxed: list[Floats] = []
        for option, value in (
            ("output_flag", False),
            ("threads", 1),
            ("presolve", "off"),
            ("simplex_scale_strategy", 0),
        ):
            self.highs.setOptionValue(option, value)

    def choose(
        self,
        choices: Sequence[Choice],
        lower: Floats,
        upper: Floats,
        rings: Sequence[Sequence[int]] = (),
        gap: float | None = None,
    ) -> list[Floats]:
        """The weights of each choice's points. Of each ring of choices, one stays at its first point.

        With `gap`, the cost is that close to the least. Without, a unit that is needed at all is switched on,
        and other mixes are tried only to avoid a penalty.
        """
        sizes = [len(choice.costs) for choice in choices]
        spans = [slice(*edges) for edges in pairwise(accumulate(sizes, initial=0))]
        penalties = np.concatenate([choice.penalties for choice in choices])
        self._load(
            choices, sizes, np.concatenate([choice.costs for choice in choices]) + penalties, lower, upper
        )
        best, least, unavoidable = None, np.inf, 0.0
        stack = [(np.ones(len(penalties)), -np.inf)]
        for node in range(_MOST_NODES):
            stack = [(allowed, bound) for allowed, bound in stack if bound < least - (gap or 0.0) - _TINY]
            if not stack or (best is not None and node >= _NODES):
                break
            allowed = stack.pop()[0]
            if (found := self._solve(allowed if node else None)) is None or found[1] >= least:
                continue
            weights, cost = found
            if not node:
                unavoidable, self.relaxed = float(penalties @ weights), [weights[span] for span in spans]
            if closings := _branches(choices, spans, rings, weights, up_first=gap is None):
                stack += [(_without(allowed, span, closed), cost) for span, closed in reversed(closings)]
                continue
            best, least = weights, cost
            if gap is None and penalties @ weights <= unavoidable * (1 + 1e-9) + 1e-3:
                break
        if best is None:
            raise SolverError("No way to run the plant was found for one step.")
        return [best[span] for span in spans]

    def _load(
        self, choices: Sequence[Choice], sizes: list[int], costs: Floats, lower: Floats, upper: Floats
    ) -> None:
        points, rows = len(costs), len(lower)
        starts, index, zeros, ones, continuous = _pattern(tuple(sizes), rows)
        values, sums = np.ones((points, rows + 1)), ones[: len(sizes)]
        np.concatenate([choice.flows for choice in choices], out=values[:, :rows])
        self.highs.passModel(
            points, rows + len(sizes), values.size, 1, 1, 0.0,  # column-wise, minimise
            costs, zeros, ones, np.concatenate([lower, sums]), np.concatenate([upper, sums]),
            starts, index, values.ravel(), continuous,
        )  # fmt: skip

    def _solve(self, allowed: Floats | None) -> tuple[Floats, float] | None:
        if allowed is not None:
            count = len(allowed)
            self.highs.changeColsBounds(count, np.arange(count, dtype=np.int32), np.zeros(count), allowed)
        try:
            run_linear(self.highs)
        except SolverError:
            return None
        weights = np.maximum(self.highs.getSolution().col_value, 0.0)
        return weights if allowed is None else weights * allowed, self.highs.getObjectiveValue()


@lru_cache(maxsize=1024)
def _pattern(sizes: tuple[int, ...], rows: int) -> tuple[np.ndarray, ...]:
    """What problems of one shape share: where their entries are, and each point's bounds and kind."""
    points = sum(sizes)
    index = np.empty((points, rows + 1), dtype=np.int32)
    index[:, :-1], index[:, -1] = np.arange(rows), rows + np.repeat(np.arange(len(sizes)), sizes)
    starts = np.arange(0, index.size + 1, rows + 1, dtype=np.int32)
    return starts, index.ravel(), np.zeros(points), np.ones(points), np.zeros(points, dtype=np.int32)


def _without(allowed: Floats, span: slice, closed: np.ndarray) -> Floats:
    allowed = allowed.copy()
    allowed[span][closed] = 0.0
    return allowed


def _branches(
    choices: Sequence[Choice],
    spans: list[slice],
    rings: Sequence[Sequence[int]],
    weights: Floats,
    *,
    up_first: bool,
) -> list[tuple[slice, np.ndarray]]:
    """Ways to close some points so that this mix is ruled out, the likeliest first. None if it is valid."""

    def running(number: int) -> np.ndarray:
        return np.arange(len(choices[number].costs)) > 0

    for number, (choice, span) in enumerate(zip(choices, spans, strict=True)):
        if choice.switched and _TINY < (off := weights[span.start]) < 1 - _TINY:
            ways = [(span, ~running(number)), (span, running(number))]
            return ways if up_first or off < 0.5 else ways[::-1]
    for ring in rings:
        if max(idle := [weights[spans[number].start] for number in ring]) < 1 - _TINY:
            return [(spans[ring[place]], running(ring[place])) for place in np.argsort(idle)[::-1]]
    for choice, span in zip(choices, spans, strict=True):
        if (places := choice.places) is None:
            continue
        used = [place for place in places[weights[span] > _TINY].tolist() if place >= 0]
        if used and max(used) - min(used) > 1:
            piece = min(max(_piece_of(choice, weights[span]), min(used)), max(used) - 1)
            below, above = (places >= 0) & (places < piece), places > piece + 1
            return [(span, below | above), (span, places > piece), (span, (places >= 0) & (places <= piece))]
    return []


def _piece_of(choice: Choice, weights: Floats) -> int:
    """The place of the last point below the mix, going by the largest of its flows."""
    assert choice.places is not None
    sizes = np.abs(choice.flows[:, np.abs(choice.flows[-1]).argmax()])
    return int(np.max(choice.places, initial=0, where=sizes <= sizes @ weights))
