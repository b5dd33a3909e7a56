import subprocess
import sys

import numpy as np
import pytest

from hptwin.design.select.library import preselect, unit_price
from hptwin.design.select.regression import fit
from hptwin.design.select.selection import NOTABLE_ERROR
from hptwin.design.select.study import Preselection
from hptwin.errors import InputError
from tests.design.select.studies import EXAMPLE, library

HEADER = "model,source_in_c,sink_out_c,heat_kw,power_kw,price\n"
ROWS = "A,10,35,100,20,9000\nA,10,55,90,30,\nA,20,55,120,30,\n"


def from_file(path, text, **sheet):
    path.write_text(text, "utf-8")
    return library(library=[{"file": str(path), **sheet}])


def test_the_price_law_gives_the_papers_table_1_and_its_investment():
    assert unit_price(57.6, 23791.15, 0.442) == pytest.approx(18642.24, rel=2e-4)
    assert 8 * unit_price(186.5, 23791.15, 0.442) + 2.658 * 3186.36 == pytest.approx(259_179, rel=2e-4)


def test_a_plane_is_recovered_from_three_points():
    (machine,) = library()
    assert machine.at(12.0, 70.0) == pytest.approx((4 - 1.0 - 0.5, 25))


def test_a_unit_gains_nothing_beyond_its_datasheet_and_stops_far_outside():
    (machine,) = library()
    assert machine.at(30.0, 40.0) == pytest.approx((4, 25))
    assert machine.at(22.0, np.array([81.0, 81.5]))[1] == pytest.approx([25, 0])
    assert machine.at(np.array([1.0, 0.5]), 60.0)[1] == pytest.approx([25, 0])


def test_one_sink_temperature_is_not_extrapolated(tmp_path):
    (machine,) = from_file(tmp_path / "a.csv", HEADER + "A,10,55,90,30,1\nA,20,55,120,30,\n")
    assert machine.at(15.0, np.array([55.0, 56.0]))[1] == pytest.approx([30, 0])


def test_the_automatic_fit_follows_a_carnot_curve_that_a_plane_misses():
    source, sink = (grid.ravel() for grid in np.meshgrid([0.0, 10, 20], [40.0, 50, 60]))
    cop = 0.5 * (sink + 276) / (sink - source + 10)
    between = 0.5 * (55 + 276) / (55 - 15 + 10)
    assert fit(source, sink, cop, linear=False)(15, 55) == pytest.approx(between, rel=0.005)
    assert fit(source, sink, cop, linear=True)(15, 55) > 1.03 * between


@pytest.mark.parametrize(
    ("name", "source_c", "sink_c", "heat_kw", "power_kw"),
    [
        ("WAMAK_TWW220", 20, 55, 144.8, 30.7),
        # Its row for water leaving the evaporator at 7 °C and entering the condenser at 40 °C.
        ("Carrier_30XWP1012", 12, 45, 954 + 237.9, 237.9),
        ("Vitocal_300G", 10, 55, 6.89, 1.9),
    ],
)
def test_makers_datasheets_are_fitted_as_they_come(shared, name, source_c, sink_c, heat_kw, power_kw):
    sheet = {"file": str(shared / "data" / "machines" / f"table_{name}.csv"), "price": 1}
    machine = library(library=[sheet], heat_pumps={"regression": "auto"})[0]
    cop, power = machine.at(float(source_c), float(sink_c))
    assert (cop * power, power) == pytest.approx((heat_kw, power_kw), rel=NOTABLE_ERROR)


def test_scaling_changes_size_estimated_price_and_name_but_not_cop(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(HEADER + ROWS.replace("9000", ""))
    sheets = [{"file": str(path), "scale": scale, "nominal_heat_kw": 100} for scale in (1, 10)]
    one, ten = library(library=sheets, heat_pumps={"price_at_100_kw": 1000})
    assert (ten.name, one.price, ten.price) == ("A (×10)", 1000, pytest.approx(1000 * 10**0.442))
    assert ten.at(10.0, 55.0) == pytest.approx((3, 300))


def test_a_spreadsheets_way_of_writing_reads_the_same(tmp_path):
    text = "Model;Source in (°C);Sink out (°C);Heat (kW);COP;Price\n301;10;35;100;5,0;9000\n;10;55;90;3,0;\n"
    (machine,) = from_file(tmp_path / "a.csv", text + ";20;55;120;4,0;\n", min_load=0.2)
    assert (machine.name, machine.price, machine.min_load) == ("301", 9000, 0.2)
    assert machine.at(20.0, 55.0) == pytest.approx((4, 30))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A,10,55,90,30", "A,10,55,30,90", r"line 3 \(A\).*Heat must be above power"),
        ("A,10,55,90,30", "A,10,55,900,30", "line 3.*so high a COP"),
        ("A,10,55,90,30", "A,283,328,90,30", "line 3.*°C"),
        ("A,10,55,90,30", "A,55,10,90,30", "line 3.*swapped"),
        ("A,10,55,90,30", "A,10,55,,30", "line 3: heat_kw is empty"),
        ("A,10,55,90,30", "A,15,45,90,30", "lie on one line"),
        ("A,20,55,120,30", "A,10,55,45,15", "line 4.*full-load points only"),
        ("120,30,", "120,30,8000", "price is both 9000 and 8000"),
        ("9000", "", "has no price"),
        ("9000", "-1", "line 2: price is -1"),
        ("sink_out_c", "flow", 'no column "sink_out_c"'),
        ("power_kw", "amps", "needs two of the columns"),
    ],
)
def test_a_fault_in_a_datasheet_is_placed_and_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        from_file(tmp_path / "a.csv", (HEADER + ROWS).replace(old, new))


def test_two_models_cannot_share_a_name(tmp_path):
    (tmp_path / "a.csv").write_text(HEADER + ROWS)
    with pytest.raises(InputError, match='already has a model "A"'):
        library(library=[{"file": str(tmp_path / "a.csv")}] * 2)


def test_preselection_keeps_the_most_efficient_of_the_small_enough(tmp_path):
    (tmp_path / "a.csv").write_text(HEADER + ROWS)
    sheets = [
        {"file": str(tmp_path / "a.csv"), "scale": s, "nominal_heat_kw": 100} for s in (1, 1.1, 1.2, 1.3)
    ]
    # Eq. 16: 600 MWh / 6000 h * 6 / 5 = 120 kW, which drops the last and most efficient model.
    chosen = preselect(
        library(library=sheets), np.array([4.2, 4.0, 4.1, 5.0]), 600_000, Preselection(models=2)
    )
    assert chosen == [0, 2]


def test_the_examples_library_is_what_its_script_prints():
    printed = subprocess.check_output([sys.executable, EXAMPLE.with_name("select_library.py")], text=True)
    assert printed == EXAMPLE.with_name("select-library.csv").read_text()
