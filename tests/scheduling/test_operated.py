import pandas as pd
import pytest

from hptwin.plant.inputs import Inputs
from hptwin.plant.plant import load_plant
from hptwin.scheduling.operated import as_operated
from hptwin.scheduling.optimise import optimise

PLANT = """
name = "Two boilers"
timezone = "UTC"
fuels.gas = { price_per_mwh = 60 }
boilers.gas = { heat_kw = 2000, fuel = "gas", efficiency = 1.0, start_cost = 7, start_state = { on = false } }
boilers.electric = { heat_kw = 2000, fuel = "electricity", efficiency = 0.5 }
"""


@pytest.fixture
def operated(tmp_path):
    # The plan makes 1 MWh in each of two hours with the electric boiler, for 20 EUR an hour.
    (tmp_path / "plant.toml").write_text(PLANT)
    index = pd.date_range("2026-01-01", periods=2, freq="h", tz="UTC")
    frame = pd.DataFrame({"heat_demand_kw": 1000.0, "spot_per_mwh": 10.0, "price_is_forecast": False}, index)
    system = load_plant(tmp_path).system(Inputs(frame, pd.Timedelta("1h"), {}))
    ran = optimise(system).schedule
    return lambda **kw: as_operated(system, ran, {n: pd.Series(v, index) for n, v in kw.items()}, 2, ran, {})


def test_gas_in_place_of_power_costs_its_fuel_and_its_start(operated):
    done = operated(electric=[1000, 0], gas=[0, 1000])
    assert done.extra_cost == pytest.approx(60 + 7 - 20)
    assert done.measured_kwh == {"electric": 1000, "gas": 1000} and done.apart_kwh == pytest.approx(2000)


def test_a_meter_that_reads_low_is_no_saving(operated):
    assert operated(electric=[900, 900], gas=[0, 0]).extra_cost == pytest.approx(0, abs=1e-6)


def test_there_is_no_cost_unless_every_unit_is_measured(operated):
    done = operated(electric=[1000, 0], gas=[0, None])
    assert done.extra_cost is None and done.unmeasured == ("gas",)
    assert done.planned_kwh == pytest.approx({"electric": 2000})
