"""Heat from outside the plant, such as waste heat or bought heat, and what all supplies share."""

from collections.abc import Iterator
from dataclasses import replace

from hptwin.plant.base import NonNegative, Price, Size
from hptwin.plant.curves import Floats
from hptwin.plant.elements import Element, Trade
from hptwin.plant.equipment.unit import Limited, during
from hptwin.plant.money import Quotas
from hptwin.plant.site import Site


class Offered(Limited):
    """Up to some amount in each step is there to be taken."""

    #: Paid on what is taken.
    price_per_mwh: Price = 0.0
    #: All of it is taken and paid for. What has nowhere to go is a warning, and a `surplus` column.
    must_take: bool = False

    def trade(self, name: str, site: Site, bus: str, column: str, kw: Floats) -> Trade:
        most, price = (
            self.limit_kw(site, kw) * ~during(self.outages, site),
            site.of(self, "price_per_mwh", "price"),
        )
        return Trade(
            name, bus, most * self.must_take, most, price, price, "supplies", column, must_take=self.must_take
        )


class Supply(Offered, Quotas):
    #: The area that it feeds. By default `"main"`.
    area: str | None = None
    #: The waste heat or bought heat on offer; cooling, in a cold area. It may have a
    #: [quota](equipment.md#fuels).
    heat_kw: Size
    #: Its CO₂, for reports only.
    co2_kg_per_mwh: NonNegative = 0.0

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        side, quotas = site.side_of(self.area), self.quotas(site)
        if quotas and self.must_take:
            site.fault("must_take", "what must be taken can have no quota. Remove one of them.")
        column, kw = f"{name}_{'heat' if side == 'hot' else 'cool'}_kw", site.of(self, "heat_kw", "capacity")
        bus = site.bus(self.area, side)
        yield replace(
            self.trade(name, site, bus, column, kw), co2_kg_per_mwh=self.co2_kg_per_mwh, quotas=quotas
        )
