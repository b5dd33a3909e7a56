"""The heat pump: two pressures, three water cells on each side, and two mixing valves (A.1)."""

from math import expm1

from hptwin.control.equipment import SIGN, Side
from hptwin.control.process.loops import Loop
from hptwin.control.rating import LOOP_FLOW, Design
from hptwin.control.refrigerant import FLUID, HIGHEST_C, LOWEST_C, cycle, saturation_c, saturation_kpa
from hptwin.control.study import Study
from hptwin.plant.water import WATER_KJ_PER_KG_K

CELLS = 3
#: The paper's 20 kg cells and 0.3 m³ of gas, for each kW of its heat.
_CELL_KG_PER_KW, _GAS_M3_PER_KW = 20 / 51.5, 0.3 / 51.5
_KPA_RANGE = saturation_kpa(LOWEST_C), saturation_kpa(HIGHEST_C)


class Vessel:
    """The condenser or the evaporator: its gas, its water, and the mixing loop that holds its outlet."""

    def __init__(self, study: Study, design: Design, side: Side, start_c: float, dt: float) -> None:
        unit, coil, heat_kw = study.heat_pump, design.coils[side], design.coils["hot"].duty_kw
        in_c, out_c = study.water_c(side)
        self._dt, self._sign, self._loop_kg_s = dt, SIGN[side], coil.loop_kg_s
        self._glide_k = abs(out_c - in_c) / LOOP_FLOW
        self._cell_kg = unit.cell_kg or _CELL_KG_PER_KW * heat_kw
        gas_m3 = unit.gas_volume_m3 or _GAS_M3_PER_KW * heat_kw
        self._kg_per_kpa = gas_m3 / (FLUID.gas_constant_kj_kg_k * (coil.saturation_c + 273.15))
        self._latent_kj_per_kg = design.cycle.heat_kj_per_kg if side == "hot" else design.cycle.cool_kj_per_kg
        rate = coil.loop_kg_s * WATER_KJ_PER_KG_K
        # On the cell's own temperature, this gives the steady state of Eq. A5's logarithmic mean.
        self._kw_per_k = rate * expm1(min(coil.kw_per_k / CELLS / rate, 10.0))
        self.cells_c, self.kpa = [start_c] * CELLS, saturation_kpa(start_c)
        self.saturation_c = saturation_c(self.kpa)
        self.loop = Loop(out_c, start_c, study.instruments, dt)
        # Skogestad's rule for a first-order process with a delay.
        turnover_s = CELLS * self._cell_kg * LOOP_FLOW / coil.loop_kg_s
        delay_s = (
            self.loop.lag_s
            + turnover_s / (2 * LOOP_FLOW)
            + study.instruments.valve_travel.total_seconds() / 12
        )
        gain = turnover_s / (LOOP_FLOW * (out_c - in_c) * 2 * (delay_s + dt))
        self.loop.tune(1 / LOOP_FLOW, gain, turnover_s)
        self.loop.valve = self._start_valve

    @property
    def energy_kj(self) -> float:
        gas_kj = self._kg_per_kpa * self.kpa * self._latent_kj_per_kg
        return gas_kj + WATER_KJ_PER_KG_K * self._cell_kg * sum(self.cells_c)

    @property
    def _start_valve(self) -> float:
        """A loop that is far from its set point starts closed, so that it sends no lukewarm water."""
        ready = self._sign * (self.loop.set_point_c - self.loop.reading_c) < self._glide_k
        return ready / LOOP_FLOW

    @property
    def store_kg_s(self) -> float:
        """The flow to the store while the heat pump runs."""
        return self.loop.valve * self._loop_kg_s

    @property
    def overrun_k(self) -> float:
        """How far the outlet is past its set point, once the valve can do no more."""
        return self._sign * (self.loop.reading_c - self.loop.set_point_c) if self.loop.valve >= 1 else 0.0

    def advance(self, on: bool, store_c: float, gas_kg_s: float, kj_per_kg: float) -> tuple[float, float]:
        """One time step, with `gas_kg_s` pumped in. Returns the store's water in kg, and its gain in kJ."""
        self.loop.sense(self.cells_c[-1])
        if on:
            self.loop.regulate()
        else:
            self.loop.park(self._start_valve)
        flow_kg_s, share = self._loop_kg_s if on else 0.0, self.loop.valve
        # Eq. A1 to A6 are stiff, so the step is implicit. The cells are linear in the saturation temperature.
        now = self._cells_after(flow_kg_s, share, store_c, self.saturation_c)
        warmer = self._cells_after(flow_kg_s, share, store_c, self.saturation_c + 1)
        heat_kw = self._kw_per_k * (CELLS * self.saturation_c - sum(now))
        kw_per_k = self._kw_per_k * (CELLS - sum(warmer) + sum(now))
        kg_per_k = self._kg_per_kpa * 0.01 * self.kpa / (saturation_c(1.01 * self.kpa) - self.saturation_c)
        rise_k = (gas_kg_s - heat_kw / kj_per_kg) / (kg_per_k / self._dt + kw_per_k / kj_per_kg)
        self.cells_c = [cell + rise_k * (warm - cell) for cell, warm in zip(now, warmer, strict=True)]
        self.kpa = min(max(self.kpa + rise_k * kg_per_k / self._kg_per_kpa, _KPA_RANGE[0]), _KPA_RANGE[1])
        self.saturation_c = saturation_c(self.kpa)
        moved_kg = share * flow_kg_s * self._dt
        return moved_kg, moved_kg * WATER_KJ_PER_KG_K * (self.cells_c[-1] - store_c)

    def _cells_after(self, flow_kg_s: float, share: float, store_c: float, gas_c: float) -> list[float]:
        """The cells after a step, where the inlet is `share` from the store and the rest from the outlet."""
        flushed = flow_kg_s * self._dt / self._cell_kg
        coupled = self._kw_per_k * self._dt / (self._cell_kg * WATER_KJ_PER_KG_K)
        whole = 1 + flushed + coupled
        passed = flushed / whole
        first, second, third = [(cell + coupled * gas_c) / whole for cell in self.cells_c]
        unmixed_c = third + passed * (second + passed * first)
        in_c = (share * store_c + (1 - share) * unmixed_c) / (1 - (1 - share) * passed**3)
        first += passed * in_c
        second += passed * first
        return [first, second, third + passed * second]


class Machine:
    def __init__(self, study: Study, design: Design, start_c: dict[Side, float], dt: float) -> None:
        self._unit, self._design = study.heat_pump, design
        self.vessels = {side: Vessel(study, design, side, start_c[side], dt) for side in SIGN}
        self.power_kw = 0.0

    @property
    def must_trip(self) -> bool:
        return max(vessel.overrun_k for vessel in self.vessels.values()) > self._unit.trip_k

    def advance(self, on: bool, hot_c: float, cold_c: float) -> dict[Side, tuple[float, float]]:
        """One time step, with the water that comes from each side. See `Vessel.advance` for the result."""
        condenser, evaporator = self.vessels["hot"], self.vessels["cold"]
        state, gas_kg_s = self._design.cycle, 0.0
        if on:
            state = cycle(
                evaporator.saturation_c, condenser.saturation_c, self._design.efficiency, self._unit.clearance
            )
            gas_kg_s = self._design.swept_m3_s * state.kg_per_m3
        self.power_kw = gas_kg_s * state.work_kj_per_kg
        return {
            "hot": condenser.advance(on, hot_c, gas_kg_s, state.heat_kj_per_kg),
            "cold": evaporator.advance(on, cold_c, -gas_kg_s, max(state.cool_kj_per_kg, 1.0)),
        }
