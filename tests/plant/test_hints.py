import pytest

from hptwin.errors import InputError
from tests.plants import GAS, make_plant

TABLES = {
    "boilers": GAS["boilers"]["gas"],
    "fuels": {"price_per_mwh": 50},
    "stores": {"side": "hot", "volume_m3": 9, "min_c": 10, "max_c": 20},
}


@pytest.mark.parametrize(
    ("table", "key", "hint"),
    [
        ("boilers", "min_kw", 'Use "min_load", which is a share of capacity from 0 to 1, not kW.'),
        ("boilers", "min_heat_mw", 'Use "min_load", which is a share of capacity from 0 to 1, not MW.'),
        ("boilers", "heat_mw", 'Did you mean "heat_kw"? That is kW: multiply the value by 1,000.'),
        ("boilers", "haet_kw", 'Did you mean "heat_kw"?'),
        ("boilers", "efficency", 'Did you mean "efficiency"?'),
        ("boilers", "efficiency_pct", '"efficiency"? It is not per cent: convert the value.'),
        ("boilers", "min_up_h", '"min_up"? It is not in hours: convert the value.'),
        ("boilers", "cost_per_kwh", '"cost_per_mwh"? That is per MWh: multiply the value by 1,000.'),
        ("boilers", "ramp_kw_per_min", '"ramp_kw_per_h"? That is kW per hour: multiply the value by 60.'),
        ("fuels", "co2_t_per_mwh", '"co2_kg_per_mwh"? That is kg per MWh: multiply the value by 1,000.'),
        ("fuels", "price_per_litre", '"price_per_m3"? That is per m³: multiply the value by 1,000.'),
        ("fuels", "price_per_therm", "It is not per therm: convert the value."),
        ("stores", "volume_l", '"volume_m3"? That is m³: divide the value by 1,000.'),
        ("stores", "start_kwh", 'Use "start_level", which is a share of capacity from 0 to 1, not kWh.'),
        ("stores", "max_f", '"max_c"? It is not in °F: convert the value.'),
    ],
)
def test_a_hint_never_drops_a_conversion(table, key, hint):
    with pytest.raises(InputError) as error:
        make_plant(**GAS | {table: {"gas": TABLES[table] | {key: 3}}})
    assert str(error.value).endswith(hint)
