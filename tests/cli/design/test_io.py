import pandas as pd
import pytest

from hptwin.cli.design.io import read_demand
from hptwin.design.demand import AIR, HEAT
from hptwin.design.study import Study
from hptwin.errors import InputError
from hptwin.plant.grid import HOUR


def demand_of(folder, header, rows, **settings):
    """A day of quarter-hours."""
    times = pd.date_range("2025-01-06", periods=96, freq="15min", tz="UTC")
    lines = [header, *(f"{time.isoformat()},{row}" for time, row in zip(times, rows, strict=True))]
    (folder / "site.csv").write_text("\n".join(lines), "utf-8")
    return read_demand(Study(name="x", demand={"cool_scale": 0} | settings), folder / "site.csv", HOUR)


@pytest.mark.parametrize(
    ("header", "value", "settings"),
    [
        ("time,heat\n,MW", 2, {}),
        ("time,Heat [W]", 2e6, {}),
        ("time,Heat [GJ/h]", 7.2, {}),
        ("time,Heat [kWh]", 500, {}),  # in a quarter of an hour
        ("time,Heat [kW]", 2, {"unit": "MW"}),
    ],
)
def test_demand_is_read_in_the_unit_that_its_file_states(tmp_path, header, value, settings):
    assert demand_of(tmp_path, header, [value] * 96, heat_column="heat", **settings)[HEAT] == pytest.approx(
        2000
    )


def test_so_is_the_air(tmp_path):
    demand = demand_of(tmp_path, "time,heat_kw,Air temperature [°F]", ["100,50"] * 96)
    assert demand[AIR] == pytest.approx(10)


def test_a_lone_peak_that_sets_the_sizes_is_named(tmp_path):
    # One quarter of 40,100 kW among three of 100 makes an hour of 10,100.
    demand = demand_of(tmp_path, "time,heat_kw", [100] * 40 + [40_100] + [100] * 55)
    assert "reaches 10,100 kW at 2025-01-06 10:00 UTC" in demand.warnings[-1]
    steady = demand_of(tmp_path, "time,heat_kw", [100] * 40 + [900] * 16 + [100] * 40)
    assert not any("reaches" in warning for warning in steady.warnings)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("time,heat_kw,air_c", "100,283", "possible range"),
        ("time,heat_kw,air_temperature", "100,283", r"\[K\]"),
    ],
)
def test_a_study_s_air_gets_a_signal_s_unit_check(tmp_path, header, row, cause):
    with pytest.raises(InputError, match=cause):
        demand_of(tmp_path, header, [row] * 96)


def test_a_study_leaves_out_rows_whose_unit_has_changed(tmp_path):
    demand = demand_of(tmp_path, "time,heat_kw", [2000, 2010] * 44 + [2.0, 2.01] * 4)
    assert demand[HEAT].min() == 2005 and "1,000 times smaller" in demand.warnings[0]
