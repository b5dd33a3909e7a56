"""A stream's counterflow heat exchanger, in three pairs of mixed cells, and its throttle valve (A.3)."""

from math import ceil, exp, log

from scipy.optimize import brentq

from hptwin.control.equipment import SIGN, Instruments, Store, Stream
from hptwin.control.process.loops import Loop
from hptwin.plant.water import WATER_KJ_PER_KG_K

CELLS = 3
#: 1.5 mm of steel at 50 W/(m·K) (Table A2).
_WALL_M2_K_PER_W = 3e-5
_AREA_MARGIN = 1.2
#: An open valve passes this multiple of the design flow.
_VALVE_MARGIN = 1.25
#: Where the study gives no cell_kg, a cell holds this many seconds of its design flow.
_CELL_SECONDS = 2.5
#: The design return stays this far from the stream's inlet.
_APPROACH_K = 3.0
#: The loop's gain in steady state: the controller's times the exchanger's.
_LOOP_GAIN = 0.5


def counterflow_kw_per_k(conductance: float, one: float, other: float) -> float:
    """Heat for each kelvin between the inlets, from UA and two capacity rates, all in kW/K.

    It is Eq. A13's logarithmic mean solved for the heat, with no singularity where temperatures cross.
    """
    low, high = min(one, other), max(one, other)
    if high - low < 1e-6 * high:
        return low * conductance / (low + conductance)
    decay = exp(-conductance * (1 / low - 1 / high))
    return low * (1 - decay) / (1 - decay * low / high)


def design_return_c(stream: Stream, store: Store) -> float:
    """The store's empty temperature, unless the stream comes in too near to it or beyond it."""
    sign = SIGN[stream.side]
    closest = sign * stream.in_c + min(_APPROACH_K, abs(store.charged_c - stream.in_c) / 2)
    return sign * max(sign * store.empty_c, closest)


def max_water_kg_s(stream: Stream, store: Store) -> float:
    glide_k = abs(store.charged_c - design_return_c(stream, store))
    return _VALVE_MARGIN * stream.duty_kw / (WATER_KJ_PER_KG_K * glide_k)


def needed_area_m2(stream: Stream, store: Store) -> float:
    one, other = abs(store.charged_c - stream.out_c), abs(design_return_c(stream, store) - stream.in_c)
    mean_k = one if abs(one - other) < 1e-6 else (one - other) / log(one / other)
    return 1000 * stream.duty_kw / (stream.u_w_per_m2_k * mean_k)


