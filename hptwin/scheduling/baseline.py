"""How the plant runs with no plan. Savings are measured against this."""

from hptwin.plant.system import System
from hptwin.scheduling.dispatch.controls import operate
from hptwin.scheduling.dispatch.heat_pumps_first import HeatPumpsFirst
from hptwin.scheduling.dispatch.merit_order import MeritOrder
from hptwin.scheduling.plan import Plan


def baseline(system: System, steps: int | None = None) -> Plan:
    """By the rule that `schedule.baseline` names, for the first `steps` or for all."""
    merit = system.settings.baseline == "merit-order"
    return operate(MeritOrder(system) if merit else HeatPumpsFirst(system, steps), steps)
