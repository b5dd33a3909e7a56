"""Choose the design: search, operate it on every step, and narrow the gap while there is time."""

import time
from dataclasses import dataclass

from hptwin.design.select.audit import audit
from hptwin.design.select.case import Case, Design
from hptwin.design.select.evaluate import Evaluation, evaluate, idle, polish
from hptwin.design.select.neighbours import climb
from hptwin.design.select.search import Search
from hptwin.errors import SolverError
from hptwin.progress import Progress, quiet

#: The share of the gap that the search may use, and the most. The rest is left for rounding to whole units.
SEARCH_SHARE, SEARCH_GAP = 0.4, 0.002
#: The shares of the time limit by which the search, and the look at neighbours, end.
SEARCH_END, CLIMB_END = 0.4, 0.7
MOST_POLISHED = 4


@dataclass(frozen=True, eq=False)
class Choice:
    best: Evaluation
    #: No design, however it is operated, has a higher net present value.
    bound: float
    #: The same units with no stores, if the design has any.
    bare: Evaluation | None = None

    @property
    def gap(self) -> float:
        """The share of the bound that the design may fall short by."""
        return max(self.bound - self.best.npv, 0.0) / self.bound if self.bound >= 1 else 0.0


def optimise(case: Case, gap: float, seconds: float, progress: Progress = quiet) -> Choice:
    """Stops as soon as a design is within `gap` of the bound, or soon after `seconds` of processor time."""
    began, work = time.thread_time(), _Work(case, gap, progress)
    work.search.run(began + SEARCH_END * seconds, branch=False)
    work.operate(work.search.best)
    for stage, end in ((work.branch, SEARCH_END), (work.climb, CLIMB_END), (work.polish, 1.0)):
        if work.choice.gap > gap and time.thread_time() < began + end * seconds:
            stage(began + end * seconds)
    work.operate(_bare(work.choice.best.design))  # within the gap, it may well be the better one
    if faults := audit(case, work.choice.best, work.choice.bound):
        raise SolverError(f"The chosen design fails its own check: {'; '.join(faults)}.")
    return work.choice


def _bare(design: Design) -> Design:
    return Design(design.counts, (0.0, 0.0))


class _Work:
    def __init__(self, case: Case, gap: float, progress: Progress) -> None:
        self.case, self.gap, self.progress = case, gap, progress
        self.search = Search(case, min(SEARCH_SHARE * gap, SEARCH_GAP), progress)
        self.found = {case.nothing: idle(case)}

    @property
    def choice(self) -> Choice:
        best = max(self.found.values(), key=lambda result: result.npv)
        bare = self.found.get(_bare(best.design)) if any(best.design.volumes_m3) else None
        return Choice(best, self.search.bound, bare)

    def operate(self, design: Design) -> None:
        if design not in self.found:
            self.found[design] = evaluate(self.case, design, self.search.score(design))
            self.progress(
                f"On every step, with whole units, a design is worth {self.found[design].npv:,.0f}."
            )

    def branch(self, deadline: float) -> None:
        search = self.search
        # A bound need not be much sharper than what rounding loses.
        lost = (search.scores[search.best] - self.found[search.best].npv) / search.bound
        search.tolerance = max(search.tolerance, lost / 4)
        search.run(deadline, branch=True)
        self.operate(search.best)

    def climb(self, deadline: float) -> None:
        start = self.choice.best.design if self.choice.best.design.bought else self.search.best
        if start.bought:
            self.progress("Trying neighbouring designs.")
            for design in climb(self.case, start, self._least_gain, deadline, self.progress)[-2:]:
                self.operate(design)

    def polish(self, deadline: float) -> None:
        """The best design first, then those that rounding may have wronged."""
        scores, first = self.search.scores, self.choice.best.design
        for design in sorted(scores, key=lambda design: (design != first, -scores[design]))[:MOST_POLISHED]:
            if self.choice.gap <= self.gap or time.thread_time() > deadline:
                return
            if design.bought and scores[design] > self.choice.best.npv + self._least_gain:
                self.operate(design)
                self.progress("Solving the hours in which rounding lost most.")
                enough, guide = (1 - self.gap) * self.search.bound, self.search.score(design)
                self.found[design] = polish(self.case, self.found[design], guide, enough, deadline)

    @property
    def _least_gain(self) -> float:
        return self.gap * self.search.bound / 20
