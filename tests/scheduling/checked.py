"""A plan for a small plant, which must also pass the audit."""

from hptwin.scheduling.audit import audit
from hptwin.scheduling.optimise import optimise
from tests.plants import make_inputs, make_plant


def checked_plan(tables, heat, **given):
    plant = make_plant(**tables)
    inputs = make_inputs(plant, heat, **given)
    plan = optimise(plant.system(inputs))
    assert audit(plant.system(inputs), plan) == []
    return plan


def column(plan, name):
    return plan.schedule[name].tolist()
