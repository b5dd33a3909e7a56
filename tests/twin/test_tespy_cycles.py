"""The single-stage and transcritical cycles against TESPy, with CoolProp's properties.

TESPy gets the twin's efficiency, which is an input to any cycle model. At the rated point it sizes its own
exchangers from the rules in docs/twin-method.md, and off it, it finds the pressures itself.
"""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from hptwin.fluids.fit import REFRIGERANTS
from hptwin.fluids.properties import FLUIDS
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.calibration import Conditions
from hptwin.twin.model import Twin
from hptwin.twin.sweep import hold

pytestmark = pytest.mark.slow
KELVIN, HEAT_KW = 273.15, 1000
#: Load, and kelvin by which the source and the sink are warmer than rated.
POINTS = [(1.0, 0, 0), (0.8, -8, 3), (0.5, 4, -6), (0.35, -3, 0)]


def twin_states(fluid, rated):
    unit = HeatPump.model_validate({"heat_kw": HEAT_KW, "refrigerant": fluid, "stages": 1, "rated": rated})
    for load, source_k, sink_k in POINTS:
        at = Conditions.rated(unit).points(load * HEAT_KW, np.array([rated["source_in_c"] + source_k]))
        at |= {name: at[name] + sink_k for name in ("sink_in_c", "sink_out_c")}
        yield load, {name: float(values[0]) for name, values in (at | hold(Twin.rated(unit), at)).items()}


def network(fluid, *sink_side):
    """Suction gas through a compressor and exchangers in counterflow to the water; the valve is implied."""
    from tespy import components as parts
    from tespy.connections import Connection
    from tespy.networks import Network

    compressor, ends = parts.Compressor("compressor"), (parts.Source("suction"), parts.Sink("valve"))
    gas, water = (
        [ends[0], compressor, *sink_side, ends[1]],
        [parts.Source("in"), *sink_side[::-1], parts.Sink("out")],
    )
    gases = [Connection(a, "out1", b, "in1") for a, b in zip(gas, gas[1:], strict=False)]
    waters = [
        Connection(a, "out2" if a in sink_side else "out1", b, "in2" if b in sink_side else "in1")
        for a, b in zip(water, water[1:], strict=False)
    ]
    net = Network(iterinfo=False)
    net.add_conns(*gases, *waters)
    for part in sink_side:
        part.set_attr(pr1=1, pr2=1)
    gases[0].set_attr(fluid={fluid: 1})
    waters[0].set_attr(fluid={"water": 1}, p=5e5)
    return net, compressor, gases, waters


def solved(parts, state, load):
    """TESPy's COP, with the twin's suction state and the water's temperatures."""
    net, compressor, gases, waters = parts
    gases[0].set_attr(p=1e5 * state["evaporation_bar"], T=state["evaporation_c"] + 5 + KELVIN)
    waters[0].set_attr(
        T=state["sink_in_c"] + KELVIN, m=load * HEAT_KW / 4.18 / (state["sink_out_c"] - state["sink_in_c"])
    )
    waters[-1].set_attr(T=state["sink_out_c"] + KELVIN)
    ratio = state["condensation_bar"] / state["evaporation_bar"]
    compressor.set_attr(eta_s=state["isentropic_efficiency"] / (1 + 0.1 * (np.log(ratio) - 1.1) ** 2))
    net.solve("design")
    net.assert_convergence()
    heat_kw = gases[0].m.val * (gases[1].h.val - gases[-1].h.val) / 1e3
    return heat_kw / (compressor.P.val / 950 + 0.03 * HEAT_KW / 3.3)


