"""The twin's steady states against the same cycle in TESPy, with CoolProp's ammonia and water.

TESPy sizes its own heat exchangers from the design rules in docs/twin-method.md. It gets the compressors'
efficiency from the twin, since that is an input to any cycle model.
"""

import numpy as np
import pytest

from hptwin.twin.model import FOULING, Twin, settle

pytestmark = pytest.mark.slow
WATER_KG_S_PER_M3H = 998 / 3600


class Cycle:
    def __init__(self):
        from tespy import components as parts
        from tespy.connections import Connection
        from tespy.networks import Network

        self.network = Network(iterinfo=False)
        self.evaporator, self.desuperheater, self.subcooler = (parts.HeatExchanger(name) for name in "eds")
        self.condenser, self.low, self.high = (
            parts.Condenser("c"),
            parts.Compressor("low"),
            parts.Compressor("high"),
        )
        mixer, vessel, closer = (
            parts.Merge("mixer"),
            parts.DropletSeparator("vessel"),
            parts.CycleCloser("closer"),
        )
        high_valve, low_valve = parts.Valve("high valve"), parts.Valve("low valve")
        e, d, s, c = self.evaporator, self.desuperheater, self.subcooler, self.condenser
        ends = {
            "suction": (e, "out2", self.low, "in1"),
            "low discharge": (self.low, "out1", mixer, "in1"),
            "mixed": (mixer, "out1", vessel, "in1"),
            "middle": (vessel, "out2", closer, "in1"),
            "high suction": (closer, "out1", self.high, "in1"),
            "discharge": (self.high, "out1", d, "in1"),
            "cooled": (d, "out1", c, "in1"),
            "condensed": (c, "out1", s, "in1"),
            "subcooled": (s, "out1", high_valve, "in1"),
            "flashed": (high_valve, "out1", mixer, "in2"),
            "liquid": (vessel, "out1", low_valve, "in1"),
            "feed": (low_valve, "out1", e, "in2"),
            "source in": (parts.Source("source"), "out1", e, "in1"),
            "source out": (e, "out1", parts.Sink("source back"), "in1"),
            "sink in": (parts.Source("sink"), "out1", s, "in2"),
            "sink 1": (s, "out2", c, "in2"),
            "sink 2": (c, "out2", d, "in2"),
            "sink out": (d, "out2", parts.Sink("sink back"), "in1"),
        }
        self.at = {name: Connection(*end, label=name) for name, end in ends.items()}
        self.network.add_conns(*self.at.values())
        for exchanger in (e, d, s, c):
            exchanger.set_attr(pr1=1, pr2=1)
        self.at["suction"].set_attr(fluid={"Ammonia": 1}, x=1)
        for name in ("source in", "sink in"):
            self.at[name].set_attr(fluid={"water": 1}, p=5e5)

    def solve(self, point, efficiency, adjust=lambda: None):
        self.at["source in"].set_attr(
            m=point["source_flow_m3h"] * WATER_KG_S_PER_M3H, T=point["source_in_c"] + 273.15
        )
        self.at["sink in"].set_attr(
            m=point["sink_flow_m3h"] * WATER_KG_S_PER_M3H, T=point["sink_in_c"] + 273.15
        )
        self.at["source out"].set_attr(T=point["source_out_set_c"] + 273.15)
        for _ in range(5):
            low, high = (self.at[name].p.val for name in ("suction", "discharge"))
            self.at["middle"].set_attr(p=np.sqrt(low * high))
            for compressor in (self.low, self.high):
                compressor.set_attr(eta_s=efficiency / (1 + 0.1 * (np.log(high / low) / 2 - 1.1) ** 2))
            self.network.solve("design")
            self.network.assert_convergence()
            adjust()
        heat_kw = -sum(part.Q.val for part in (self.desuperheater, self.condenser, self.subcooler)) / 1e3
        return heat_kw, (self.low.P.val + self.high.P.val) / 1e3


def twin_at(point, fouling=0.0):
    out = settle(
        Twin({FOULING: fouling, "max_speed": 3}), {k: np.array([v], float) for k, v in point.items()}
    )
    return {name: values[0] for name, values in out.items()}


def operating(load, source_c=23, sink_c=53):
    return {
        "source_flow_m3h": 272.9 * load,
        "source_in_c": source_c,
        "source_out_set_c": source_c - 5,
        "sink_flow_m3h": 115.06 * load,
        "sink_in_c": sink_c,
    }


def designed():
    """The cycle at its rated point, and its conductances there."""
    cycle, point = Cycle(), operating(1.0)
    at = cycle.at
    at["suction"].set_attr(p=7.527e5)  # boils at 16 °C, 2 K below the source's outlet
    at["discharge"].set_attr(p=32e5)
    at["cooled"].set_attr(T=273.15 + 75)
    at["subcooled"].set_attr(T=273.15 + 56)

    def follow_the_rules():
        from CoolProp.CoolProp import PropsSI

        water = at["sink 2"].T.val
        at["discharge"].set_attr(p=PropsSI("P", "T", water + 2, "Q", 1, "Ammonia"))
        at["cooled"].set_attr(T=water + 0.2 * (at["discharge"].T.val - water))
        at["subcooled"].set_attr(T=at["sink in"].T.val + 0.2 * (water + 2 - at["sink in"].T.val))

    cycle.solve(point, twin_at(point)["isentropic_efficiency"], follow_the_rules)
    parts = cycle.evaporator, cycle.desuperheater, cycle.condenser, cycle.subcooler
    for name, key in (("suction", "p"), ("discharge", "p"), ("cooled", "T"), ("subcooled", "T")):
        at[name].set_attr(**{key: None})
    return cycle, {part: part.UA.val for part in parts}, at["suction"].m.val


def test_steady_states_agree_with_tespy():
    cycle, conductances, rated_kg_s = designed()
    points = [(1, 23, 53, 0), (1, 23, 53, 5e-3), (0.8, 16, 50, 2.5e-3), (0.8, 8, 45, 0), (0.6, 15, 52, 1e-3)]
    points += [(0.45, 23, 58, 2e-3), (0.33, 30, 60, 4e-3)]
    for load, source_c, sink_c, fouling in points:
        point = operating(load, source_c, sink_c)
        twin = twin_at(point, fouling)

        def scale(load=load, fouling=fouling):
            for part, rated in conductances.items():
                part.set_attr(UA=rated * load**0.5)
            films = 0.5 * load**-0.8 + 0.5 * (cycle.at["suction"].m.val / rated_kg_s) ** -0.3
            cycle.evaporator.set_attr(UA=1 / (films / conductances[cycle.evaporator] + fouling / 1e3))

        scale()
        heat_kw, shaft_kw = cycle.solve(point, twin["isentropic_efficiency"], scale)
        cop, bar = heat_kw / (shaft_kw / 0.95 + 0.03 * 2000 / 4.4), cycle.at["suction"].p.val / 1e5
        print(f"COP {twin['cop'] / cop - 1:+.3%}, pressure {twin['evaporation_bar'] / bar - 1:+.3%}")
        # What differs is water's real heat capacity, the mean heat capacities and the property fits.
        assert twin["cop"] == pytest.approx(cop, rel=0.005)
        assert twin["evaporation_bar"] == pytest.approx(bar, rel=0.002)
