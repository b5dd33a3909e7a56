import pytest

from hptwin.errors import InputError
from tests.plants import GAS, make_plant
from tests.scheduling.checked import checked_plan

BOILER = GAS["boilers"]["gas"]
PIPE = {"from": "main", "to": "vilage", "heat_kw": 9}
PUMP = {"heat_kw": 9, "cop": 3}
ENGINE = {"heat_kw": 100, "fuel": "gas", "heat_efficiency": 0.5}
TANK = {"side": "hot", "capacity_kwh": 9}
SIGNALS = {
    "sources": {"d": {"kind": "file", "path": "d.csv"}},
    "signals": {"gas_price": {"source": "d", "column": "x"}},
}


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"pipes": {"p": PIPE}}, 'pipes.p.to: there is no [areas.vilage]. Did you mean "village"?'),
        ({"pipes": {"p": PIPE | {"to": "main"}}}, 'pipes.p: from and to are both "main"'),
        (
            {"pipes": {"p": PIPE | {"from": "village", "to": "ice"}}},
            '"ice" is a cold area, and this needs a hot one',
        ),
        ({"pipes": {"p": {"to": "village", "heat_kw": 9}}}, "pipes.p.from: is missing"),
        ({"boilers": {"b": BOILER | {"area": "ice"}}}, 'boilers.b.area: "ice" is a cold area'),
        ({"boilers": {"b": BOILER | {"heat_kw": "12 MW"}}}, '"12 MW" must be a number'),
        (
            {"boilers": {"b": BOILER | {"heat_kw": -1}}},
            "boilers.b.heat_kw: -1 is impossible. It must be above 0.",
        ),
        (
            {"boilers": {"b": BOILER | {"cofire": [{"fuel": "gass"}]}}},
            "cofire[1].fuel: there is no [fuels.gass]",
        ),
        (
            {"boilers": {"b": BOILER | {"start_state": {"on": True, "for": 48}}}},
            "start_state.for: 48 is not a duration",
        ),
        (
            {"heat_pumps": {"h": PUMP | {"source": "vilage"}}},
            'h.source: "vilage" is not known. Did you mean "village"?',
        ),
        (
            {"heat_pumps": {"h": PUMP | {"source": "t"}}, "stores": {"t": TANK}},
            "draw from the area that it heats",
        ),
        ({"heat_pumps": {"h": {"cop": 3}}}, "heat_pumps.h: heat_kw is missing"),
        ({"heat_pumps": {"h": PUMP | {"cop": [{"source_c": 0, "cop": 3}]}}}, "source_temperature ="),
        ({"chps": {"c": ENGINE}}, "power_kw and power_efficiency are missing. Give three of"),
        (
            {"chps": {"c": ENGINE | {"power_kw": 50, "power_efficiency": 0.4}}},
            "give 80 kW of power, but power_kw is 50",
        ),
        ({"stores": {"t": TANK | {"volume_m3": 9}}}, "capacity_kwh and volume_m3 each give its size"),
        (
            {"stores": {"t": TANK | {"level_curve": [{"day": "13-01", "level": 1}]}}},
            "is not a day of the year",
        ),
        ({"fuels": {"gas": {"price_per_tonne": 9}}}, "Give either gj_per_tonne or mwh_per_tonne"),
        (
            {"fuels": {"gas": {"price_per_mwh": "gas_prize"}}, **SIGNALS},
            'there is no signal "gas_prize". Did you mean',
        ),
        (
            {"fuels": {"gas": {"price_per_mwh": "x"}}, "grid": {"import_kw": "x"}},
            '"x" is a capacity in grid.import_kw',
        ),
        (
            {"generators": {"pv": {"peak_kw": 9}}},
            "generators.pv: follows the sun. Give latitude and longitude",
        ),
        ({"areas": {"main": {}}}, 'areas.main: "main" is taken'),
        ({"areas": {"heat": {"demand": "x"}}}, 'both give the column "heat_demand_kw"'),
    ],
)
def test_a_fault_is_named_once(tables, fault):
    with pytest.raises(InputError) as error:
        make_plant(**GAS | {"areas": {"village": {}, "ice": {"side": "cold"}}} | tables)
    assert str(error.value).count(fault) == 1


def test_an_area_that_nothing_can_supply_is_an_explained_shortfall():
    plan = checked_plan(GAS | {"areas": {"village": {"demand": "village"}}}, [10], village=7)
    (short,) = plan.shortfalls
    assert (short.area, short.cause) == ("village", "the plant has nothing that makes heat in village")
    assert plan.schedule[["unmet_heat_kw", "main_unmet_heat_kw", "village_unmet_heat_kw"]].iloc[
        0
    ].tolist() == [7, 0, 7]


def test_a_signal_that_the_inputs_lack_is_named():
    with pytest.raises(
        InputError, match='fuels.gas.price_per_mwh: follows "gas_price", but the inputs have no'
    ):
        checked_plan(GAS | {"fuels": {"gas": {"price_per_mwh": "gas_price"}}}, [10])
