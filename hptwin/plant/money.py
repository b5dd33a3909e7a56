"""What is bought and sold: fuels, power at the grid connection, and heat sales."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from hptwin.plant.base import Amount, Model, NonNegative, Positive, Price, Size
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Allowance, Peak, Trade
from hptwin.plant.site import Period, Site

GJ_PER_MWH = 3.6
_PERIODS: tuple[Period, ...] = ("day", "week", "month")


def currency_code(name: str) -> str:
    return name.strip().upper().replace("€", "EUR")


class Quotas(Model):
    """In each local day, week from Monday, and month. A part of a period gets its share."""

    #: A quota for each local day.
    max_mwh_per_day: NonNegative | None = None
    #: A quota for each week, from Monday.
    max_mwh_per_week: NonNegative | None = None
    #: A quota for each month.
    max_mwh_per_month: NonNegative | None = None

    def quotas(self, site: Site) -> tuple[Allowance, ...]:
        return tuple(
            allowance
            for period in _PERIODS
            if (mwh := getattr(self, f"max_mwh_per_{period}")) is not None
            for allowance in site.allowances(f"kWh of {site.place}", period, 1000 * mwh, shared=True)
        )


class Fuel(Quotas):
    """It has one price. One per tonne or m³ needs the heating value that efficiencies refer to."""

    #: The fuel's price. Give this, or one of the next three.
    price_per_mwh: Price | None = None
    #: Its price per GJ.
    price_per_gj: Price | None = None
    #: Its price per tonne, with `gj_per_tonne` or `mwh_per_tonne`.
    price_per_tonne: Price | None = None
    #: Its price per m³, with `kwh_per_m3` or `gj_per_m3`.
    price_per_m3: Price | None = None
    #: The heating value that efficiencies refer to.
    gj_per_tonne: Positive | None = None
    #: The heating value, in MWh per tonne.
    mwh_per_tonne: Positive | None = None
    #: The heating value, in GJ per m³.
    gj_per_m3: Positive | None = None
    #: The heating value, in kWh per m³.
    kwh_per_m3: Positive | None = None
    #: The CO₂ of each MWh burnt.
    co2_kg_per_mwh: NonNegative = 0.0

    def _prices(self) -> dict[str, list[float]]:
        """For each price that is given, the MWh in its unit, as often as that is given."""
        mwh: dict[str, list[tuple[float | None, float]]] = {
            "price_per_mwh": [(1.0, 1.0)],
            "price_per_gj": [(1.0, GJ_PER_MWH)],
            "price_per_tonne": [(self.gj_per_tonne, GJ_PER_MWH), (self.mwh_per_tonne, 1.0)],
            "price_per_m3": [(self.gj_per_m3, GJ_PER_MWH), (self.kwh_per_m3, 1000.0)],
        }
        return {
            key: [value / per_mwh for value, per_mwh in values if value]
            for key, values in mwh.items()
            if getattr(self, key) is not None
        }

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if not (prices := self._prices()):
            raise ValueError("price_per_mwh is missing. Add it, or price_per_gj, _per_tonne or _per_m3.")
        if len(prices) > 1:
            raise ValueError(f"{' and '.join(prices)} each give its price. Keep one of them.")
        ((key, contents),) = prices.items()
        if len(contents) != 1:
            keys = "gj_per_tonne or mwh_per_tonne" if "tonne" in key else "kwh_per_m3 or gj_per_m3"
            raise ValueError(f"{key} needs the fuel's heating value. Give either {keys}.")
        return self

    def trade(self, name: str, site: Site, co2_per_t: Floats) -> Trade:
        ((key, (mwh,)),) = self._prices().items()
        price = site.of(self, key, "price" if key == "price_per_mwh" else "number") / mwh
        price = price + self.co2_kg_per_mwh * co2_per_t / 1000
        return Trade(
            name,
            site.fuel(name),
            site.full(0.0),
            site.full(np.inf),
            price,
            price,
            "fuel",
            balances=True,
            co2_kg_per_mwh=self.co2_kg_per_mwh,
            quotas=self.quotas(site),
        )


class Market(Model):
    """The day-ahead market. Every other amount in the plant file is in the plant's own currency."""

    #: Of the spot prices.
    currency: str = "EUR"
    #: The plant's currency for one of the market's. Required if they differ.
    exchange_rate: Positive | None = None
    #: Taken off the spot price of power sold.
    export_fee_per_mwh: Amount = 0.0
    #: Paid on the CO₂ of fuels burnt.
    co2_price_per_t: Amount = 0.0
    #: The CO₂ of power bought, for reports only.
    co2_kg_per_mwh: NonNegative | None = None


class Grid(Model):
    #: The limit on a step's mean import.
    import_kw: Amount | None = None
    #: The limit on a step's mean export.
    export_kw: Amount | None = None
    #: What the rest of the site takes through the same meter. Its cost is part of the plan's and the
    #: baseline's.
    other_load_kw: Amount = 0.0
    #: Paid on import above the peak already paid for. Of a signal, the first step's value counts.
    peak_charge_per_kw: Amount = 0.0
    #: The peak already paid for. Of a signal, the first step's value counts.
    paid_peak_kw: Amount = 0.0
    #: `"month"` or `"year"`: when a new peak is forgotten.
    peak_period: Literal["month", "year"] = "month"

    def periods(self, times: pd.DatetimeIndex, timezone: str) -> np.ndarray:
        """A number for each time that changes when the peak charge's period does."""
        local = times.tz_convert(timezone)
        return np.asarray(local.year * 12 + (local.month if self.peak_period == "month" else 0))

    def trade(self, site: Site, buy: Floats, sell: Floats, co2_kg_per_mwh: float) -> Trade:
        index = site.inputs.index
        periods = self.periods(index.insert(len(index), index[-1] + site.inputs.step), site.timezone)
        charge, paid = (
            site.of(self, "peak_charge_per_kw", "number")[0],
            site.of(self, "paid_peak_kw", "capacity")[0],
        )
        return Trade(
            "grid",
            POWER,
            -site.of(self, "export_kw", "capacity"),
            site.of(self, "import_kw", "capacity"),
            buy,
            sell,
            "power",
            "grid_kw",
            balances=True,
            co2_kg_per_mwh=co2_kg_per_mwh,
            peak=Peak(max(0.0, float(charge)), float(paid), periods),
        )


class HeatSales(Model):
    """Heat sold at a price, in any amount within a band, beside or in place of a fixed demand."""

    #: Where the heat is taken. By default `"main"`.
    area: str | None = None
    #: What is paid for heat sold beside, or in place of, a fixed demand.
    price_per_mwh: Price
    #: Must be delivered. What is not counts as a shortfall.
    min_kw: Amount = 0.0
    #: The most that can be sold.
    max_kw: Size

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if isinstance(self.max_kw, float) and isinstance(self.min_kw, float) and self.max_kw < self.min_kw:
            raise ValueError(f"max_kw ({self.max_kw:g}) is below min_kw ({self.min_kw:g}). Swap them.")
        return self

    def trade(self, site: Site) -> Trade:
        most, price = site.of(self, "max_kw", "capacity"), site.of(self, "price_per_mwh", "price")
        least, bus = np.minimum(site.of(self, "min_kw", "capacity"), most), site.bus(self.area, "hot")
        return Trade("sold", bus, -most, -least, price, price, "heat_sales", "sold_heat_kw", -1)
