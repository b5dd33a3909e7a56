"""A plain case of plants.py in each peer. Each builds and solves, and stops within `money` of the optimum.

All use HiGHS on one thread, in MW, with the tight form of minimum run times (Rajan and Takriti 2005) or the
framework's own. Only units with a minimum load, a run time or a start cost get binaries.
"""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

#: Stands for no limit where a framework needs a size, in MW.
LARGE = 1000.0


def _options(money: float) -> dict:
    return {"mip_rel_gap": 0.0, "mip_abs_gap": money, "threads": 1, "output_flag": False}


def textbook(case: dict, money: float) -> dict:
    """Straight from arrays into HiGHS, so that building takes next to no time."""
    import highspy
    from scipy import sparse

    highs, steps, hours, inf = highspy.Highs(), case["steps"], case["hours"], highspy.kHighsInf
    for option in _options(money).items():
        highs.setOptionValue(*option)
    eye, before, first = sparse.eye_array(steps), sparse.eye_array(steps, k=-1), np.arange(steps) == 0

    def each(value: object) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, dtype=float), steps).copy()

    def variables(cost: object, high: object, low: object = 0.0, whole: bool = False) -> int:
        at = highs.getNumCol()
        highs.addCols(steps, each(cost), each(low), each(high), 0, [], [], [])
        highs.changeColsIntegrality(steps, np.arange(at, at + steps), np.full(steps, whole, dtype=np.uint8))
        return at

    def rows(terms: list, low: object, high: object) -> None:
        blocks = [(at, sparse.coo_array(block)) for at, block in terms]
        values, row, column = map(
            np.concatenate, zip(*((b.data, b.row, b.col + at) for at, b in blocks), strict=True)
        )
        matrix = sparse.csr_array((values, (row, column)), shape=(blocks[0][1].shape[0], highs.getNumCol()))
        count = matrix.shape[0]
        highs.addRows(
            count,
            each(low)[:count],
            each(high)[:count],
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )

    def last(count: int) -> object:
        return sum(sparse.eye_array(steps, k=-k) for k in range(min(max(count, 1), steps)))

    flows = defaultdict(list)
    for unit in case["units"].values():
        load = variables(unit["per_mwh"] * hours, unit["high"] / 1000)
        if unit["switched"]:
            on, start, stop = (variables(cost, 1, whole=True) for cost in (0, unit["start_cost"], 0))
            rows([(load, eye), (on, -unit["low"] / 1000 * eye)], 0, inf)
            rows([(load, eye), (on, -unit["high"] / 1000 * eye)], -inf, 0)
            rows([(on, eye - before), (start, -eye), (stop, eye)], *[first * unit["was_on"]] * 2)
            rows([(start, last(unit["up"])), (on, -eye)], -inf, 0)
            rows([(stop, last(unit["down"])), (on, eye)], -inf, 1)
        for bus, (slope, fixed) in unit["flows"].items():
            flows[bus] += [(load, sparse.diags_array(each(slope)))] + (
                [(on, fixed / 1000 * eye)] if fixed else []
            )
    for trade in case["trades"].values():
        high = each(trade.get("high", inf)) / 1000
        bought = variables(each(trade["price"]) * hours, high, high if trade.get("fixed") else 0)
        flows[trade["bus"]].append((bought, trade.get("sign", 1) * eye))
        for during, kwh in trade.get("quotas", ()):
            rows([(bought, np.isin(np.arange(steps), during)[None] * hours)], -inf, kwh / 1000)
    for store in case["stores"].values():
        half, kept, mw = store["kwh"] / 2000, store["kept_per_hour"] ** hours, (store["kw"] or inf) / 1000
        level = variables(0, 2 * half - half * first[::-1], half * first[::-1])
        charge = variables(0, mw, -mw)
        rows([(level, eye - kept * before), (charge, -hours * eye)], *[first * kept * half] * 2)
        flows[store["bus"]].append((charge, -eye))
    for bus, terms in flows.items():
        rows(terms, *[each(case["demands"].get(bus, 0)) / 1000] * 2)
    highs.run()
    found = highs.getInfo().primal_solution_status == 2
    return {
        "cost": highs.getObjectiveValue() if found else math.nan,
        "proven": highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
    }