@pytest.mark.parametrize("fluid", [name for name in FLUIDS if name not in ("CO2", "R513A")])
def test_one_stage_agrees_with_tespy(fluid):
    from tespy import components as parts

    name = REFRIGERANTS[fluid][0]
    zones = (
        parts.HeatExchanger("desuperheater"),
        parts.Condenser("condenser"),
        parts.HeatExchanger("subcooler"),
    )
    cycle = _, _, gases, waters = network(name, *zones)
    rated = {"source_in_c": 10, "source_out_c": 5, "sink_in_c": 40, "sink_out_c": 55, "cop": 3.3}
    for load, state in twin_states(fluid, rated):
        if load == 1:
            water = PropsSI("T", "P", 1e5 * state["condensation_bar"], "Q", 0, name) - 2
            discharge = state["discharge_c"] + KELVIN
            for _ in range(6):
                gases[1].set_attr(p=PropsSI("P", "T", water + 2, "Q", 1, name))
                # Gas that is hardly superheated is cooled to saturation and no further.
                hot = discharge > water + 20
                gases[2].set_attr(T=water + 0.2 * (discharge - water) if hot else None, x=None if hot else 1)
                gases[4].set_attr(T=water + 2 - 5)
                cop = solved(cycle, state, load)
                water, discharge = waters[2].T.val, gases[1].T.val
            sizes = {zone: zone.UA.val for zone in zones[not hot :]}
            gases[1].set_attr(p=None)
            for line in gases[2], gases[4]:
                line.set_attr(T=None)
        else:
            for zone, size in sizes.items():
                zone.set_attr(UA=size * load**0.5)
            cop = solved(cycle, state, load)
        print(f"{fluid}: COP {state['cop'] / cop - 1:+.2%}")
        assert state["cop"] == pytest.approx(cop, rel=0.01)


def test_the_transcritical_cycle_agrees_with_tespy():
    from tespy import components as parts

    cooler = parts.SectionedHeatExchanger("gas cooler", num_sections=30)
    cycle = _, _, gases, _ = network("CO2", cooler)
    rated = {"source_in_c": 8, "source_out_c": 3, "sink_in_c": 30, "sink_out_c": 68, "cop": 3.3}
    for load, state in twin_states("CO2", rated):
        gases[1].set_attr(p=1e5 * state["condensation_bar"])
        if load == 1:
            gases[2].set_attr(T=state["gas_cooler_out_c"] + KELVIN)
            solved(cycle, state, load)
            gases[2].set_attr(T=None)
            cooler.set_attr(td_pinch=3)
            cop, size = solved(cycle, state, load), cooler.UA.val
        else:
            cooler.set_attr(td_pinch=None, UA=size * load**0.5)
            cop = solved(cycle, state, load)
        print(f"CO2: COP {state['cop'] / cop - 1:+.2%}")
        assert state["cop"] == pytest.approx(cop, rel=0.01)


def test_r513a_agrees_with_coolprop_at_the_twins_pressures():
    """TESPy cannot solve a blend, as CoolProp cannot search one by enthalpy. This checks the states."""
    from scipy.optimize import brentq

    def gas(key, bar, kelvin):
        return PropsSI(key, "P|gas", 1e5 * bar, "T", kelvin, "R513A.mix")

    rated = {"source_in_c": 10, "source_out_c": 5, "sink_in_c": 40, "sink_out_c": 55, "cop": 3.3}
    _, state = next(twin_states("R513A", rated))
    low, high = state["evaporation_bar"], state["condensation_bar"]
    suction, tc = state["evaporation_c"] + 5 + KELVIN, PropsSI("T", "P", 1e5 * high, "Q", 0, "R513A.mix")
    end = brentq(lambda kelvin: gas("S", high, kelvin) - gas("S", low, suction), tc - 1, tc + 40)
    efficiency = state["isentropic_efficiency"] / (1 + 0.1 * (np.log(high / low) - 1.1) ** 2)
    work = (gas("H", high, end) - gas("H", low, suction)) / efficiency
    heat = gas("H", low, suction) + work - PropsSI("H", "P|liquid", 1e5 * high, "T", tc - 5, "R513A.mix")
    assert state["cop"] == pytest.approx(1 / (work / heat / 0.95 + 0.03 / 3.3), rel=0.01)
