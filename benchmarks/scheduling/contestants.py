"""One problem in each tool. Each function builds and solves, and returns the cost and whether it is proven.

The tank starts and ends half full, so it does not matter whether a tool counts its content as heat or cold.
`seconds` of CPU time are for the solver. worker.py holds HiGHS to them, as its own limit is on the clock.
"""

import math
from itertools import pairwise

import numpy as np
from cases import times


def hptwin_inputs(case: dict) -> object:
    import pandas as pd

    from hptwin.plant.curves import CopCurves
    from hptwin.plant.inputs import Inputs

    columns = {"heat_demand_kw": "heat_kw", "cool_demand_kw": "cool_kw", "spot_per_mwh": "spot"}
    frame = pd.DataFrame({name: case[key] for name, key in columns.items()}, times(case).tz_localize("UTC"))
    curves = {
        name: CopCurves(np.array([curve["heat"]]), np.divide([curve["heat"]], [curve["power"]]))
        for name, curve in case["curves"].items()
    }
    return Inputs(frame.assign(price_is_forecast=False), pd.Timedelta(minutes=case["minutes"]), curves)


def hptwin(case: dict, gap: float, seconds: float, solver: str, form: str = "") -> dict:
    """The whole of `optimise`, with its schedule and marginal costs. The audit is not timed."""
    from hptwin.plant.plant import Plant
    from hptwin.scheduling.audit import audit
    from hptwin.scheduling.optimise import optimise

    settings = {
        "solver": solver,
        "time_limit": f"{10 * seconds}s",
    }  # on the clock, which a shared machine inflates
    # A shortfall price of one's own rules out the small model for heat pumps that follow the demand.
    settings |= {"shortfall_per_mwh": 1e5} if form == "general" else {"gap": gap}
    plant, inputs = Plant.model_validate(case["plant"] | {"schedule": settings}), hptwin_inputs(case)
    plan = optimise(plant.system(inputs))

    def afterwards() -> dict:
        if faults := audit(plant.system(inputs), plan) + list(plan.shortfalls):
            raise SystemExit(f"The plan is not valid: {faults}")
        paid = plan.schedule["price_per_mwh"].abs() @ plan.schedule["grid_kw"]
        return {"gross": paid * inputs.hours / 1000, "gap": plan.gap}

    return {"cost": plan.cost, "proven": plan.status == "optimal", "afterwards": afterwards}


def oemof(case: dict, gap: float, seconds: float, solver: str, form: str) -> dict:
    """`form` is Pyomo's name for the piecewise formulation."""
    from oemof import solph
    from oemof.solph import Bus, Flow
    from oemof.solph.components import Converter, GenericStorage, Sink, Source

    system = solph.EnergySystem(timeindex=times(case, extra=1), infer_last_interval=False)
    power, heat, waste, air = (Bus(label=name) for name in ("power", "heat", "waste", "air"))
    system.add(
        *(power, heat, waste, air),
        Source(label="grid", outputs={power: Flow(variable_costs=np.array(case["price"]) / 1000)}),
        Source(label="factory", outputs={waste: Flow(nominal_capacity=1, fix=case["cool_kw"])}),
        Sink(label="town", inputs={heat: Flow(nominal_capacity=1, fix=case["heat_kw"])}),
        Sink(label="sky", inputs={air: Flow()}),
        Converter(
            label="tower",
            inputs={waste: Flow(nominal_capacity=case["tower"]["cool_kw"]), power: Flow()},
            outputs={air: Flow()},
            conversion_factors={power: case["tower"]["fan_ratio"]},
        ),
        GenericStorage(
            label="tank",
            inputs={waste: Flow()},
            outputs={waste: Flow()},
            nominal_capacity=case["tank_kwh"],
            initial_storage_level=0.5,
            balanced=True,
        ),
    )
    for name, curve in case["curves"].items():
        system.add(*_oemof_heat_pump(name, curve, form, power, heat, waste))
    model = solph.Model(system)
    options = {"mip_rel_gap": gap, "threads": 1}
    options = options if solver == "highs" else {"ratio": gap, "sec": seconds, "timeMode": "cpu"}
    answer = model.solve(solver=solver, cmdline_options=options, allow_nonoptimal=True)
    flows = [variable.value for variable in model.flow.values()]
    cost = math.nan if None in flows else model.objective(exception=False)
    return {"cost": cost, "proven": isinstance(answer, solph.Results)}


def _oemof_heat_pump(name: str, curve: dict, form: str, power: object, heat: object, waste: object) -> list:
    """The piecewise converter has one input and one output, so two linear ones take heat less power."""
    from oemof.solph import Bus, Flow, NonConvex
    from oemof.solph.components import Converter
    from oemof.solph.components.experimental import PiecewiseLinearConverter

    drive, duty = Bus(label=f"{name} drive"), Bus(label=f"{name} duty")
    powers, heats = [0.0, *curve["power"]], [0.0, *curve["heat"]]
    output = Flow(nominal_capacity=heats[-1], minimum=heats[1] / heats[-1], nonconvex=NonConvex())
    return [
        drive,
        duty,
        Converter(label=f"{name} motor", inputs={power: Flow()}, outputs={drive: Flow(), waste: Flow()}),
        PiecewiseLinearConverter(
            label=name,
            inputs={drive: Flow(nominal_capacity=powers[-1])},
            outputs={duty: Flow()},
            in_breakpoints=powers,
            conversion_function=lambda kw: float(np.interp(kw, powers, heats)),
            pw_repn=form,
        ),
        Converter(label=f"{name} condenser", inputs={duty: Flow(), waste: Flow()}, outputs={heat: output}),
    ]


