import pytest

from hptwin.errors import InputError
from tests.control.studies import example

HOUR = {"start": "0h", "end": "1h"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"streams__C1__out_c": 45}, "streams.C1.out_c: water at 43 °C cannot bring it to 45 °C"),
        ({"streams__H1__out_c": 25}, "none draws on the cold store"),
        ({"streams__C1__runs": [HOUR, {"start": "30min", "end": "80min"}]}, "after the next starts at 30min"),
        ({"streams__C1__runs": [{"start": "0h", "end": "2h"}]}, "after the next starts at 90min"),
        ({"streams__C1__runs": [{"start": "1h", "end": "0h"}]}, r"runs\[1\]: end \(0h\) must be after"),
        ({"streams__C1__flow_kgs": 1}, 'Did you mean "flow_kg_s"'),
        (
            {"cold_store__charged_c": 15},
            "cold_store: charged_c .15. must be more than tolerance_k .0.5. below",
        ),
        ({"hot_store__sensor_heights": [0.5, 0.2]}, "from the bottom up"),
        ({"heat_pump": {}}, "heat_pump: has no size"),
        ({"heat_pump": {"heat_kw": 40, "cool_kw": 50}}, "must be above cool_kw"),
        ({"source": {"in_c": 10, "out_c": 6}}, r"either a \[cold_store\] or a \[source\]"),
        ({"disturbances": [{"stream": "H2", "flow_kg_s": 1, **HOUR}]}, 'no stream "H2"'),
        ({"disturbances": [{"stream": "H1", "flow_kg_s": 3600, **HOUR}]}, "over 5 times the flow"),
        ({"production__late": "5min", "production__early": "5min"}, "both late and early"),
        ({"controller__horizon": "3d"}, "864 steps of 5min"),
        ({"controller__mode": "prices"}, "needs power prices"),
        ({"controller__mode": "plan"}, r'"plan" needs \[plan\]'),
        ({"prices": {"per_mwh": 100}}, "hot_utility.price_per_mwh: is missing"),
        ({"thermostat": {"start_below": 0.95, "stop_above": 0.9}}, "must be below stop_above"),
        ({"instruments": {"valve_travel": "0s"}}, "instruments.valve_travel: is zero"),
    ],
)
def test_a_fault_names_its_file_and_place(change, message):
    with pytest.raises(InputError, match=rf"nominal\.toml: .*{message}"):
        example(**change)


def test_live_sensors_must_match_the_store():
    with pytest.raises(InputError, match="live.hot_sensors: names 6, but the store has 11"):
        example("live", hot_store__sensors=11)
