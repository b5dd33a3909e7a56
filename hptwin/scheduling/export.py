"""The whole MILP of a system, for people and for other programs."""

from pathlib import Path

from hptwin.errors import InputError
from hptwin.home import write_whole
from hptwin.plant.system import System
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.valuation import prices_of
from hptwin.solver.expression import total
from hptwin.solver.formulations import hold_to_curve
from hptwin.solver.pulp_model import LpProblem, file_bytes, readable


def whole_milp(system: System, title: str = "hptwin") -> LpProblem:
    """With none of the search's short cuts, so that it stays exact whatever is added to it."""
    ledger = build(Ledger(system, prices_of(system)))
    curved = [name for name, converter in system.converters.items() if converter.is_curved]
    for name, curve in zip(curved, ledger.curves, strict=True):
        with ledger.problem.naming(name):
            hold_to_curve(ledger.problem, curve)
    accounts = {"cost": ledger.costs, "penalty": ledger.penalties}
    sums = {name: total(term.sum() for term in terms) for name, terms in accounts.items()}
    return readable(ledger.problem, title, ledger.columns, sums)


def write_milp(system: System, path: Path) -> None:
    if (suffix := path.suffix.lower()) not in (".mps", ".lp"):
        raise InputError(f"--write-model {path}: the name must end in .mps or .lp, which sets the format.")
    write_whole(path, file_bytes(whole_milp(system), mps=suffix == ".mps"))