def _times(case: dict, extra: int = 0) -> pd.DatetimeIndex:
    return pd.date_range(case["start"], periods=case["steps"] + extra, freq=pd.Timedelta(hours=case["hours"]))


def pypsa(case: dict, money: float) -> dict:
    """A unit is a link from an idle bus. PyPSA has no flow that follows a status, so a constraint adds it."""
    import pypsa

    network, hours, times = pypsa.Network(), case["hours"], _times(case)
    network.set_snapshots(times)
    network.snapshot_weightings = network.snapshot_weightings * hours
    network.add("Bus", [*case["buses"], "idle"])
    network.add("Generator", "idle", bus="idle", p_nom=LARGE)

    def series(values: object, scale: float = 1.0) -> pd.Series:
        return pd.Series(np.multiply(values, scale), times)

    for bus, kw in case["demands"].items():
        network.add("Load", bus, bus=bus, p_set=series(kw, 1e-3))
    offsets = []
    for name, unit in case["units"].items():
        keys = {"p_nom": unit["high"] / 1000, "marginal_cost": unit["per_mwh"]}
        for number, (bus, (slope, fixed)) in enumerate(unit["flows"].items(), 1):
            keys |= {f"bus{number}": bus, f"efficiency{number if number > 1 else ''}": series(slope)}
            if fixed:
                network.add("Generator", f"{name} offset", bus=bus, p_nom=LARGE, p_min_pu=-1)
                offsets.append((name, fixed / 1000))
        if unit["switched"]:
            keys |= {"committable": True, "p_min_pu": unit["low"] / unit["high"]}
            keys |= {"min_up_time": unit["up"], "min_down_time": unit["down"]}
            keys |= {"up_time_before": 1000 * unit["was_on"], "down_time_before": 1000 * (1 - unit["was_on"])}
            keys["start_up_cost"] = unit["start_cost"]
        network.add("Link", name, bus0="idle", **keys)
    for name, trade in case["trades"].items():
        share = series(trade.get("high", 1000 * LARGE), 1e-3 / LARGE)
        network.add(
            "Generator", name, bus=trade["bus"], p_nom=LARGE, sign=trade.get("sign", 1),
            marginal_cost=series(trade["price"]), p_max_pu=share, p_min_pu=share * trade.get("fixed", False),
        )  # fmt: skip
    last = np.arange(case["steps"]) == case["steps"] - 1
    for name, store in case["stores"].items():
        mwh, kept = store["kwh"] / 1000, store["kept_per_hour"]
        network.add(
            "Store", name, bus=store["bus"], e_nom=mwh, e_initial=mwh / 2 * kept**hours,
            standing_loss=1 - kept, e_min_pu=series(last, 0.5), e_max_pu=1 - series(last, 0.5),
        )  # fmt: skip
    model = network.optimize.create_model(consistency_check=False, include_objective_constant=False)
    made = model["Generator-p"]
    for name, mw in offsets:
        status = model["Link-status"].sel(name=name, drop=True)
        model.add_constraints(made.sel(name=f"{name} offset", drop=True) == mw * status)
    for name, trade in case["trades"].items():
        for during, kwh in trade.get("quotas", ()):
            model.add_constraints(made.sel(name=name).isel(snapshot=during).sum() * hours <= kwh / 1000)
    for name, store in case["stores"].items():
        if store["kw"]:
            model.add_constraints(model["Store-p"].sel(name=name) <= store["kw"] / 1000)
            model.add_constraints(model["Store-p"].sel(name=name) >= -store["kw"] / 1000)
    # Straight to its linopy model: this skips turning the answer into PyPSA's tables.
    _, ending = model.solve(solver_name="highs", io_api="direct", progress=False, **_options(money))
    cost = model.objective.value
    return {"cost": math.nan if cost in (None, math.inf) else cost, "proven": ending == "optimal"}


