"""Maps that follow the sink, frost and the log."""

import numpy as np
import pandas as pd
import pytest

from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.calibration import Calibration
from hptwin.twin.frost import frost_factors
from hptwin.twin.learning import predicted_kw
from hptwin.twin.maps import cop_curves
from hptwin.twin.recording import complete, running_hours
from hptwin.twin.scoring import scored
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, Machine, map_error
from tests.twin.test_datasheet import law, sheet

RATED = {"source_in_c": 7, "source_out_c": 2, "sink_in_c": 38, "sink_out_c": 70, "cop": 3.4}
DAY, AIR = pd.Timedelta(days=1), "air_temperature"


def pump(**settings):
    return HeatPump.model_validate({"heat_kw": 1000, "rated": RATED, "source_temperature": AIR} | settings)


def curves(unit, found=None, **signals):
    found = found or calibrate_unit("hp", unit, AT)
    return cop_curves(unit, found, frame=pd.DataFrame(signals)).curves


def logged(days, air_c, cop=lambda air_c, supply_c: 0.5 * (supply_c + 273) / (supply_c - air_c + 5), end=AT):
    """Hourly, on a heating curve of -1 K for each kelvin of air."""
    index = pd.date_range(end=end - pd.Timedelta("1h"), periods=24 * days, freq="h")
    hours = np.arange(len(index))
    air_c, heat_kw = air_c + 4 * np.sin(hours / 13), 650 + 330 * np.sin(hours / 2.3)
    rows = {"source_in_c": air_c, "sink_in_c": 38.0, "sink_out_c": 75 - air_c, "heat_kw": heat_kw}
    return pd.DataFrame(rows | {"power_kw": heat_kw / cop(air_c, 75 - air_c)}, index)


def test_cop_and_capacity_follow_a_supply_signal_and_a_heating_curve_alike():
    weather = {AIR: [-10.0, -10.0, 10.0]}
    named = curves(pump(sink_out_temperature="supply"), supply=[70.0, 90.0, 70.0], **weather)
    # 20 K more lift on 85 costs an ideal cycle a seventh of its COP.
    assert 0.8 < named.cop[1, -1] / named.cop[0, -1] < 0.93
    # At top speed the compressors draw about as much gas, and add more work to it.
    assert named.heat_kw[1, -1] > 1.01 * named.heat_kw[0, -1]
    line = [{"air_c": 10, "sink_out_c": 70}, {"air_c": -10, "sink_out_c": 90}]
    assert curves(pump(heating_curve=line), **weather).cop[1:] == pytest.approx(named.cop[1:])
    warmer = curves(pump(sink_in_temperature="back"), back=[38.0, 55.0], **{AIR: [10.0, 10.0]})
    assert warmer.cop[1, -1] < warmer.cop[0, -1] == pytest.approx(named.cop[2, -1])


def test_with_no_signal_the_sink_is_forecast_from_the_log():
    unit, log = pump(log={"source": "s"}, air_source=False), logged(14, 8.0)
    steps = pd.DataFrame({AIR: [4.0, 12.0]}, pd.date_range(AT, periods=2, freq="h"))
    found = calibrate_unit("hp", unit, AT, log=log)
    # At 71 and 63 °C. Held at the mean of 67 °C, each would be 5 % off.
    expected = [0.5 * 344 / 72, 0.5 * 336 / 56]
    assert cop_curves(unit, found, frame=steps).curves.cop[:, 18] == pytest.approx(expected, rel=0.015)


def test_frost_is_worst_in_damp_air_just_above_zero():
    # At 2 °C and 85 % the air holds 3.69 g/kg and the coil's, at -6.9 °C, 2.24, so it defrosts 9.1 % of
    # the time. EnergyPlus then has 0.875 * 0.909 of the capacity and 0.917 of the COP.
    # Of that loss, 1.45 / 1.6 counts.
    assert np.ravel(frost_factors(np.array([2.0]))) == pytest.approx([0.815, 0.925], abs=0.003)
    air_c = [-15.0, 2.0, 2.0, 7.0]
    frosty, free = (
        curves(pump(air_source=on), humidity=[85.0, 95.0, 50.0, 85.0], **{AIR: air_c}) for on in (None, False)
    )
    share = frosty.cop[:, 0] / free.cop[:, 0]
    assert share[1] < share[0] < 1 and share[2:] == pytest.approx(1, abs=0.01)
    assert frosty.heat_kw[1, -1] < 0.85 * free.heat_kw[1, -1]


