import numpy as np
import pytest

from hptwin.control.step import Memory, Sensors, advise
from hptwin.errors import SolverError
from tests.control.studies import example, sensors


def test_empty_stores_get_the_heat_pump_and_all_the_hot_utility():
    # C1 takes 84 kW, which is more than the heat pump's 52.6 and the utility's 30 together.
    study = example()
    advice = advise(study, 0, sensors(study, 0, 0))
    assert (advice.mode, advice.on, advice.warnings) == ("recovery", True, ())
    assert advice.utility_kw["hot"] == pytest.approx(30)


def test_full_stores_stop_the_heat_pump():
    study = example()
    assert not advise(study, 3600, sensors(study, 11, 11), Memory(on=True)).on


def test_a_plant_a_thousand_times_larger_gets_the_same_advice_to_scale():
    def utility_kw(size):
        sizes = {f"{side}_store__volume_m3": 4.8 * size for side in ("hot", "cold")}
        sizes |= {f"{side}_utility__max_kw": 30 * size for side in ("hot", "cold")}
        sizes |= {"streams__C1__flow_kg_s": 2 * size, "streams__H1__flow_kg_s": 1.5 * size}
        study = example(controller={}, heat_pump={"cool_kw": 40.6 * size}, **sizes)
        return advise(study, 0, sensors(study, 6, 1)).utility_kw["hot"] / size

    assert utility_kw(1) > 10
    assert utility_kw(1000) == pytest.approx(utility_kw(1), rel=1e-6)


@pytest.mark.parametrize("mode", ["recovery", "thermostat"])
def test_a_pause_is_kept_for_its_minimum_time(mode):
    study = example(heat_pump__min_pause="20min", controller__mode=mode)
    stopped = advise(
        study, 0, sensors(study, 3, 3, heat_pump_running=False), Memory(True, -9000, confirmed=True)
    )
    assert not stopped.on
    assert [advise(study, now, sensors(study, 3, 3), stopped.memory).on for now in (900, 1200)] == [
        False,
        True,
    ]


def test_advice_that_is_not_followed_stands():
    study, memory = example(heat_pump__min_pause="20min", controller__mode="thermostat"), Memory()
    for now in (0, 300, 600):
        advice = advise(study, now, sensors(study, 3, 3, heat_pump_running=False), memory)
        memory = advice.memory
        assert advice.on


def test_a_missing_sensor_gives_the_thermostats_answer():
    study = example()
    readings = sensors(study, 1, 6)
    readings.temperatures_c["hot"][2] = np.nan
    advice = advise(study, 0, readings)
    assert (advice.mode, advice.on, advice.utility_kw) == ("thermostat", True, {"hot": 30, "cold": 0})
    assert "no reading from 1 of its 11 sensors" in advice.warnings[0]


def test_with_no_sensors_at_all_nothing_is_switched():
    for memory in (Memory(), Memory(on=True, boosted=("cold",))):
        advice = advise(example(), 0, Sensors({}), memory)
        assert (advice.on, advice.utility_kw) == (memory.on, {"hot": 0, "cold": 30 * memory.on})
        assert len(advice.warnings) == 2


def test_a_failed_solve_gives_the_thermostats_answer(monkeypatch):
    def fail(*_):
        raise SolverError("HiGHS found no solution.")

    monkeypatch.setattr("hptwin.control.tracking.solve", fail)
    study = example()
    advice = advise(study, 0, sensors(study, 6, 1))
    assert (advice.mode, advice.on, advice.utility_kw) == ("thermostat", True, {"hot": 0, "cold": 30})
    assert "HiGHS found no solution" in advice.warnings[0]


def test_the_thermostat_keeps_its_state_between_its_two_levels():
    limits = {"hot_store__min_level": 0.15, "hot_store__max_level": 0.9}
    study = example(controller__mode="thermostat", thermostat={"utility_off_above": 0.35}, **limits)
    memory, seen = Memory(), []
    # The heat pump stops at 0.9 and starts at 0.765; the utility starts at 0.2.
    # n charged sensors read as a level just above (n - 1) / 10.
    for charged in (9, 8, 9, 10, 9, 3, 2, 4, 5):
        advice = advise(study, 0, sensors(study, charged, 6), memory)
        memory = advice.memory
        seen.append((int(advice.on), advice.utility_kw["hot"]))
    assert seen == [(0, 0), (1, 0), (1, 0), (0, 0), (0, 0), (1, 0), (1, 30), (1, 30), (1, 0)]


def test_a_batch_that_runs_on_is_planned_for():
    # C1 should have ended five minutes ago. It is still running, so the next batch is expected later too.
    study = example()
    readings = sensors(study, 2, 6, streams_running={"C1": True})
    assert advise(study, 3900, readings).memory.delays_s["C1"] == pytest.approx(300, abs=0.01)
    deaf = example(controller__follow_production=False)
    assert advise(deaf, 3900, readings).memory.delays_s == {}


def test_a_reserve_is_refilled_by_the_heat_pump_and_not_at_once_by_the_utility():
    # The level is 0.02 and the limit 0.3. One step of the heat pump adds 0.13, so three restore it.
    study = example(hot_store__min_level=0.3, streams__C1__runs=[{"start": "0h", "end": "1min"}])
    advice = advise(study, 300, sensors(study, 1, 1))
    assert advice.on
    assert advice.utility_kw["hot"] < 0.1
