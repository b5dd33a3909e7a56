"""What each kind of signal is, and the limits that apply to it unless the plant file sets others."""

from dataclasses import dataclass, replace
from datetime import timedelta
from math import inf

import numpy as np
import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.plant.data.signals import WEATHER, Signal, quantity_of
from hptwin.plant.equipment.store import Store
from hptwin.plant.grid import HOUR
from hptwin.plant.money import currency_code
from hptwin.plant.plant import Plant
from hptwin.plant.site import Need, Publication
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
    "number": Rules(-inf, inf),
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
    #: That of a price: the market's for the spot price, and the plant's for any other.
    currency: str = "EUR"
    #: What the plant file uses it for.
    need: Need | None = None

    @property
    def role(self) -> str | None:
        return self.need.role if self.need else None

    @property
    def is_spot(self) -> bool:
        return self.name == "spot_price"

    @property
    def is_state(self) -> bool:
        """Whether only its present value counts: a store's level, or a unit's output."""
        return bool(self.need and self.need.is_state)

    @property
    def is_held(self) -> bool:
        """Whether a value stands until the next, however long that is, as a fuel's price does."""
        return self.role in ("price", "number") and not self.is_spot

    @property
    def published(self) -> Publication | None:
        return self.need.published if self.need else None

    @property
    def outdoors(self) -> bool:
        return self.name in WEATHER

    @property
    def looks_ahead(self) -> bool:
        """Whether the plan uses its values after `at`."""
        return (
            self.outdoors
            or self.role in ("temperature", "capacity", "share", "driver")
            and not self.published
        )

    @property
    def required(self) -> bool:
        """Whether no plan can be made without it."""
        return self.is_spot or self.role == "demand"

    @property
    def max_gap(self) -> timedelta:
        if self.signal.max_gap is not None:
            return self.signal.max_gap
        return (
            timedelta(0)
            if self.is_held or self.quantity == "price"
            else (6 if self.looks_ahead else 2) * HOUR
        )

    @property
    def max_age(self) -> timedelta:
        return self.signal.max_age or (3 if self.is_state else 24 * 35 if self.is_held else 48) * HOUR

    def known_until(self, at: pd.Timestamp) -> pd.Timestamp | None:
        if self.published:
            return self.published.known_until(at)
        return prices_known_until(at) if self.is_spot or self.is_held else None if self.looks_ahead else at

    def rules(self, values: np.ndarray) -> Rules:
        rules = RANGES[self.quantity]
        if self.is_spot and self.currency == "EUR":
            rules = _EURO_PRICES
        elif self.quantity == "temperature" and self.outdoors:
            rules = _AIR
        elif self.role in ("capacity", "output"):  # these do leap from nothing to all
            rules = replace(rules, slack=0.02 * float(np.max(values, initial=0.0)))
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


def kind_of(plant: Plant, name: str, signal: Signal | None = None) -> Kind:
    """`signal` stands in for the plant file's own, which then need not exist."""
    if signal is None and name not in plant.signals:
        raise InputError(
            f"signals.{name}: is missing. Add it under [signals]. {suggest(name, plant.signals)}"
        )
    store = next((store for store in plant.stores.values() if store.level == name), None)
    need = plant.needs.get(name)
    quantity = quantity_of(name, need.role if need else None)
    scale = USUAL_PRICE if name == "spot_price" else plant.size_kw(name)
    currency = plant.market.currency if name == "spot_price" else currency_code(plant.currency)
    signal = signal or plant.signals[name]
    if need and need.role == "market":  # reserve and imbalance prices do leap a thousandfold
        signal, scale, currency = signal.model_copy(update={"spike": 0}), 0.0, plant.market.currency
    return Kind(name, signal, quantity, scale, store, currency, need)