def flixopt(case: dict, gap: float, seconds: float, solver: str, form: str = "") -> dict:
    """HiGHS is the only open solver that flixOpt offers."""
    import flixopt as fx

    def fixed(bus: str, key: str) -> list:
        return [fx.Flow(bus, bus=bus, size=1, fixed_relative_profile=np.array(case[key]))]

    system, half = fx.FlowSystem(times(case)), case["tank_kwh"] / 2
    bought = fx.Flow("power", bus="power", effects_per_flow_hour=np.array(case["price"]) / 1000)
    system.add_elements(
        *(fx.Bus(name) for name in ("power", "heat", "waste")),
        fx.Effect("costs", "EUR", is_standard=True, is_objective=True),
        fx.Source("grid", outputs=[bought]),
        fx.Source("factory", outputs=fixed("waste", "cool_kw")),
        fx.Sink("town", inputs=fixed("heat", "heat_kw")),
        fx.Bus("air"),
        fx.Sink("sky", inputs=[fx.Flow("air", bus="air")]),
        fx.LinearConverter(
            "tower",
            inputs=[fx.Flow("in", bus="waste", size=case["tower"]["cool_kw"]), fx.Flow("fan", bus="power")],
            outputs=[fx.Flow("out", bus="air")],
            conversion_factors=[{"in": 1, "out": 1}, {"fan": 1, "out": case["tower"]["fan_ratio"]}],
        ),
        fx.Storage(
            "tank",
            charging=fx.Flow("in", bus="waste"),
            discharging=fx.Flow("out", bus="waste"),
            capacity_in_flow_hours=case["tank_kwh"],
            initial_charge_state=half,
            minimal_final_charge_state=half,
            maximal_final_charge_state=half,
            prevent_simultaneous_charge_and_discharge=False,
        ),
        *(_flixopt_heat_pump(name, curve, form) for name, curve in case["curves"].items()),
    )
    system.build_model()
    # Straight to its linopy model: this skips turning the answer into flixOpt's result tables.
    options = {"mip_rel_gap": gap, "threads": 1, "output_flag": False}
    _, ending = system.model.solve(solver_name=solver, io_api="direct", **options)
    cost = system.model.objective.value
    return {"cost": math.nan if cost in (None, math.inf) else cost, "proven": ending == "optimal"}


def _flixopt_heat_pump(name: str, curve: dict, form: str) -> object:
    """Off is no piece chosen. The form "status" gives the solver a binary for it as well."""
    import flixopt as fx

    points = curve | {"waste": np.subtract(curve["heat"], curve["power"]).tolist()}
    flows = {bus: fx.Flow(bus, bus=bus, size=max(values)) for bus, values in points.items()}
    pieces = {bus: fx.Piecewise([fx.Piece(*ends) for ends in pairwise(kw)]) for bus, kw in points.items()}
    return fx.LinearConverter(
        name,
        inputs=[flows["power"], flows["waste"]],
        outputs=[flows["heat"]],
        piecewise_conversion=fx.PiecewiseConversion(pieces),
        status_parameters=fx.StatusParameters() if form == "status" else None,
    )


def paper(case: dict, gap: float, seconds: float, solver: str, form: str = "") -> dict:
    """Aguilera et al. 2024, Appendix A, in PuLP."""
    import pulp

    problem, hours = pulp.LpProblem("paper"), case["minutes"] / 60
    level, costs = case["tank_kwh"] / 2, []
    for step, price in enumerate(case["price"]):
        units = [_paper_heat_pump(problem, f"{name}_{step}", curve) for name, curve in case["curves"].items()]
        heat, cool = (pulp.lpSum(flows) for flows in zip(*units, strict=True))
        tower = problem.add_variable(f"tower_{step}", 0, case["tower"]["cool_kw"])
        before, level = level, problem.add_variable(f"level_{step}", 0, case["tank_kwh"])
        problem += heat == case["heat_kw"][step]
        problem += cool + tower - (level - before) / hours == case["cool_kw"][step]
        costs.append(price * hours / 1000 * (heat - cool + case["tower"]["fan_ratio"] * tower))
    problem += level == case["tank_kwh"] / 2
    problem += pulp.lpSum(costs)
    if solver == "highs":
        problem.solve(pulp.HiGHS(msg=False, gapRel=gap, threads=1))
    else:
        problem.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=gap, timeLimit=seconds, timeMode="cpu"))
    found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    cost = (problem.objective.value() or math.nan) if found else math.nan
    return {"cost": cost, "proven": problem.sol_status == pulp.LpSolutionOptimal}


def _paper_heat_pump(problem: object, name: str, curve: dict) -> tuple:
    """Eq. 14 to 18, with two mends that make it the same problem.

    Eq. 17 takes each element's slope in place of its COP, and the first element is the minimum load.
    """
    import pulp

    heat_kw = np.diff(curve["heat"], prepend=0.0)
    cool_kw = heat_kw - np.diff(curve["power"], prepend=0.0)
    parts = [problem.add_variable(f"cool_{name}_{s}", 0) for s in range(len(cool_kw))]
    for s, part in enumerate(parts):
        active = problem.add_variable(f"active_{name}_{s}", cat="Binary")
        problem += part <= cool_kw[s] * active if s else part == cool_kw[s] * active
        if s:
            problem += cool_kw[s - 1] - parts[s - 1] - (1 - active) * cool_kw.sum() <= 0
    return pulp.lpDot((heat_kw / cool_kw).tolist(), parts), pulp.lpSum(parts)