def test_the_log_corrects_the_frost_default():
    unit, log = pump(log={"source": "s"}), logged(14, 3.0)  # a unit that does not frost at all
    found = calibrate_unit("hp", unit, AT, log=log)
    mapped = curves(unit, found, **{AIR: [1.0]})
    assert mapped.heat_kw[0, -1] > 930 > curves(pump(), **{AIR: [1.0]}).heat_kw[0, -1]
    hours = running_hours(complete(logged(2, 3.0, end=AT + 2 * DAY), unit), unit)
    assert predicted_kw(unit, found, hours) == pytest.approx(hours["power_kw"], rel=0.02)


def test_last_winter_counts_where_the_last_weeks_lack_the_cold():
    def cop(air_c, supply_c):  # a fifth worse below zero than any physics would say
        return 0.5 * (supply_c + 273) / (supply_c - air_c + 5) * np.where(air_c < 0, 0.8, 1.0)

    unit, autumn, winter = (
        pump(log={"source": "s"}),
        logged(14, 12.0, cop),
        logged(20, -5.0, cop, AT - 300 * DAY),
    )
    hours = running_hours(complete(logged(1, -5.0, cop, AT + DAY), unit), unit)
    errors = [
        (predicted_kw(unit, calibrate_unit("hp", unit, AT, log=log), hours) / hours["power_kw"]).mean() - 1
        for log in (autumn, pd.concat([winter, autumn]))
    ]
    assert errors[0] < -0.1 and abs(errors[1]) < 0.04


def test_spells_shorter_than_an_hour_make_a_map_without_their_starts():
    machine = Machine()
    log = machine.log(2e-3, days=2, mean=0.65, swing=0.25)
    truth, minute = machine.true_map(log.iloc[-1440:], 2e-3), log.index.minute
    log = log.drop(columns=log.filter(like="_bar"))
    log.loc[minute < 4, "power_kw"] *= 1.5
    log.loc[minute >= 20, ["power_kw", "sink_flow_m3h", "source_flow_m3h"]] = 0.0
    found = calibrate_unit("hp", machine.unit(), AT, log=log)
    assert found.kind == "measured" and map_error(cop_curves(machine.unit(), found).curves, *truth) < 0.025


def test_a_datasheet_follows_the_sink_and_is_corrected_by_the_log():
    table = {"path": "sheet.csv", "source_c": 7, "sink_c": 50}
    unit = HeatPump.model_validate({"datasheet": table, "sink_out_temperature": "supply"})
    found = calibrate_unit("hp", unit, AT, table=sheet())
    expected = law(7, np.array([40.0, 50.0]))[1]
    assert curves(unit, found, supply=[40.0, 50.0]).cop[:, -1] == pytest.approx(expected, rel=0.01)
    supply_c = 45 + 6 * np.sin(np.arange(96) / 5)
    rows = {
        "source_in_c": 7.0,
        "sink_out_c": supply_c,
        "heat_kw": 95.0,
        "power_kw": 95 / (0.9 * law(7, supply_c)[1]),
    }
    log = pd.DataFrame(rows, pd.date_range(end=AT, periods=96, freq="h"))
    found = calibrate_unit("hp", unit, AT, table=sheet(), log=log)
    assert curves(unit, found, supply=[40.0, 50.0]).cop[:, -1] == pytest.approx(0.9 * expected, rel=0.01)


@pytest.mark.parametrize(("factor", "warned"), [(1.1, False), (1.6, True)])
def test_the_next_day_is_scored_and_only_a_leap_is_blamed_on_the_meters(factor, warned):
    unit, log = pump(log={"source": "s"}), logged(8, 10.0)
    earlier = calibrate_unit("hp", unit, AT - DAY, log=log)
    hours = running_hours(complete(log.assign(power_kw=factor * log["power_kw"]), unit), unit)
    found = scored(Calibration("hp", "measured", "calibrated", AT.isoformat()), unit, earlier, hours)
    assert (found.next_day.hours, found.next_day.bias) == (24, pytest.approx(1 / factor - 1, abs=0.01))
    assert any("Check the meters" in text for text in found.warnings) == warned


@pytest.mark.slow
def test_with_no_test_months_of_log_give_the_clean_state_and_the_part_load():
    machine, unit = Machine(), Machine().unit()
    log = machine.season(3e-3)
    found = calibrate_unit("hp", unit, AT, log=log)
    assert found.initial.clean_at[:10] == "2024-01-30" and "best days in the log" in found.warnings[0]
    assert found.fouling_k_per_kw == pytest.approx(3e-3, abs=0.3e-3)
    assert map_error(cop_curves(unit, found).curves, *machine.true_map(log.iloc[-96:], 3e-3)) < 0.015
    assert calibrate_unit("hp", unit, AT + DAY, log=log, previous=found.to_dict()).initial == found.initial
