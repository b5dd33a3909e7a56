import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.sources.files import read_table
from hptwin.twin.maps import cop_curves
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT


def law(source_c, sink_c):
    """Heat and COP."""
    return 100 * np.exp(0.03 * source_c - 0.004 * sink_c), 0.5 * (sink_c + 273) / (sink_c - source_c + 10)


def sheet(sinks=(35.0, 45.0, 55.0)):
    source, sink = (grid.ravel() for grid in np.meshgrid([-5.0, 0.0, 5.0, 10.0, 15.0], sinks))
    heat, cop = law(source, sink)
    return pd.DataFrame({"source_in_c": source, "sink_out_c": sink, "heat_kw": heat, "power_kw": heat / cop})


def mapped(table, source_in_c=None, unit=(), **settings):
    follows = {} if source_in_c is None else {"source_temperature": "air"}
    datasheet = {"path": "sheet.csv", "source_c": 7, "sink_c": 50} | settings
    unit = HeatPump.model_validate({"datasheet": datasheet} | follows | dict(unit))
    found = calibrate_unit("hp", unit, AT, table=table)
    return found, cop_curves(unit, found, frame=source_in_c and pd.DataFrame({"air": source_in_c}))


def test_the_map_interpolates_the_table_and_shows_its_error():
    found, result = mapped(sheet(), [-2.5, 7.0, 12.2])
    heat, cop = law(np.array([-2.5, 7.0, 12.2]), 50)
    assert result.curves.heat_kw[:, -1] == pytest.approx(heat, rel=0.002)
    assert result.curves.cop[:, -1] == pytest.approx(cop, rel=0.01)
    assert found.warnings == result.warnings == () and 0.002 < found.nrmse < 0.04


def test_beyond_the_table_the_map_warns_and_is_never_better_than_its_edge():
    _, result = mapped(sheet(), [-15.0, -5.0, 15.0, 30.0])
    cop = result.curves.cop[:, -1]
    assert "its source runs from -5.0 to 15.0 °C" in result.warnings[0]
    assert cop[0] < cop[1] and cop[3] == cop[2]


@pytest.mark.parametrize("table", [sheet(), sheet([55.0]), sheet().iloc[:1]])
def test_a_sink_beyond_the_table_is_named(table):
    assert (
        "no points around a source at 7.0 °C and a sink at 70.0 °C" in mapped(table, sink_c=70)[1].warnings[0]
    )


def test_a_table_for_one_sink_temperature_serves_at_that_temperature():
    found, result = mapped(sheet([50.0]), unit={"heat_kw": 90})
    assert not result.warnings and result.curves.cop[0, 0] == pytest.approx(law(7, 50)[1], rel=0.002)
    assert result.curves.heat_kw[0, [0, -1]] == pytest.approx([27, 90])


@pytest.mark.parametrize(
    ("table", "settings", "said"),
    [
        (sheet().rename(columns={"heat_kw": "Q"}), {}, "cannot tell which column is heat_kw"),
        (sheet(), {"columns": {"heat_kw": "heet_kw"}}, 'Did you mean "heat_kw"'),
        (sheet().assign(power_kw=lambda t: 1e3 * t["power_kw"]), {}, "check that both are in kW"),
        (
            pd.concat([sheet().assign(model="A"), sheet().assign(model="B", heat_kw=99.0)]),
            {},
            'rows = { model = "A" }',
        ),
        (sheet().assign(model="A1"), {"rows": {"model": "A2"}}, 'no row with model = "A2"'),
        (sheet().assign(heat_kw=np.nan), {}, "no complete row"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(table, settings, said):
    with pytest.raises(InputError, match=f"heat_pumps.hp.datasheet: sheet.csv.*{said}"):
        mapped(table, **settings)


@pytest.mark.parametrize(
    ("file", "settings", "heat_kw", "power_kw"),
    [
        ("WAMAK_TWW220", {"source_c": 0, "sink_c": 55}, 77.2, 30.1),
        ("Carrier_30XWP1012", {"source_c": 7, "sink_c": 35}, 995 + 208.159, 208.159),
        ("Vitocal_300G", {"source_c": 10, "sink_c": 55, "rows": {"model": "301.B08"}}, 9.25, 2.52),
    ],
)
def test_makers_tables_are_reproduced_at_their_own_rows(shared, file, settings, heat_kw, power_kw):
    found, result = mapped(read_table(shared / "data" / "machines" / f"table_{file}.csv"), **settings)
    assert found.warnings == ()
    assert [result.curves.heat_kw[0, -1], result.curves.power_kw[0, -1]] == pytest.approx(
        [heat_kw, power_kw], rel=1e-3
    )
