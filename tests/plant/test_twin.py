from pathlib import Path

import pytest

from hptwin.errors import InputError
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.plant.tomlfile import validate

RATED = {"source_in_c": 23, "source_out_c": 18, "sink_in_c": 53, "sink_out_c": 68, "cop": 4.4}


def load(**settings):
    return validate(
        {"heat_kw": 2000, "rated": RATED} | settings, HeatPump, folder=Path("works"), label="plant.toml"
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"rated": RATED | {"source_out_c": 28}}, r"source_in_c \(23\) must be above source_out_c \(28\)"),
        ({"rated": RATED | {"sink_in_c": 68}}, "sink_out_c .* must be above sink_in_c"),
        # The streams' mean temperatures are 333.6 and 293.6 K: 333.6 / 39.95 = 8.35.
        ({"rated": RATED | {"cop": 9}}, "an ideal heat pump reaches 8.35"),
        ({"rated": RATED | {"evaporation_c": 20}}, "must be 0.1 to 15 K below source_out_c"),
        ({"rated": None}, "rated is missing"),
        ({"heat_kw": None}, "heat_kw is missing"),
        ({"refrigerant": "R22"}, "Give it a log, a datasheet, a cop_table or an fmu"),
        (
            {"rated": RATED | {"sink_out_c": 130, "cop": 2}},
            "ammonia the twin needs a rated sink_out_c from -45 to 105 °C",
        ),
        ({"fmu": "a.fmu", "cop_table": "a.csv"}, "Keep one of them"),
        ({"rated": None, "datasheet": "a.csv"}, "needs the temperatures at which the unit runs"),
        ({"fmu": {"path": "a.fmu", "variables": {"heet": "Q"}}}, 'Did you mean "heat"'),
        ({"fmu": {"path": "a.fmu", "step": "0s"}}, "step must be longer than zero"),
        ({"fouling_k_per_kw": 2.5}, "in K/kW. For 2.5e-3"),
    ],
)
def test_an_impossible_description_is_explained(settings, said):
    with pytest.raises(InputError, match=said):
        load(**settings)


def test_short_forms_are_read():
    assert load(fmu="a.fmu").fmu.path == Path("works/a.fmu")
    assert load(datasheet="a.csv").datasheet.path == Path("works/a.csv")
    assert all(load(refrigerant=name).suits_twin for name in ("R-717", "NH3", "Ammonia"))
