"""What each kind of signal is, and the limits that apply to it unless the plant file sets others."""

from dataclasses import dataclass, replace
from datetime import timedelta
from math import inf

import numpy as np
import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.plant.data.signals import QUANTITIES, WEATHER, Signal
from hptwin.plant.equipment.store import Store
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import Plant
from hptwin.sources.clock import prices_known_until
from hptwin.sources.screening import MAX_EURO_PRICE, Rules

RANGES = {
    "temperature": Rules(-60, 200),
    "flow": Rules(0, inf, slack=5),
    "pressure": Rules(0.05, 200),
    "power": Rules(0, inf, dips=False),
    "humidity": Rules(0, 100, slack=5),
    "level": Rules(0, 1, slack=0.1),
    "speed": Rules(0, 75),
    "radiation": Rules(0, 1500, slack=20),
    "price": Rules(-inf, inf),
}
_AIR = Rules(-70, 60, spike=15)
_EURO_PRICES = Rules(-MAX_EURO_PRICE / 10, MAX_EURO_PRICE)
USUAL_PRICE = 100.0


@dataclass(frozen=True)
class Kind:
    name: str
    signal: Signal
    quantity: str
    #: The plant's size in kW, or a usual price; 0 if not known.
    scale: float = 0.0
    store: Store | None = None
    in_euro: bool = True

    @property
    def outdoors(self) -> bool:
        return self.name in WEATHER

    @property
    def looks_ahead(self) -> bool:
        """Whether the plan uses its values after `at`."""
        return self.outdoors or self.quantity == "temperature"

    @property
    def required(self) -> bool:
        """Whether no plan can be made without it."""
        return self.name in ("heat_demand", "cool_demand", "spot_price")

    @property
    def max_gap(self) -> timedelta:
        if self.signal.max_gap is not None:
            return self.signal.max_gap
        return timedelta(0) if self.quantity == "price" else (6 if self.looks_ahead else 2) * HOUR

    @property
    def max_age(self) -> timedelta:
        return self.signal.max_age or (3 if self.store else 48) * HOUR

    def known_until(self, at: pd.Timestamp) -> pd.Timestamp | None:
        return prices_known_until(at) if self.quantity == "price" else None if self.looks_ahead else at

    def rules(self, values: np.ndarray) -> Rules:
        rules = RANGES[self.quantity]
        if self.quantity == "price" and self.in_euro:
            rules = _EURO_PRICES
        elif self.quantity == "temperature" and self.outdoors:
            rules = _AIR
        elif self.quantity == "power" and len(values):
            typical, size = np.quantile(np.abs(values), [0.5, 0.9], method="lower").tolist()
            if typical <= size / 5:  # a batch process, whose peaks are rare and real
                size = max(size, self.scale / 2 or inf)
            high = 20 * max(typical, self.scale) if self.scale else inf
            low = -high if self.name == "power_meter" else 0
            rules = replace(rules, low=low, high=high, slack=0.02 * max(typical, self.scale), spike=3 * size)
        own = {"low": self.signal.min, "high": self.signal.max, "spike": self.signal.spike}
        if (self.signal.min, self.signal.max) != (None, None):
            own["slack"] = 0
        changes = {key: value for key, value in own.items() if value is not None}
        return replace(rules, stuck_after=self.signal.stuck_after, **changes)  # type: ignore[arg-type]


def kind_of(plant: Plant, name: str) -> Kind:
    if name not in plant.signals:
        raise InputError(
            f"signals.{name}: is missing. Add it under [signals]. {suggest(name, plant.signals)}"
        )
    store = next((store for store in plant.stores.values() if store.level == name), None)
    quantity = QUANTITIES.get(name, "level" if store else "temperature")
    scale = USUAL_PRICE if quantity == "price" else _capacity_kw(plant, name)
    return Kind(name, plant.signals[name], quantity, scale, store, plant.market.currency == "EUR")


def _capacity_kw(plant: Plant, name: str) -> float:
    pumps = [unit.heat_kw for unit in plant.heat_pumps.values()]
    if None in pumps:  # a COP table holds the size
        return 0.0
    if name == "heat_demand":
        others = [unit.heat_kw for unit in (*plant.boilers.values(), *plant.chps.values())]  # type: ignore[attr-defined]
    else:
        others = [unit.cool_kw for unit in plant.chillers.values()]
    return sum(filter(None, [*pumps, *others]))
