"""Choose the design: search, operate it on every step, and narrow the gap while there is time."""

import time
from dataclasses import dataclass

from hptwin.design.select.audit import audit
from hptwin.design.select.case import Case, Design
from hptwin.design.select.evaluate import Evaluation, evaluate, idle, polish
from hptwin.design.select.neighbours import climb
from hptwin.design.select.search import Search
from hptwin.design.study import Progress, quiet
from hptwin.errors import SolverError

#: The share of the gap that the search may use. The rest is left for rounding to whole units.
SEARCH_SHARE = 0.4
#: The shares of the time limit by which the search, and the look at neighbours, end.
SEARCH_END, CLIMB_END = 0.5, 0.75


@dataclass(frozen=True, eq=False)
class Choice:
    best: Evaluation
    #: No design, however it is operated, has a higher net present value.
    bound: float

    @property
    def gap(self) -> float:
        """The share of the bound that the design may fall short by."""
        return max(self.bound - self.best.npv, 0.0) / self.bound if self.bound >= 1 else 0.0


def optimise(case: Case, gap: float, seconds: float, progress: Progress = quiet) -> Choice:
    began = time.thread_time()
    search = Search(case, SEARCH_SHARE * gap, progress)
    found = {case.nothing: idle(case)}

    def consider(design: Design) -> Choice:
        if design not in found:
            found[design] = evaluate(case, design, search.score(design))
            progress(f"On every step, with whole units, a design is worth {found[design].npv:,.0f}.")
        return Choice(max(found.values(), key=lambda evaluation: evaluation.npv), search.bound)

    search.run(began + SEARCH_END * seconds, branch=False)
    choice = consider(search.best)
    if choice.gap > gap:
        # A bound need not be much sharper than what rounding loses.
        lost = (search.scores[search.best] - found[search.best].npv) / choice.bound
        search.tolerance = max(search.tolerance, lost / 4)
        search.run(began + SEARCH_END * seconds, branch=True)
        choice = consider(search.best)
    if choice.gap > gap and search.best.bought and time.thread_time() < began + CLIMB_END * seconds:
        progress("Trying neighbouring designs.")
        start = choice.best.design if choice.best.design.bought else search.best
        for design in climb(case, start, gap * choice.bound / 20, began + CLIMB_END * seconds)[:-3:-1]:
            choice = consider(design)
    if choice.gap > gap and choice.best.design.bought:
        progress("Solving the hours in which rounding lost most.")
        guide = search.score(choice.best.design)
        choice = Choice(
            polish(case, choice.best, guide, (1 - gap) * choice.bound, began + seconds), choice.bound
        )
    if faults := audit(case, choice.best, choice.bound):
        raise SolverError(f"The chosen design fails its own check: {'; '.join(faults)}.")
    return choice
