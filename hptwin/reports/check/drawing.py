"""A `System` as a single-line diagram: a bar for each bus, and a row for all that is joined to one."""

import textwrap
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter, Store, Trade
from hptwin.plant.system import System
from hptwin.reports.page import number, render

_COLOURS = {"heat": "#D55E00", "cool": "#0072B2", "power": "#007A58", "fuel": "#6B5B4B"}
#: In pixels: between bars, from the boxes to the nearest bar, a box's width, a line of text, and the heads.
_BAR, _REACH, _BOX, _LINE, _TOP = 112, 118, 270, 17, 78
#: In an outline, a size that a signal or a map will give is about 1 kW.
_STAND_IN_KW = 5


@dataclass(frozen=True)
class Link:
    bus: str
    into_bus: bool
    from_bus: bool
    text: str = ""


@dataclass(frozen=True)
class Row:
    name: str
    #: "unit", "store", "trade" or "demand".
    shape: str
    facts: list[str]
    links: list[Link]


def _span(low: float, high: float, unit: str) -> str:
    first, last = (number(value, 1 if 0 < max(abs(low), abs(high)) < 20 else 0) for value in (low, high))
    return f"{last} {unit}" if first == last else f"{first} to {last} {unit}"


@dataclass(frozen=True)
class Diagram:
    system: System
    currency: str
    #: Whether the system is only an outline, whose prices, COPs and demands are stand-ins.
    is_outline: bool
    #: The buses that have a demand.
    served: Collection[str]

    def _kw(self, values: Floats) -> str:
        most = float(np.abs(values).max())
        return "" if np.isinf(most) or self.is_outline and most <= _STAND_IN_KW else _span(most, most, "kW")

    def _price(self, values: Floats) -> str:
        return "" if self.is_outline else _span(values.min(), values.max(), f"{self.currency}/MWh")

    def rows(self) -> Iterator[Row]:
        system = self.system
        yield from map(self._converter, system.converters.values())
        yield from (self._trade(trade) for trade in system.trades if not trade.balances)
        yield from map(self._store, system.stores.values())
        for name, bus in system.buses.items():
            if name in self.served:
                facts = (
                    []
                    if self.is_outline
                    else [f"forecast {_span(bus.demand_kw.min(), bus.demand_kw.max(), 'kW')}"]
                )
                yield Row(bus.demand_title, "demand", facts, [Link(name, False, True)])

    def _converter(self, converter: Converter) -> Row:
        rules, links = converter.rules, []
        for port in converter.ports:
            gives = (converter.into(port.bus).sum() or port.sign) > 0
            is_known = port.kw.any() and (port is converter.ports[0] or not self.is_outline)
            links.append(Link(port.bus, gives, not gives, self._kw(port.kw) if is_known else ""))
        facts = {
            f"at least {self._kw(converter.low)}": converter.low.any() and self._kw(converter.low),
            f"runs {rules.min_up_h:g} h or more": rules.min_up_h,
            f"rests {rules.min_down_h:g} h or more": rules.min_down_h,
            f"{number(rules.start_cost.max())} {self.currency} a start": rules.start_cost.any()
            and not self.is_outline,
            "must run": rules.must_run.any(),
            "has an outage": rules.out.any(),
        }
        return Row(converter.name, "unit", [text for text, holds in facts.items() if holds], links)

    def _trade(self, trade: Trade) -> Row:
        sells = trade.sign < 0 and trade.bus in self.system.thermal
        link = Link(trade.bus, not sells, sells, self._kw(trade.low_kw if sells else trade.high_kw))
        facts = [self._price(trade.buy), "must be taken" * trade.must_take]
        return Row("Heat sales" if sells else trade.name, "trade", list(filter(None, facts)), [link])

    def _store(self, store: Store) -> Row:
        facts = [_span(store.capacity_kwh, store.capacity_kwh, "kWh")] * bool(
            self._kw(np.array(store.capacity_kwh))
        )
        facts += [f"{store.fixed_reserve_kwh / store.capacity_kwh:.0%} kept back"] * bool(
            store.fixed_reserve_kwh
        )
        return Row(store.name, "store", facts, [Link(store.bus, True, True, self._kw(store.discharge_kw))])

    def svg(self) -> str:
        """Power and fuels stand to the left of the boxes, and heat and cooling to the right."""
        rows, system = list(self.rows()), self.system
        used = [name for name in system.buses if any(link.bus == name for row in rows for link in row.links)]
        left, right = ([name for name in used if (name in system.thermal) == side] for side in (False, True))
        box = _BAR / 2 + (len(left) - 1) * _BAR + _REACH if left else 10
        places = {name: box - _REACH - k * _BAR for k, name in enumerate(left)}
        places |= {name: box + _BOX + _REACH + k * _BAR for k, name in enumerate(right)}
        boxes, top = [], float(_TOP)
        for row in rows:
            boxes.append(self._box(row, box, top, places))
            top += boxes[-1]["height"] + 12
        bars = []
        for name, x in places.items():
            bus, meter = system.buses[name], system.meters.get(name)
            title = _wrapped(bus.place if bus.carrier == "fuel" else bus.title, 14)
            price = self._price(meter.buy).rpartition(" ") if meter else ("", "", "")
            lines = [(text, True) for text in title] + [(text, False) for text in price[::2] if text]
            bars.append({"x": x, "lines": lines, "colour": _COLOURS[bus.carrier]})
        width = max([box + _BOX + 10, *(x + _BAR / 2 for x in places.values())])
        return render(
            "plant.svg", width=width, height=top + 4, top=_TOP, bars=bars, boxes=boxes, colours=_COLOURS
        )

    def _box(self, row: Row, x: float, top: float, places: dict[str, float]) -> dict[str, Any]:
        lines = [(text, True) for text in _wrapped(row.name, 28)]
        lines += [
            (text, False)
            for text in textwrap.wrap(", ".join(fact.replace(" ", "\xa0") for fact in row.facts), 40)
        ]
        sides = [[link for link in row.links if (places[link.bus] > x) == side] for side in (False, True)]
        height, links = max(_LINE * len(lines) + 14, *(22 * len(side) + 8 for side in sides)), []
        for is_right, side in enumerate(sides):
            for k, link in enumerate(side):
                y, edge = top + height / 2 + 22 * (k - (len(side) - 1) / 2) + 3, x + _BOX * is_right
                carrier = self.system.buses[link.bus].carrier
                links.append(
                    {"link": link, "y": y, "edge": edge, "bar": places[link.bus], "carrier": carrier}
                )
        return {
            "x": x,
            "y": top,
            "width": _BOX,
            "height": height,
            "shape": row.shape,
            "lines": lines,
            "links": links,
        }


def _wrapped(name: str, width: int) -> list[str]:
    """XML may hold no control character."""
    return textwrap.wrap("".join(filter(str.isprintable, name)), width, max_lines=2, placeholder="…")
