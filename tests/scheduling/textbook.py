"""A whole plant as a plain MILP, straight from the keys of its file. It uses nothing of hptwin.

Its plants have numbers or signals for sizes and prices, and stores with an end level. Demand must be met,
so a plant that cannot do that has no answer.
"""

from collections import defaultdict

import highspy
import numpy as np
import pandas as pd


class Textbook:
    def __init__(self, file, frame, hours):
        self.file, self.frame, self.hours, self.steps = file, frame, hours, range(len(frame))
        self.milp = highspy.Highs()
        self.milp.silent()
        self.milp.setOptionValue("mip_rel_gap", 1e-7)
        self.costs, self.flows = [], defaultdict(list)
        self.days = frame.index.tz_convert(file["timezone"]).date

    def value(self, given, t):
        return float(self.frame[given].iloc[t]) if isinstance(given, str) else given

    def variable(self, high=highspy.kHighsInf, low=0):
        return self.milp.addVariable(low, high)

    def pay(self, kw, price, t):
        self.costs.append(kw * (self.value(price, t) * self.hours / 1000))

    def during(self, period, t):
        start = self.frame.index[t]
        return pd.Timestamp(period["start"]) < start + pd.Timedelta(
            hours=self.hours
        ) and start < pd.Timestamp(period["end"])

    def limit(self, unit, size, t):
        limits = [size, self.value(unit.get("max_kw", size), t)]
        limits += [size * each["max_load"] for each in unit.get("deratings", ()) if self.during(each, t)]
        return 0 if any(self.during(each, t) for each in unit.get("outages", ())) else min(limits)

    def unit(self, unit, sizes):
        """Its on and its output in each step."""
        add, on, out = self.milp.addConstr, [self.milp.addBinary() for _ in self.steps], []
        state = unit.get("start_state", {"on": False})
        before = [self.variable(float(state["on"]), float(state["on"])), *on]
        starts, stops = ([self.milp.addBinary() for _ in self.steps] for _ in range(2))
        up, down = (round(float(unit.get(key, "0h")[:-1]) / self.hours) for key in ("min_up", "min_down"))
        for t in self.steps:
            out.append(self.variable())
            add(out[t] >= unit.get("min_load", 0) * sizes[t] * on[t])
            add(out[t] <= self.limit(unit, sizes[t], t) * on[t])
            add(on[t] <= float(self.limit(unit, sizes[t], t) > 0))
            add(on[t] - before[t] == starts[t] - stops[t])
            add(starts[t] + stops[t] <= 1)
            for later in range(t, min(t + up, len(on))):
                add(on[later] >= starts[t])
            for later in range(t, min(t + down, len(on))):
                add(on[later] <= 1 - stops[t])
            if any(self.during(period, t) for period in unit.get("must_run", ())):
                add(on[t] == 1)
            self.costs.append(starts[t] * unit.get("start_cost", 0))
            self.pay(out[t], unit.get("cost_per_mwh", 0), t)
        for day in set(self.days) if "max_starts_per_day" in unit else ():
            add(sum(starts[t] for t in self.steps if self.days[t] == day) <= unit["max_starts_per_day"])
        return on, out

    def fuel_for(self, efficiency, unit, size, on, out):
        """A binary for each piece of an efficiency curve."""
        if not isinstance(efficiency, list):
            return out * (1 / efficiency)
        known = [[point[key] for point in efficiency] for key in ("load", "efficiency")]
        least = unit.get("min_load", 0)
        loads = np.array([least, *(load for load in known[0] if least < load < 1), 1])
        heat, fuel = size * loads, size * loads / np.interp(loads, *known)
        pieces = [(self.milp.addBinary(), self.variable(1)) for _ in loads[1:]]
        for chosen, along in pieces:
            self.milp.addConstr(along <= chosen)
        self.milp.addConstr(sum(chosen for chosen, _ in pieces) == on)

        def on_curve(ys):
            return sum(
                chosen * ys[k] + along * (ys[k + 1] - ys[k]) for k, (chosen, along) in enumerate(pieces)
            )

        self.milp.addConstr(out == on_curve(heat))
        return on_curve(fuel)

    def burn(self, unit, kw, t):
        own = kw
        for other in unit.get("cofire", ()):
            part = self.variable()
            self.milp.addConstr(part >= kw * other["min_share"])
            self.milp.addConstr(part <= kw * other["max_share"])
            self.flows[other["fuel"], t].append(-1 * part)
            own = own - part
        self.flows[unit["fuel"], t].append(-1 * own)

    def heat_pumps(self, unit):
        _, heat = self.unit(unit, [self.value(unit["heat_kw"], t) for t in self.steps])
        for t in self.steps:
            cop = unit["cop"]
            if isinstance(cop, list):
                source_c = self.value(unit["source_temperature"], t)
                cop = float(np.interp(source_c, [p["source_c"] for p in cop], [p["cop"] for p in cop]))
            self.flows[unit.get("area", "main"), t].append(heat[t])
            self.flows["electricity", t].append(heat[t] * (-1 / cop))
            source = unit["source"]
            if source == "cooling":
                self.flows["cold", t].append(heat[t] * (1 - 1 / cop))
            elif source != "ambient":
                area = self.file["stores"][source]["area"] if source in self.file["stores"] else source
                self.flows[area, t].append(heat[t] * (1 / cop - 1))

    def boilers(self, unit):
        sizes = [self.value(unit["heat_kw"], t) for t in self.steps]
        on, heat = self.unit(unit, sizes)
        for t in self.steps:
            self.flows[unit.get("area", "main"), t].append(heat[t])
            self.burn(unit, self.fuel_for(unit["efficiency"], unit, sizes[t], on[t], heat[t]), t)

    def chps(self, unit):
        ratio = unit["power_efficiency"] / unit["heat_efficiency"]
        _, base = self.unit(unit, [unit.get("heat_kw") or unit["power_kw"] / ratio] * len(self.frame))
        for t in self.steps:
            heat, power = self.variable(), self.variable()
            if "min_power_to_heat" in unit:
                self.milp.addConstr(heat + power == base[t] * (1 + ratio))
                self.milp.addConstr(power >= heat * unit["min_power_to_heat"])
                self.milp.addConstr(heat >= base[t])
            elif "extraction" in unit:
                cv = unit["extraction"]["power_per_heat"]
                self.milp.addConstr(power + heat * cv == base[t] * (ratio + cv))
                self.milp.addConstr(power <= heat * unit["extraction"]["max_power_to_heat"])
                self.milp.addConstr(heat <= base[t])
            else:
                self.milp.addConstr(heat == base[t])
                self.milp.addConstr(power == base[t] * ratio)
            self.flows[unit.get("area", "main"), t].append(heat)
            self.flows["electricity", t].append(power)
            self.burn(unit, base[t] * (1 / unit["heat_efficiency"]), t)

    def chillers(self, unit):
        _, cool = self.unit(unit, [unit["cool_kw"]] * len(self.frame))
        for t in self.steps:
            self.flows["cold", t].append(cool[t])
            drive = unit.get("heat_area", "main") if unit.get("kind") == "absorption" else "electricity"
            self.flows[drive, t].append(cool[t] * (-1 / unit["cop"]))

    def coolers(self, unit):
        for t in self.steps:
            heat = self.variable(self.limit(unit, self.value(unit["heat_kw"], t), t))
            self.flows[unit.get("area", "main"), t].append(-1 * heat)
            self.flows["electricity", t].append(heat * -unit["fan_ratio"])

    def pipes(self, pipe):
        for t in self.steps:
            forward = self.milp.addBinary()
            ways = [(pipe["from"], pipe["to"], pipe["heat_kw"], forward)]
            ways += [(pipe["to"], pipe["from"], pipe["back_kw"], 1 - forward)] if "back_kw" in pipe else []
            for start, end, size, chosen in ways:
                kw = self.variable()
                self.milp.addConstr(kw <= chosen * self.limit(pipe, self.value(size, t), t))
                self.flows[start, t].append(-1 * kw)
                self.flows[end, t].append(kw * (1 - pipe["loss"]))

    def supplies(self, supply, key="heat_kw", bus=None):
        taken = []
        for t in self.steps:
            most = self.limit(supply, self.value(supply[key], t), t)
            taken.append(self.variable(most, most * supply.get("must_take", False)))
            self.flows[bus or supply.get("area", "main"), t].append(taken[t])
            self.pay(taken[t], supply.get("price_per_mwh", 0), t)
        self.quota(supply, taken)

    def generators(self, generator):
        self.supplies(generator, "power_kw", "electricity")

    def quota(self, table, kw):
        for day in set(self.days) if "max_mwh_per_day" in table else ():
            steps = [t for t in self.steps if self.days[t] == day]
            self.milp.addConstr(
                sum(kw[t] for t in steps) <= 1000 * table["max_mwh_per_day"] * len(steps) / 24
            )

    def stores(self, store):
        size, bus = store["capacity_kwh"], store.get("area", "main" if store["side"] == "hot" else "cold")
        level, kept = (
            self.variable(*[store["start_level"] * size] * 2),
            (1 - store.get("loss_per_day", 0)) ** (self.hours / 24),
        )
        for t in self.steps:
            last, level = (
                level,
                self.variable(size * store.get("max_level", 1), size * store.get("reserve", 0)),
            )
            charge = (level - last * kept) * (1 / self.hours)
            self.milp.addConstr(charge <= self.value(store.get("charge_kw", 1e9), t))
            self.milp.addConstr(charge >= -store.get("discharge_kw", 1e9))
            self.flows[bus, t].append(-1 * charge)
            for target in store.get("targets", ()):
                if pd.Timestamp(target["time"]) == self.frame.index[t] + pd.Timedelta(hours=self.hours):
                    self.milp.addConstr(level >= target["min_level"] * size)
        self.milp.addConstr(level == store["end_level"] * size)

    def cheapest(self):
        """The least cost, or None."""
        file, grid = self.file, self.file["grid"]
        tables = (
            "heat_pumps",
            "boilers",
            "chps",
            "chillers",
            "coolers",
            "pipes",
            "supplies",
            "generators",
            "stores",
        )
        for table in tables:
            for entry in file.get(table, {}).values():
                getattr(self, table)(entry)
        demands = {
            "main": "heat_demand_kw",
            "cold": "cool_demand_kw",
            "electricity": grid.get("other_load_kw", 0),
        }
        demands |= {name: area.get("demand", 0) for name, area in file["areas"].items()}
        for name, fuel in file["fuels"].items():
            bought, demands[name] = [self.variable() for _ in self.steps], 0
            for t in self.steps:
                self.flows[name, t].append(bought[t])
                per_tonne = fuel.get("price_per_tonne")
                self.pay(
                    bought[t],
                    per_tonne * 3.6 / fuel["gj_per_tonne"] if per_tonne else fuel["price_per_mwh"],
                    t,
                )
            self.quota(fuel, bought)
        for t in self.steps:
            bought, sold = (
                self.variable(self.value(grid.get(key, 1e6), t)) for key in ("import_kw", "export_kw")
            )
            self.flows["electricity", t] += [bought, -1 * sold]
            self.pay(bought - sold, "spot_per_mwh", t)
            self.pay(bought, file["tariffs"][0]["per_mwh"], t)
            for bus, demand in demands.items():
                self.milp.addConstr(sum(self.flows[bus, t], self.variable(0)) == self.value(demand, t))
        self.milp.minimize(sum(self.costs))
        optimal = self.milp.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.milp.getObjectiveValue() if optimal else None
