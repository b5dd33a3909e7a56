"""Check a finished plan against the plant file. Nothing here is shared with the MILP."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.unit import ELECTRICITY, Outage, Unit
from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import output_column, step_costs
from hptwin.scheduling.types import Inputs, Plan


def audit(plant: Plant, inputs: Inputs, plan: Plan, *, targets: bool = True) -> list[str]:
    """Every way in which the plan breaks a balance, limit, curve or run time, or misstates its cost.

    With `targets`, store reserves and end levels are checked too. A target, or a run time carried over from
    before the plan, may give way only where one of the plan's warnings opens with its name.
    """
    if not plan.schedule.index.equals(inputs.index):
        return ["The plan's steps are not those of its inputs."]
    if not np.isfinite(
        plan.schedule.drop(columns="marginal_heat_per_mwh", errors="ignore").to_numpy(float)
    ).all():
        return ["The plan holds a missing or infinite value."]
    check = _Audit(plant, inputs, plan)
    faults = [*check.heat_pumps(), *check.converters(), *check.towers(), *check.balances(), *check.money()]
    faults += [*check.shares(), *check.stores(targets)]
    for name, unit in plant.units.items():
        faults += [*check.run_times(name, unit), *check.ramps(name, unit)]
    return faults


class _Audit:
    def __init__(self, plant: Plant, inputs: Inputs, plan: Plan) -> None:
        self.plant, self.inputs, self.plan = plant, inputs, plan
        self.steps = len(inputs.frame)
        flows = plan.schedule.filter(regex="_kw$").to_numpy(float)
        #: Solvers keep rows to about 1e-6 of their scale.
        self.slack = 1e-2 + 1e-5 * np.abs(flows).max()

    def column(self, name: str) -> Floats:
        schedule = self.plan.schedule
        return schedule[name].to_numpy(float) if name in schedule else np.zeros(self.steps)

    def over(self, what: str, excess: ArrayLike) -> Iterator[str]:
        """A fault if `excess` is positive in any step."""
        excess = np.broadcast_to(np.asarray(excess, dtype=float), self.steps)
        if (wrong := excess > self.slack).any():
            first = self.inputs.index[wrong.argmax()]
            extent = f"by up to {excess.max():.6g}, in {wrong.sum()} steps"
            yield f"{what} {extent} from {first:%Y-%m-%d %H:%M} UTC."

    def out(self, outages: tuple[Outage, ...]) -> np.ndarray:
        index, out = self.inputs.index, np.zeros(self.steps, dtype=bool)
        for outage in outages:
            out |= (index < pd.Timestamp(outage.end)) & (
                index + self.inputs.step > pd.Timestamp(outage.start)
            )
        return out

    def excused(self, name: str) -> bool:
        return any(warning.startswith(f"{name} ") for warning in self.plan.warnings)

    def load_range(self, name: str) -> tuple[Floats, Floats]:
        plant = self.plant
        if name in plant.heat_pumps:
            heat = self.inputs.curves[name].over(self.steps).heat_kw
            return heat[:, 0], heat[:, -1]
        size = (
            plant.chillers[name].cool_kw
            if name in plant.chillers
            else (plant.boilers | plant.chps)[name].heat_kw
        )
        return np.full(self.steps, size * plant.units[name].min_load), np.full(self.steps, size)

    def heat_pumps(self) -> Iterator[str]:
        for name, unit in self.plant.heat_pumps.items():
            curves = self.inputs.curves[name].over(self.steps)
            heat, power = self.column(f"{name}_heat_kw"), self.column(f"{name}_power_kw")
            on_curve = [np.interp(*row) for row in zip(heat, curves.heat_kw, curves.power_kw, strict=True)]
            yield from self.over(
                f"{name} leaves its curve", abs(power - self.column(f"{name}_on") * on_curve)
            )
            cooling = (heat - (1 - unit.power_loss) * power) * self.plant.cools(name)
            yield from self.over(f"{name}'s cooling is off", abs(self.column(f"{name}_cool_kw") - cooling))

    def shares(self) -> Iterator[str]:
        heat, cool = {}, {}
        for name, unit in self.plant.heat_pumps.items():
            if lift := unit.preheat:
                supply = self.inputs.frame[lift.supply_c] if isinstance(lift.supply_c, str) else lift.supply_c
                span = np.maximum(np.asarray(supply) - lift.return_c, lift.outlet_c - lift.return_c)
                heat[name] = (lift.outlet_c - lift.return_c) / span
            if drop := unit.precool:
                cool[name] = np.asarray((drop.return_c - drop.outlet_c) / (drop.return_c - drop.supply_c))
        for flow, shares in (("heat", heat), ("cool", cool)):
            delivered = self.inputs.frame[f"{flow}_demand_kw"].to_numpy() + self.column(f"sold_{flow}_kw")
            for name, share in shares.items():
                # Units that reach no further than this one all work on the same part of the lift.
                made = sum(
                    self.column(f"{other}_{flow}_kw") * (its <= share) for other, its in shares.items()
                )
                excess = np.where(share < 1, made - share * delivered, 0)
                yield from self.over(f"{name} pre{flow}s more than its share", excess)

    def converters(self) -> Iterator[str]:
        ratios: list[tuple[str, str, float]] = []
        for name, boiler in self.plant.boilers.items():
            ratios.append((name, "power" if boiler.fuel == ELECTRICITY else "fuel", 1 / boiler.efficiency))
        for name, chp in self.plant.chps.items():
            ratios.append((name, "fuel", 1 / chp.heat_efficiency))
            ratios.append((name, "power", -chp.power_efficiency / chp.heat_efficiency))
        for name, chiller in self.plant.chillers.items():
            absorbs = chiller.kind == "absorption"
            ratios.append((name, "heat" if absorbs else "power", (-1 if absorbs else 1) / chiller.cop))
        for name, flow, ratio in ratios:
            error = self.column(f"{name}_{flow}_kw") - ratio * self.column(output_column(self.plant, name))
            yield from self.over(f"{name}'s {flow} does not match its output", abs(error))

    def towers(self) -> Iterator[str]:
        for name, tower in self.plant.cooling_towers.items():
            size, fan = np.full(self.steps, tower.cool_kw), np.full(self.steps, tower.fan_ratio)
            if points := sorted((p.wet_bulb_c, p.cool_kw, p.fan_ratio) for p in tower.wet_bulb):
                wet_bulb, sizes, fans = zip(*points, strict=True)
                size, fan = (np.interp(self.inputs.frame["wet_bulb_c"], wet_bulb, y) for y in (sizes, fans))
            cool = self.column(f"{name}_cool_kw")
            yield from self.over(f"{name} is outside its range", np.maximum(-cool, cool - size))
            yield from self.over(f"{name} runs in an outage", cool * self.out(tower.outages))
            yield from self.over(
                f"{name}'s fan power is off", abs(self.column(f"{name}_power_kw") - cool * fan)
            )

    def charge(self, name: str) -> Floats:
        store, level = self.plant.stores[name], self.column(f"{name}_level_kwh")
        first = self.inputs.state.levels_kwh.get(name, store.start_level * store.capacity_kwh)
        kept = (1 - store.loss_per_day) ** (self.inputs.hours / 24)
        return (level - kept * np.append(first, level[:-1])) / self.inputs.hours

    def stores(self, targets: bool) -> Iterator[str]:
        for name, store in self.plant.stores.items():
            level, charge, size = self.column(f"{name}_level_kwh"), self.charge(name), store.capacity_kwh
            yield from self.over(f"{name} is below empty or above full", np.maximum(-level, level - size))
            yield from self.over(f"{name} charges too fast", charge - (store.charge_kw or np.inf))
            yield from self.over(f"{name} discharges too fast", -charge - (store.discharge_kw or np.inf))
            if targets and not self.excused(name):
                yield from self.over(f"{name} is below its reserve", store.reserve * size - level)
                if store.end_level is not None:
                    last = np.arange(self.steps) == self.steps - 1
                    yield from self.over(
                        f"{name} misses its end level", last * abs(level - store.end_level * size)
                    )

    def balances(self) -> Iterator[str]:
        plant, sales, sold = self.plant, self.plant.heat_sales, self.column("sold_heat_kw")
        equipment = list(plant.equipment)
        for flow, side in (("heat", "hot"), ("cool", "cold")):
            demand = self.inputs.frame[f"{flow}_demand_kw"].to_numpy()
            owed, unmet = demand + (sold if flow == "heat" else 0), self.column(f"unmet_{flow}_kw")
            made = sum(self.column(f"{name}_{flow}_kw") for name in equipment)
            stored = sum(self.charge(name) for name, store in plant.stores.items() if store.side == side)
            yield from self.over(f"The {flow} balance is off", abs(made - stored + unmet - owed))
            yield from self.over(f"Unmet {flow} is not within the demand", np.maximum(-unmet, unmet - owed))
            yield from self.over(
                f"The {flow} demand is misstated", abs(self.column(f"{flow}_demand_kw") - demand)
            )
        low, high = (sales.min_kw, sales.max_kw) if sales else (0, 0)
        yield from self.over("Heat sold leaves its band", np.maximum(low - sold, sold - high))
        grid = self.column("grid_kw")
        used = sum(self.column(f"{name}_power_kw") for name in equipment)
        yield from self.over("The power balance is off", abs(grid - used))
        for what, flow_kw, limit in (
            ("Import", grid, plant.grid.import_kw),
            ("Export", -grid, plant.grid.export_kw),
        ):
            if limit is not None:
                yield from self.over(f"{what} passes the grid limit", flow_kw - limit)

    def run_times(self, name: str, unit: Unit) -> Iterator[str]:
        on, output = self.column(f"{name}_on"), self.column(output_column(self.plant, name))
        low, high = self.load_range(name)
        if not np.isin(on, (0, 1)).all():
            yield f"{name} is neither on nor off in some step."
        yield from self.over(
            f"{name} is outside its load range", np.maximum(on * low - output, output - on * high)
        )
        out = self.out(unit.outages)
        if (on * out).any():
            yield f"{name} is on during an outage."
        before = self.inputs.state.units.get(name)
        spells = [(bool(state), len(list(steps))) for state, steps in groupby(on)]
        if before and before.on != spells[0][0]:
            spells.insert(0, (before.on, 0))
        end = 0
        # The last spell may go on past the horizon.
        for number, (running, length) in enumerate(spells[:-1]):
            end += length
            hours = length * self.inputs.hours
            if number == 0 and before:
                hours = np.inf if self.excused(name) else hours + before.hours
            elif number == 0 and not running:
                continue
            least = (unit.min_up if running else unit.min_down).total_seconds() / 3600
            if hours < least - 1e-9 and not (running and (out[end] or high[end] == 0)):
                state, time = "on" if running else "off", self.inputs.index[end]
                yield f"{name} is {state} for {hours:g} h, under {least:g} h, to {time:%Y-%m-%d %H:%M} UTC."

    def ramps(self, name: str, unit: Unit) -> Iterator[str]:
        if unit.ramp_kw_per_h is None:
            return
        on, output = self.column(f"{name}_on") > 0.5, self.column(output_column(self.plant, name))
        low, high = self.load_range(name)
        before = None if self.excused(name) else self.inputs.state.units.get(name)
        was_on = np.append(before.on if before else on[0], on[:-1])
        change = output - np.append(before.output_kw if before else output[0], output[:-1])
        limit = np.full(self.steps, unit.ramp_kw_per_h * self.inputs.hours)
        limit = np.where(on & ~was_on, np.maximum(limit, low), limit)
        limit = np.where(~on & was_on, np.maximum(limit, np.append(low[0], low[:-1])), limit)
        forced_off = self.out(unit.outages) | (high == 0)
        yield from self.over(f"{name} ramps too fast", (abs(change) - limit) * ~forced_off)

    def money(self) -> Iterator[str]:
        price = self.plant.buy_price(self.inputs.frame["spot_per_mwh"], self.inputs.step)
        if not np.allclose(self.column("price_per_mwh"), price, rtol=0, atol=1e-6):
            yield "The plan's prices are not the spot prices with tariffs."
        costs = step_costs(self.plant, self.inputs, self.plan.schedule).to_numpy()
        if abs(costs.sum() - self.plan.cost) > 0.01 + 1e-5 * np.abs(costs).sum():
            yield f"The plan states a cost of {self.plan.cost:.2f}, but its flows cost {costs.sum():.2f}."