def solph(case: dict, money: float) -> dict:
    """A unit is a converter, with an offset where a flow follows its status."""
    from oemof import solph
    from oemof.solph import Bus, Flow
    from oemof.solph.components import GenericStorage, Sink, Source
    from pyomo import environ as pyomo

    system = solph.EnergySystem(timeindex=_times(case, extra=1), infer_last_interval=False)
    buses, traders = {name: Bus(label=f"{name} bus") for name in (*case["buses"], "air")}, {}
    system.add(*buses.values())
    system.add(Sink(label="sky", inputs={buses["air"]: Flow()}))
    for bus, kw in case["demands"].items():
        system.add(Sink(label=bus, inputs={buses[bus]: Flow(nominal_capacity=1e-3, fix=kw)}))
    system.add(*(_solph_unit(name, unit, buses, case["steps"]) for name, unit in case["units"].items()))
    for name, trade in case["trades"].items():
        limit = {"nominal_capacity": 1e-3, "fix" if trade.get("fixed") else "maximum": trade.get("high")}
        flow = {
            buses[trade["bus"]]: Flow(variable_costs=trade["price"], **(limit if "high" in trade else {}))
        }
        traders[name] = Sink(label=name, inputs=flow) if "sign" in trade else Source(label=name, outputs=flow)
    system.add(*traders.values())
    for name, store in case["stores"].items():
        inflow, outflow = (
            {buses[store["bus"]]: Flow(nominal_capacity=store["kw"] and store["kw"] / 1000)} for _ in "io"
        )
        system.add(
            GenericStorage(
                label=name, inputs=inflow, outputs=outflow, nominal_capacity=store["kwh"] / 1000,
                initial_storage_level=0.5, balanced=True, loss_rate=1 - store["kept_per_hour"],
            )
        )  # fmt: skip
    model = solph.Model(system)
    model.quotas = pyomo.ConstraintList()
    for name, trade in case["trades"].items():
        for during, kwh in trade.get("quotas", ()):
            mw = sum(model.flow[traders[name], buses[trade["bus"]], step] for step in during)
            model.quotas.add(mw * case["hours"] <= kwh / 1000)
    answer = model.solve(solver="highs", cmdline_options=_options(money), allow_nonoptimal=True)
    cost = (
        math.nan if None in [flow.value for flow in model.flow.values()] else model.objective(exception=False)
    )
    return {"cost": cost, "proven": isinstance(answer, solph.Results)}


def _solph_unit(name: str, unit: dict, buses: dict, steps: int) -> object:
    from oemof.solph import Flow, NonConvex
    from oemof.solph.components import Converter, OffsetConverter

    keys = {"nominal_capacity": unit["high"] / 1000, "variable_costs": unit["per_mwh"]}
    if unit["switched"]:
        left = np.arange(steps, 0, -1)  # the horizon's end may cut a run short
        keys["minimum"] = unit["low"] / unit["high"]
        keys["nonconvex"] = NonConvex(
            initial_status=unit["was_on"], startup_costs=unit["start_cost"],
            minimum_uptime=left.clip(max=unit["up"]), minimum_downtime=left.clip(max=unit["down"]),
        )  # fmt: skip
        # Its run times hold the first steps at the initial status. Here that status has lasted long enough.
        keys["nonconvex"].first_flexible_timestep = 0
    inputs, outputs, slopes, offsets = {}, {}, {}, {}
    for number, (bus, (slope, fixed)) in enumerate(unit["flows"].items()):
        sign = np.sign(slope[0])
        (outputs if sign > 0 else inputs)[buses[bus]] = Flow() if number else Flow(**keys)
        if number:
            slopes[buses[bus]], offsets[buses[bus]] = np.abs(slope), sign * fixed / unit["high"]
    if any(offsets.values()):
        return OffsetConverter(
            label=name, inputs=inputs, outputs=outputs, conversion_factors=slopes, normed_offsets=offsets
        )
    if not outputs:  # a cooler
        outputs[buses["air"]] = Flow()
    return Converter(label=name, inputs=inputs, outputs=outputs, conversion_factors=slopes)
