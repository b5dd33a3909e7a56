import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hptwin.design.select.selection import select
from hptwin.design.select.simulation import by_minute
from hptwin.design.select.tank import run_tank
from hptwin.plant.water import KWH_PER_M3_K
from tests.design.select.studies import demand, library, study

STORES = {"price_per_m3": 100, "efficiency": 1}


def test_layers_follow_the_equations_of_stirred_tanks():
    # Five layers of 2 m³, charged with 3 m³ a minute and then discharged, integrated by SciPy.
    moved = np.array([3.0, 3.0, -3.0])
    layers, contents = np.zeros(5), [0.0]
    for flow in moved:

        def change(_, warm, flow=flow):
            upstream = np.append(10, warm[:-1]) if flow > 0 else np.append(warm[1:], 0)
            return abs(flow) / 2 * (upstream - warm)

        layers = solve_ivp(change, (0, 1), layers, rtol=1e-10, atol=1e-10).y[:, -1]
        contents.append(layers.sum() * 2 * KWH_PER_M3_K)
    assert run_tank(10, 5, moved, np.full(3, 10.0), 1).taken_kwh == pytest.approx(np.diff(contents))


def test_a_tank_takes_no_more_than_it_holds():
    assert run_tank(2, 20, np.full(9, 50.0), np.full(9, 6.0), 1).taken_kwh.sum() == pytest.approx(
        12 * KWH_PER_M3_K
    )


def test_a_tank_conserves_energy_while_the_return_varies():
    rng = np.random.default_rng(0)
    run = run_tank(5, 12, rng.normal(0, 0.4, 3000).round(1), rng.uniform(2, 9, 3000), 0.999)
    assert run.lost_kwh > 0
    assert run.taken_kwh.sum() == pytest.approx(run.lost_kwh + run.left_kwh)


def test_a_standing_tank_loses_its_stated_share():
    moved = np.zeros(101)
    moved[[0, 100]] = 1000, -1000
    taken = run_tank(1, 10, moved, np.full(101, 10.0), 0.999).taken_kwh
    assert -taken[100] / taken[0] == pytest.approx(0.999**100)


def test_minutes_keep_each_steps_energy():
    steps = np.array([0.0, 100, 40, 40, 0])
    minutes = by_minute(steps, 15)
    assert minutes.reshape(5, 15).mean(axis=1) == pytest.approx(steps)
    assert minutes[30] > minutes[44] > 0


def test_a_steady_plant_is_simulated_exactly():
    result = select(study(), demand([80] * 24, [500] * 24), library())
    # 20 kW of power at 0.22 a kWh, for a year, for five years at 6 %.
    assert result.npv == pytest.approx(20 * 0.22 * 8760 * 4.212364 - 30000)
    assert result.simulated.error == pytest.approx(0, abs=1e-9)


def test_swings_within_a_step_show_as_error():
    # The unit makes 100 of the 140 kW, and its minimum of 30 against 20: 65 kW on average, 5 too many.
    minutes = demand([140, 20] * 720, [500] * 1440, "1min")
    result = select(study(), demand([80] * 24, [500] * 24), library(), minutes=minutes)
    saved_per_hour = 65 / 4 * 0.22 - 2 * 5 * 0.04
    assert result.simulated.npv == pytest.approx(saved_per_hour * 8760 * 4.212364 - 30000)
    assert result.simulated.error == pytest.approx(1 - result.simulated.npv / result.npv)
    assert "Rely on the lower" in result.warnings[-1]


def test_more_layers_bring_the_simulation_nearer_the_ideal_store():
    shifted = demand(([0] * 6 + [200] * 6) * 2, ([75] * 6 + [75] * 6) * 2)
    results = [
        select(study(stores=STORES, simulation={"layers": n}), shifted, library()) for n in (2, 20, 200)
    ]
    assert results[0].design.volumes_m3[0] == pytest.approx(600 / (10 * KWH_PER_M3_K), rel=0.02)
    errors = [result.simulated.error for result in results]
    assert errors[0] > 2 * errors[1] > 4 * errors[2] > 0


def test_a_store_that_pays_only_when_ideal_is_pointed_out():
    # A cubic metre earns 11.6 kWh * 730 cycles * 0.055 * 4.21 = 1,960 if nothing mixes.
    settings = study(stores=STORES | {"price_per_m3": 1800}, simulation={"layers": 5})
    result = select(settings, demand(([0] * 6 + [200] * 6) * 2, [75] * 24), library())
    assert result.npv - result.choice.bare.npv == pytest.approx(160 * result.design.volumes_m3[0], rel=0.02)
    assert result.simulated.npv < result.bare.npv
    assert any("stratify better" in warning for warning in result.warnings)


def test_a_cold_tank_that_is_being_charged_cools_the_evaporators_inlet():
    shifted = demand([100] * 24, ([20] * 6 + [130] * 6) * 2)
    result = select(study(stores=STORES, simulation={"layers": 3}), shifted, library())
    assert result.design.volumes_m3[1] > 10
    cop = result.simulated.output_kw[0] / result.simulated.power_kw
    assert cop[5] < 3.95
    assert cop[8] == pytest.approx(4)
