"""The four elements that every plant is made of: buses, converters, stores and trades.

An array has a row for each step. Flows are in kW, and prices per MWh in the plant's currency.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hptwin.plant.curves import Floats
from hptwin.plant.inputs import UnitState

Flags = NDArray[np.bool_]
Carrier = Literal["heat", "cool", "power", "fuel"]
#: The buses that every plant has.
HEAT, COOL, POWER = "heat", "cool", "power"
WORDS = {"heat": "heat", "cool": "cooling", "power": "power", "fuel": "fuel"}


@dataclass(frozen=True, eq=False)
class Bus:
    """One balance: what flows in, less what flows out, is the demand."""

    carrier: Carrier
    demand_kw: Floats
    #: The name of its area or fuel, where the plant has more than one of its carrier.
    place: str = ""
    demand_column: str | None = None
    #: Demand that is not met, and what must be taken but has nowhere to go. Without a column there is none.
    unmet_column: str | None = None
    surplus_column: str | None = None
    marginal_column: str | None = None

    @property
    def is_thermal(self) -> bool:
        return self.carrier in ("heat", "cool")

    @property
    def title(self) -> str:
        return WORDS[self.carrier] + f" in {self.place}" * bool(self.place)

    @property
    def demand_title(self) -> str:
        return f"{WORDS[self.carrier].capitalize()} demand" + f" in {self.place}" * bool(self.place)


@dataclass(frozen=True, eq=False)
class Allowance:
    """The most that may be spent in one local day, week or month: kWh of a quota, or starts."""

    key: str
    #: The steps of the horizon that lie in the period.
    steps: slice
    #: From the period's start to its end, or to the horizon's if that comes first.
    most: float
    #: The share of the period that lies before the horizon. With no state, it is taken to have had its part.
    before: float = 0.0
    #: Whether the period is over when its last step here is.
    ends: bool = False
    #: The part for the rest of the period, beyond the horizon. It is drawn on only to meet demand.
    rest: float = 0.0

    def carried(self, spent: Mapping[str, float], amount: float) -> dict[str, float]:
        """Its entries in the state, after `amount` more. What is presumed stays a share of it."""
        presumed = f"{self.key}, share presumed"
        return {
            self.key: spent.get(self.key, 0.0) + amount,
            presumed: spent.get(presumed, self.before * (self.key not in spent)),
        }

    def _unspent(self, spent: Mapping[str, float]) -> float:
        counted, share = self.carried(spent, 0.0).values()
        return self.most - counted - share * (self.most + self.rest)

    def left(self, spent: Mapping[str, float]) -> float:
        return max(0.0, self._unspent(spent))

    def later(self, spent: Mapping[str, float]) -> float:
        """What is left of `rest`."""
        return max(0.0, self.rest + min(0.0, self._unspent(spent)))


@dataclass(frozen=True, eq=False)
class Port:
    """A converter's flow on one bus as its column shows it, shaped (steps, operating points)."""

    bus: str
    column: str
    kw: Floats
    #: 1 if what the column shows flows into the bus, and -1 if it is taken from it.
    sign: int = 1
    #: The most of what the bus delivers that this flow may be, with those whose share is no larger.
    share: Floats | None = None


@dataclass(frozen=True, eq=False)
class Shift:
    """A choice besides the load, such as a bypass or a second fuel. Its range is given at each point."""

    column: str
    low: Floats
    high: Floats
    #: By port's column, its change for each kW shifted.
    effects: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Rules:
    """When a converter may be switched, and what it costs to run besides its flows."""

    start_cost: Floats
    cost_per_mwh: Floats
    #: In an outage it is off, whatever its run times and ramp.
    out: Flags
    must_run: Flags
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_kw_per_h: float | None = None
    starts: tuple[Allowance, ...] = ()
    start_state: UnitState | None = None

    @property
    def binds(self) -> bool:
        """Whether being on is a choice of its own, and not just having an output."""
        timed = self.min_up_h or self.min_down_h or self.starts
        return bool(timed or self.start_cost.any() or self.must_run.any())