class Exchanger:
    def __init__(self, stream: Stream, store: Store, instruments: Instruments, dt: float) -> None:
        self._stream, self._store, self._dt = stream, store, dt
        self._max_kg_s = max_water_kg_s(stream, store)
        self._design_kg_s = self._max_kg_s / _VALVE_MARGIN
        self._area_m2 = stream.area_m2 or _AREA_MARGIN * needed_area_m2(stream, store)
        self._water_kg = stream.cell_kg or _CELL_SECONDS * self._design_kg_s
        self._stream_kg = stream.cell_kg or _CELL_SECONDS * stream.flow_kg_s
        #: Both in the water's direction, so the stream leaves from cell 0.
        self._water_c, self._stream_c = [stream.in_c] * CELLS, [stream.in_c] * CELLS
        self._tuned_kg_s = 0.0
        self.loop = Loop(stream.out_c, stream.in_c, instruments, dt)

    @property
    def out_c(self) -> float:
        return self._stream_c[0]

    @property
    def energy_kj(self) -> float:
        held = self._stream.cp_kj_per_kg_k * self._stream_kg * sum(self._stream_c)
        return held + WATER_KJ_PER_KG_K * self._water_kg * sum(self._water_c)

    def conductance_kw_per_k(self, water_kg_s: float, stream_kg_s: float) -> float:
        """Eq. A11 and A12, with two films that are equal at the design flows."""
        stream = self._stream
        film = (1 / stream.u_w_per_m2_k - _WALL_M2_K_PER_W) / 2
        films = (self._design_kg_s / water_kg_s) ** stream.flow_exponent
        films += (stream.flow_kg_s / stream_kg_s) ** stream.flow_exponent
        return self._area_m2 / (film * films + _WALL_M2_K_PER_W) / 1000

    def advance(self, supply_c: float, stream_kg_s: float) -> tuple[float, float, float]:
        """One time step. Returns the kg of water drawn, the kJ it lost, and the kJ the stream gained."""
        self.loop.sense(self.out_c)
        if stream_kg_s != self._tuned_kg_s:
            self._tune(stream_kg_s)
        if stream_kg_s:
            self.loop.regulate()
        else:
            self.loop.park(0.0)
        water_kg_s = self.loop.valve * self._max_kg_s
        if not (water_kg_s or stream_kg_s):
            return 0.0, 0.0, 0.0
        return water_kg_s * self._dt, *self._flow(supply_c, water_kg_s, stream_kg_s)

    def _flow(self, supply_c: float, water_kg_s: float, stream_kg_s: float) -> tuple[float, float]:
        """Eq. A13 and A14, in parts so short that no cell is flushed more than once."""
        parts = ceil(self._dt * max(water_kg_s / self._water_kg, stream_kg_s / self._stream_kg))
        dt, in_c, cp = self._dt / parts, self._stream.in_c, self._stream.cp_kj_per_kg_k
        water_rate, stream_rate = water_kg_s * WATER_KJ_PER_KG_K, stream_kg_s * cp
        water_k_per_kw, stream_k_per_kw = (
            dt / (self._water_kg * WATER_KJ_PER_KG_K),
            dt / (self._stream_kg * cp),
        )
        pair = self._transfer_kw_per_k(water_kg_s, stream_kg_s, CELLS)
        water, stream, lost, gained = self._water_c, self._stream_c, 0.0, 0.0
        for _ in range(parts):
            lost += dt * water_rate * (supply_c - water[-1])
            gained += dt * stream_rate * (stream[0] - in_c)
            for cell, (water_in, stream_in) in enumerate(
                zip((supply_c, *water), (*stream[1:], in_c), strict=False)
            ):
                heat_kw = pair * (water_in - stream_in)
                water[cell] += water_k_per_kw * (water_rate * (water_in - water[cell]) - heat_kw)
                stream[cell] += stream_k_per_kw * (stream_rate * (stream_in - stream[cell]) + heat_kw)
        return lost, gained

    def _transfer_kw_per_k(self, water_kg_s: float, stream_kg_s: float, cells: int) -> float:
        if min(water_kg_s, stream_kg_s) < 1e-12:
            return 0.0
        rates = water_kg_s * WATER_KJ_PER_KG_K, stream_kg_s * self._stream.cp_kj_per_kg_k
        return counterflow_kw_per_k(self.conductance_kw_per_k(water_kg_s, stream_kg_s) / cells, *rates)

    def _tune(self, stream_kg_s: float) -> None:
        """Tune the loop to the exchanger's steady state at this flow, as a gain schedule would."""
        starting, stream = self._tuned_kg_s < stream_kg_s / 2, self._stream
        self._tuned_kg_s = stream_kg_s
        if not stream_kg_s:
            return

        def excess_k(valve: float) -> float:
            transfer = self._transfer_kw_per_k(valve * self._max_kg_s, stream_kg_s, 1)
            heat_kw = transfer * abs(self._store.charged_c - stream.in_c)
            return heat_kw / (stream_kg_s * stream.cp_kj_per_kg_k) - abs(stream.out_c - stream.in_c)

        valve = max(brentq(excess_k, 0.0, 1.0), 1e-6) if excess_k(1.0) > 0 else 1.0
        slope_k = (excess_k(valve) - excess_k(0.8 * valve)) / (0.2 * valve)
        passage_s = CELLS * max(self._water_kg / (valve * self._max_kg_s), self._stream_kg / stream_kg_s)
        gain = -SIGN[stream.side] * _LOOP_GAIN / max(slope_k, 0.1)
        self.loop.tune(valve, gain, self.loop.lag_s + passage_s + 2 * self._dt)
        if starting:
            self.loop.hold_integral()
