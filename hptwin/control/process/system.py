"""The whole process: heat pump, tanks, exchangers and utilities, joined as in the paper's Fig. A1."""

from collections import defaultdict
from collections.abc import Mapping

from hptwin.control.equipment import SIGN, Side
from hptwin.control.process.exchanger import Exchanger, max_water_kg_s
from hptwin.control.process.heat_pump import Machine, Vessel
from hptwin.control.process.tank import Tank, layer_kg
from hptwin.control.rating import Design
from hptwin.control.study import Study
from hptwin.plant.water import WATER_KJ_PER_KG_K

#: The paper's interval between its two simulators.
LONGEST_STEP_S = 2.0
_MOST_FLUSHES = 10
#: A utility's pump gives this multiple of its design flow, so its heat falls as the store fills.
_UTILITY_FLOW = 3.0
#: Running sums of kJ, kg or seconds, by what is counted and where. Heat and cold both count as positive.
Totals = defaultdict[tuple[str, str], float]


def _utility_kg_s(study: Study, side: Side) -> float:
    return _UTILITY_FLOW * study.utility(side).max_kw / (WATER_KJ_PER_KG_K * study.stores[side].span_k)


def longest_step_s(study: Study, design: Design) -> float:
    """A step may move at most half of a tank's layer, and flush an exchanger's cell only so often."""
    limits = [LONGEST_STEP_S]
    for stream in study.streams.values():
        if stream.cell_kg:
            flow_kg_s = max(stream.flow_kg_s, max_water_kg_s(stream, study.stores[stream.side]))
            limits.append(_MOST_FLUSHES * stream.cell_kg / flow_kg_s)
    for side, store in study.stores.items():
        drawn = sum(max_water_kg_s(stream, store) for stream in study.streams.values() if stream.side == side)
        limits.append(
            0.49 * layer_kg(store) / max(drawn, design.coils[side].loop_kg_s + _utility_kg_s(study, side))
        )
    return min(limits)


def _header_c(taken_kg: float, piped_kg: float, piped_c: float, tank_c: float) -> float:
    """A junction gives the water that is piped to it first, and makes up the rest from the tank."""
    if not piped_kg:
        return tank_c
    return tank_c + (piped_c - tank_c) * piped_kg / max(taken_kg, piped_kg)


class Circuit:
    """One side's tank, utility and exchangers. Only the difference of their flows passes through the tank."""

    def __init__(self, study: Study, side: Side, totals: Totals, dt: float) -> None:
        store = study.stores[side]
        self._side, self._totals, self._dt = side, totals, dt
        self._charged_c, self._utility_max_kg = store.charged_c, dt * _utility_kg_s(study, side)
        self.tank = Tank(store)
        self.exchangers = {
            name: Exchanger(stream, store, study.instruments, dt)
            for name, stream in study.streams.items()
            if stream.side == side
        }
        # The last step's flows stand in for this one's at the junctions, which would otherwise form a loop.
        self._drawn_kg, self._drawn_c, self._utility_kg = 0.0, store.empty_c, 0.0

    def return_c(self, pumped_kg: float) -> float:
        """The water that the heat pump and the utility get."""
        return _header_c(pumped_kg + self._utility_kg, self._drawn_kg, self._drawn_c, self.tank.return_c)

    def advance(
        self, return_c: float, pumped: tuple[float, float], utility_kw: float, flows_kg_s: Mapping[str, float]
    ) -> None:
        """`pumped` is the kg of water at `return_c` that the heat pump took, and the kJ that it added."""
        self._utility_kg, utility_kj = self._utility(return_c, utility_kw)
        made_kg, made_kj = pumped[0] + self._utility_kg, pumped[1] + utility_kj
        made_c = return_c + (made_kj / (made_kg * WATER_KJ_PER_KG_K) if made_kg else 0.0)
        supply_c = _header_c(self._drawn_kg, made_kg, made_c, self.tank.supply_c)
        drawn_kg = taken_kj = 0.0
        for name, exchanger in self.exchangers.items():
            kg, lost_kj, gained_kj = exchanger.advance(supply_c, flows_kg_s[name])
            self._totals["served", name] += SIGN[self._side] * gained_kj
            drawn_kg, taken_kj = drawn_kg + kg, taken_kj + lost_kj
        self._drawn_kg = drawn_kg
        self._drawn_c = supply_c - (taken_kj / (drawn_kg * WATER_KJ_PER_KG_K) if drawn_kg else 0.0)
        self.tank.exchange(made_kg - drawn_kg, made_kj - taken_kj)
        self._totals["charged", self._side] += made_kg - drawn_kg

    def _utility(self, return_c: float, set_kw: float) -> tuple[float, float]:
        """An ideal utility (A.4) brings water to the charged temperature. Returns its kg and kJ."""
        kj_per_kg = WATER_KJ_PER_KG_K * SIGN[self._side] * (self._charged_c - return_c)
        kg = min(self._dt * set_kw / kj_per_kg, self._utility_max_kg) if kj_per_kg > 0 else 0.0
        self._totals["utility", self._side] += kg * kj_per_kg
        return kg, SIGN[self._side] * kg * kj_per_kg


class Process:
    def __init__(self, study: Study, design: Design, dt: float) -> None:
        self.dt = dt
        self.totals: Totals = defaultdict(float)
        self.circuits = {side: Circuit(study, side, self.totals, dt) for side in study.stores}
        self.tanks = {side: circuit.tank for side, circuit in self.circuits.items()}
        self.exchangers = {name: part for c in self.circuits.values() for name, part in c.exchangers.items()}
        self._return_c = {side: study.water_c(side)[0] for side in SIGN}
        # A heat pump that has charged a store before still holds water at its set point on that side.
        used = {side: side not in study.stores or study.stores[side].start_level > 0 for side in SIGN}
        self.machine = Machine(study, design, {side: study.water_c(side)[used[side]] for side in SIGN}, dt)
        self.on = False
        self.starts = self.trips = 0

    @property
    def energy_kj(self) -> float:
        parts: list[Tank | Exchanger | Vessel] = [*self.tanks.values(), *self.exchangers.values()]
        return sum(part.energy_kj for part in (*parts, *self.machine.vessels.values()))

    def switch(self, on: bool) -> None:
        self.starts += on and not self.on
        self.on = on

    def advance(
        self, seconds: float, utility_kw: Mapping[Side, float], flows_kg_s: Mapping[str, float]
    ) -> None:
        """Hold the utilities' set points and the streams' flows for a whole number of time steps."""
        for _ in range(round(seconds / self.dt)):
            self._step(utility_kw, flows_kg_s)
        for tank in self.tanks.values():
            tank.settle(seconds)

    def _step(self, utility_kw: Mapping[Side, float], flows_kg_s: Mapping[str, float]) -> None:
        machine, totals, return_c = self.machine, self.totals, self._return_c
        if self.on and machine.must_trip:
            self.on, self.trips = False, self.trips + 1
        for side, circuit in self.circuits.items():
            return_c[side] = circuit.return_c(self.on * machine.vessels[side].store_kg_s * self.dt)
        pumped = machine.advance(self.on, return_c["hot"], return_c["cold"])
        for side, circuit in self.circuits.items():
            circuit.advance(return_c[side], pumped[side], utility_kw.get(side, 0.0), flows_kg_s)
        totals["running", ""] += self.on * self.dt
        totals["power", ""] += machine.power_kw * self.dt
        for side, (_, pumped_kj) in pumped.items():
            totals["pumped", side] += SIGN[side] * pumped_kj
