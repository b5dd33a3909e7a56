"""Single-stage and CO2 units, chillers, and the refrigerant, on logs from a model that is not the twin."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hptwin.fluids.properties import FLUIDS
from hptwin.plant.equipment.chiller import Chiller
from hptwin.twin.maps import cop_curves
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, WATER, Machine, map_error
from tests.twin.single_stage import SingleStage, random_single_stage

HFO = SingleStage(1500, temperatures=(15, 10, 45, 60), condenser_fouling=1.5e-3)
CHILLER = SingleStage(400, 0.7, 0.3, 0.8, 0.6, (12, 7, 29, 35), "R134a", fixed_flow=True, head_k=1.5)


def calibrated(machine, log, unit=None, **options):
    options = {"acceptance": machine.acceptance()} | options
    return calibrate_unit("hp", unit or machine.unit(), AT, log=log, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fluid",
    ["R1234ze(E)", "R134a", "R290", "CO2"],
)
def test_both_foulings_and_the_map_are_found(fluid):
    machine, fouling = random_single_stage(1, fluid)
    log = machine.log(fouling, step="10min")
    found = calibrated(machine, log)
    assert (found.status, found.warnings) == ("calibrated", ())
    assert found.fouling_k_per_kw == pytest.approx(fouling, abs=0.2e-3)
    assert found.condenser_fouling_k_per_kw == pytest.approx(machine.condenser_fouling, abs=0.4e-3)
    low, high = found.condenser_last_good.interval
    assert low <= machine.condenser_fouling <= high
    assert map_error(cop_curves(machine.unit(), found).curves, *machine.true_map(log, fouling)) < 0.02


def test_saturation_temperatures_serve_as_well_as_pressures():
    log, fluid = HFO.log(1e-3, step="10min"), FLUIDS["R1234ze(E)"]
    sides = ("evaporation", "condensation")
    celsius = {f"{side}_c": fluid.saturation_c(log[f"{side}_bar"].to_numpy()) for side in sides}
    by_bar, by_c = (
        calibrated(HFO, log),
        calibrated(HFO, log.drop(columns=log.filter(like="_bar")).assign(**celsius)),
    )
    for name in ("fouling_k_per_kw", "condenser_fouling_k_per_kw"):
        assert getattr(by_c, name) == pytest.approx(getattr(by_bar, name), rel=0.01)


@pytest.mark.parametrize(
    ("settings", "said"), [({}, "ammonia, which is taken"), ({"refrigerant": "R290"}, "R290")]
)
def test_the_refrigerant_that_the_pressures_fit_is_named(settings, said):
    unit, log = Machine.unit(HFO, **settings), HFO.log(0.5e-3, step="10min")
    found = calibrated(HFO, log, unit, acceptance=None)
    assert (found.kind, found.cause, found.fouling_k_per_kw) == ("measured", "refrigerant", None)
    assert "pressures fit R1234ze(E)" in found.warnings[0] and f"and not {said}" in found.warnings[0]


def test_pressures_of_a_refrigerant_that_the_twin_lacks_are_not_ignored_in_silence():
    found = calibrated(HFO, HFO.log(0.5e-3, step="10min"), HFO.unit(refrigerant="R22"), acceptance=None)
    assert found.kind == "measured" and "pressures are not used" in found.warnings[0]


@pytest.mark.parametrize(
    ("column", "change"),
    [("evaporation_bar", lambda bar: 1.25 * bar), ("condensation_bar", lambda bar: 0.72 * bar)],
)
def test_an_approach_below_zero_is_a_sensor_fault(column, change):
    before = HFO.log(1e-3, step="10min", end=AT - pd.Timedelta("1D"))
    good = calibrate_unit("hp", HFO.unit(), before.index[-1], log=before, acceptance=HFO.acceptance())
    log = HFO.log(1e-3, step="10min")
    found = calibrated(HFO, log.assign(**{column: change(log[column])}), previous=good.to_dict())
    assert found.cause == "sensor_fault" and "below zero is impossible" in found.warnings[0]
    kept = "fouling_k_per_kw" if column == "evaporation_bar" else "condenser_fouling_k_per_kw"
    assert getattr(found, kept) == getattr(good, kept)


def stepped(machine, fouling=0.0, seed=1):
    """A laboratory's run: 27 points of half an hour, in blocks of chilled-water and condenser temperature."""
    load = np.repeat(np.tile([1.0, 0.63, 0.27], 9), 16)
    source_c, sink_c = np.repeat([15.0, 12.0, 9.5], 144), np.tile(np.repeat([29.0, 24.0, 19.0], 48), 3)
    index = pd.date_range(end=AT - pd.Timedelta("1h"), periods=len(load), freq="2min")
    return machine._logged(index, load, source_c, sink_c, fouling, seed)


@pytest.mark.parametrize("tested", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_chiller_that_is_stepped_through_its_loads_is_not_called_drift(tested):
    for machine, fouling in ((CHILLER, 0.0), (replace(CHILLER, condenser_fouling=4e-3), 3e-3)):
        found = calibrated(
            machine, stepped(machine, fouling), acceptance=stepped(CHILLER) if tested else None
        )
        assert (found.status, found.cause) == ("calibrated", None)
        # On so small a unit, 0.5e-3 K/kW is 0.1 K.
        assert not tested or found.fouling_k_per_kw == pytest.approx(fouling, abs=0.5e-3)


@pytest.mark.slow
def test_a_chiller_gets_a_map_of_cooling_from_its_log():
    def cooling(rows):
        return rows["source_flow_m3h"] * WATER * (rows["source_in_c"] - rows["source_out_c"])

    machine = replace(CHILLER, head_k=0.0)
    log, rated = machine.log(2e-3, step="10min", mean=0.65, swing=0.25), machine.unit().rated.model_dump()
    settings = {"cool_kw": 340, "refrigerant": "R134a", "log": {"source": "s"}}
    unit = Chiller.model_validate(settings | {"rated": rated | {"cop": rated["cop"] - 0.9}})
    log = log.assign(cool_kw=cooling(log)).drop(columns=["source_flow_m3h", "sink_flow_m3h"])
    found = calibrated(machine, log, unit)
    true = machine.steady(np.array([0.35, 0.65, 0.95]), 12.3, log["sink_in_c"].mean(), 2e-3)
    assert found.fouling_k_per_kw == pytest.approx(2e-3, abs=0.3e-3) and found.habits.fixed_source_flow
    assert map_error(cop_curves(unit, found).curves, cooling(true), cooling(true) / true["power_kw"]) < 0.02