@dataclass(frozen=True, eq=False)
class Converter:
    """Off, or on the line through its operating points. The first port's flow is its load, which rises."""

    name: str
    ports: tuple[Port, ...]
    rules: Rules
    #: Where a derating or a signal lowers its capacity. That takes effect at once, whatever its ramp.
    derated: Flags
    shifts: tuple[Shift, ...] = ()
    #: A unit that is started and stopped has this column. A pipe or a fan just flows.
    on_column: str | None = None
    #: The rule "heat-pumps-first" runs these before all others.
    runs_first: bool = False

    @property
    def loads(self) -> Floats:
        return self.ports[0].kw

    @property
    def low(self) -> Floats:
        return self.loads[:, 0]

    @property
    def high(self) -> Floats:
        """Zero where it cannot run."""
        return self.loads[:, -1] * ~self.rules.out

    @property
    def is_curved(self) -> bool:
        return self.loads.shape[1] > 2

    @property
    def has_switch(self) -> bool:
        return self.rules.binds or self.is_curved or bool(self.low.any())

    def port(self, bus: str) -> Port | None:
        return next((port for port in self.ports if port.bus == bus), None)

    def into(self, bus: str) -> Floats:
        """Its flow into a bus at each point, with nothing shifted."""
        port = self.port(bus)
        return np.zeros(self.loads.shape) if port is None else port.sign * port.kw

    def load_in(self, columns: Mapping[str, Floats]) -> Floats:
        """Its load in a schedule: its first column, less what was shifted."""
        first = self.ports[0].column
        return columns[first] - sum(s.effects.get(first, 0.0) * columns[s.column] for s in self.shifts)

    def at(self, loads: Floats) -> "Converter":
        """The same converter with its points at other loads, which lie within its range."""
        widths = np.diff(self.loads)
        along = np.stack([(load[:, None] - self.loads[:, :-1]).clip(0, widths) for load in loads.T], axis=1)
        along = np.divide(along, widths[:, None], out=np.zeros(along.shape), where=widths[:, None] > 0)

        def moved(kw: Floats) -> Floats:
            return kw[:, :1] + np.einsum("tmk,tk->tm", along, np.diff(kw))

        return replace(
            self,
            ports=tuple(replace(port, kw=moved(port.kw)) for port in self.ports),
            shifts=tuple(replace(s, low=moved(s.low), high=moved(s.high)) for s in self.shifts),
        )


@dataclass(frozen=True, eq=False)
class Target:
    """Limits on a store's level at the end of some steps. They give way only to demand."""

    steps: NDArray[np.int64]
    low_kwh: Floats
    high_kwh: Floats
    #: As in "its end_level of 50%".
    title: str


@dataclass(frozen=True, eq=False)
class Store:
    name: str
    bus: str
    capacity_kwh: float
    #: The level where the state gives none.
    start_kwh: float
    #: The share of its content that one step does not lose.
    kept: float
    charge_kw: Floats
    discharge_kw: Floats
    #: Kept back at every step's end. `reserve_kwh` adds what a high demand would take.
    fixed_reserve_kwh: float
    reserve_kwh: Floats
    #: Where an operator with no plan keeps it, if the plant file tells.
    usual_kwh: Floats | None
    end_kwh: float | None = None
    targets: tuple[Target, ...] = ()
    #: What its content is worth, if the plant file says.
    value_per_mwh: Floats | None = None
    #: The mean net charge that keeps it on its level curve.
    seasonal_kw: float = 0.0

    @property
    def column(self) -> str:
        return f"{self.name}_level_kwh"


@dataclass(frozen=True, eq=False)
class Peak:
    """A charge on the highest purchase in each billing period."""

    per_kw: float
    paid_kw: float
    #: The number of each step's period, and last that of the step after the horizon.
    periods: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Trade:
    """A net purchase on one bus, from `low_kw` to `high_kw`. Below zero it is a sale."""

    name: str
    bus: str
    low_kw: Floats
    high_kw: Floats
    buy: Floats
    sell: Floats
    #: The heading under which its cost is shown.
    account: str
    column: str | None = None
    #: -1 if the column shows a sale as positive.
    sign: int = 1
    #: It is whatever the rest of its bus leaves, as at a meter.
    balances: bool = False
    must_take: bool = False
    co2_kg_per_mwh: float = 0.0
    quotas: tuple[Allowance, ...] = ()
    peak: Peak | None = None


Element = Converter | Store | Trade
