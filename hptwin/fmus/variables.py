"""The FMU's variables: the one list from which its C header and its model description are written."""

import sys
from dataclasses import dataclass

from hptwin.fluids.properties import FLUIDS


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str
    description: str
    start: float = 0.0
    low: float = -sys.float_info.max
    high: float = sys.float_info.max
    #: Whether a parameter may change during a simulation.
    tunable: bool = False


INPUTS = (
    Variable("source_flow_m3h", "m3/h", "Source flow, as water of the same heat capacity", 275.0),
    Variable("source_in_c", "degC", "Source inlet temperature", 23.0),
    Variable("sink_flow_m3h", "m3/h", "Sink flow", 115.0),
    Variable("sink_in_c", "degC", "Sink inlet temperature", 53.0),
    Variable("source_out_set_c", "degC", "Set point of the source outlet temperature", 18.0),
    Variable("intermediate_set_bar", "bar", "Set point of the intermediate pressure; 0 is automatic"),
    Variable("discharge_set_bar", "bar", "Set point of a gas cooler's pressure; 0 is automatic"),
    Variable("sink_out_set_c", "degC", "Outlet that a gas cooler's pump holds; at 0 the flow is as given"),
)

OUTPUTS = (
    Variable("heat_kw", "kW", "Heat to the sink"),
    Variable("power_kw", "kW", "Electric power"),
    Variable("evaporation_bar", "bar", "Evaporation pressure, absolute"),
    Variable("intermediate_bar", "bar", "Intermediate pressure, absolute; 0 with one stage"),
    Variable("condensation_bar", "bar", "Condensation or gas cooler pressure, absolute"),
    Variable("cooling_kw", "kW", "Heat from the source"),
    Variable("loss_kw", "kW", "Power lost to the room"),
    Variable("stored_kwh", "kWh", "Heat in steel and charge, above 0 degC"),
    Variable("cop", "1", "Heat over power"),
    Variable("source_out_c", "degC", "Source outlet temperature"),
    Variable("sink_out_c", "degC", "Sink outlet temperature"),
    Variable("evaporation_c", "degC", "Evaporation temperature"),
    Variable("discharge_c", "degC", "Discharge temperature of the last stage"),
    Variable("gas_cooler_out_c", "degC", "Gas temperature after a gas cooler; 0 without one"),
    Variable("low_speed", "1", "Speed of the low stage over its rated speed"),
    Variable("high_speed", "1", "Speed of the high stage over its rated speed; 0 without one"),
    Variable("isentropic_efficiency", "1", "Of each stage at this load, at a pressure ratio of 3"),
    Variable("in_range", "1", "1, or 0 if the cycle is beyond its property fits or has no steady state"),
)

_REFRIGERANTS = ", ".join(f"{position} is {name}" for position, name in enumerate(FLUIDS))

PARAMETERS = (
    Variable("refrigerant", "1", _REFRIGERANTS, 0.0, 0.0, len(FLUIDS) - 1.0),
    Variable("stages", "1", "Of compression; CO2 has 1", 2.0, 1.0, 2.0),
    Variable("rated_heat_kw", "kW", "Heat at the rated point", 2000.0, 0.1, 1e7),
    Variable("rated_cop", "1", "COP at the rated point", 4.4, 1.0, 16.0),
    Variable("rated_source_in_c", "degC", "Rated source inlet temperature", 23.0, -45.0, 100.0),
    Variable("rated_source_out_c", "degC", "Rated source outlet temperature", 18.0, -45.0, 100.0),
    Variable("rated_sink_in_c", "degC", "Rated sink inlet temperature", 53.0, -45.0, 105.0),
    Variable("rated_sink_out_c", "degC", "Rated sink outlet temperature", 68.0, -45.0, 105.0),
    Variable("rated_approach_k", "K", "Rated source outlet less evaporation temperature", 2.0, 0.05, 15.0),
    Variable("least_efficiency", "1", "A worse rated COP is put down to losses to the room", 0.55, 0.1, 1.0),
    Variable("max_speed", "1", "Top speed of each stage over their rated speed", 1.1, 0.1, 100.0),
    Variable("fouling_k_per_kw", "K/kW", "Fouling resistance of the evaporator", 0.0, -1e3, 1e3, True),
    Variable("condenser_fouling_k_per_kw", "K/kW", "That of the sink side", 0.0, -1e3, 1e3, True),
    Variable("evaporator_wall_k_per_kw", "K/kW", "Resistance that is there when clean", 0.0, -1e3, 1e3),
    Variable("condenser_wall_k_per_kw", "K/kW", "The same for the sink side", 0.0, -1e3, 1e3),
    Variable("cf_evaporator", "1", "Correction factor on the evaporator's conductance", 1.0, 0.05, 20.0),
    Variable("cf_desuperheater", "1", "Correction factor on the desuperheater's", 1.0, 0.05, 20.0),
    Variable("cf_condenser", "1", "Correction factor on the condenser's", 1.0, 0.05, 20.0),
    Variable("cf_subcooler", "1", "Correction factor on the subcooler's", 1.0, 0.05, 20.0),
    Variable("low_integral_s", "s", "Integral time of the low stage's controller", 120.0, 5.0, 7200.0),
    Variable("high_integral_s", "s", "Integral time of the high stage's controller", 120.0, 5.0, 7200.0),
    Variable("efficiency_factor", "1", "Factor on the isentropic efficiency", 1.0, 0.4, 2.0),
    Variable("friction_loss", "1", "Compression loss that does not fall with the load", 0.03, 0.0, 0.5),
    Variable("valve_loss", "1", "Compression loss that grows with the load squared", 0.08, -0.2, 1.0),
    Variable("speed_share", "1", "How far these two follow speed, not mass flow", 0.5, 0.0, 1.5),
    Variable("ratio_loss", "1", "Compression loss away from a pressure ratio of 3", 0.1, 0.0, 1.0),
    Variable("drive_efficiency", "1", "Of motors and drives, without the fixed loss", 0.95, 0.6, 1.0),
    Variable("fixed_loss", "1", "Power lost at any load, as a share of rated power", 0.03, 0.0, 0.3),
    Variable("water_share", "1", "Of the clean evaporator's resistance, in the water film", 0.5, 0.0, 1.0),
    Variable("water_exponent", "1", "Of the water film's conductance on source flow", 0.8, 0.0, 1.2),
    Variable("boiling_exponent", "1", "Of the rest of the evaporator's conductance on load", 0.3, -0.5, 1.2),
    Variable("sink_exponent", "1", "Of the sink side's conductances on sink flow", 0.5, 0.0, 1.2),
    Variable("intermediate_ratio", "1", "Automatic set point over the geometric mean", 1.0, 0.5, 2.0),
    Variable("discharge_ratio", "1", "Automatic gas cooler pressure over the best one", 1.0, 0.5, 2.0),
)  # fmt: skip

#: A variable's value reference is its position here.
VARIABLES = (*INPUTS, *OUTPUTS, *PARAMETERS)
REFERENCES = {variable.name: position for position, variable in enumerate(VARIABLES)}
BY_NAME = {variable.name: variable for variable in VARIABLES}
