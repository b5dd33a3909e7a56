import numpy as np
import pandas as pd
import pytest

from hptwin.design.demand import AIR, COOL, HEAT, generated_demand, measured_demand
from hptwin.design.study import DemandSettings, Study
from hptwin.errors import InputError
from hptwin.plant.grid import HOUR


def rows(values, freq="h"):
    index = pd.date_range("2025-01-01", periods=len(values), freq=freq, tz="UTC")
    return pd.DataFrame({HEAT: np.asarray(values, dtype=float)}, index)


def on_grid(frame, step=HOUR, **settings):
    return measured_demand(frame, DemandSettings(**settings), step, "site.csv")


def test_quarters_are_averaged_and_hours_repeated():
    assert on_grid(rows([0, 4, 8, 12] * 24, "15min"))[HEAT].tolist() == [6] * 24
    assert on_grid(rows(range(24)), HOUR / 4)[HEAT].tolist() == np.repeat(range(24), 4).tolist()


def test_a_file_that_changes_its_step_keeps_every_hour():
    quarters, hours = rows([5] * 192, "15min"), rows([7] * 96).iloc[48:]
    demand = on_grid(pd.concat([quarters, hours]), HOUR / 4)
    assert demand[HEAT].tolist() == [5] * 192 + [7] * 192
    assert not any("missing" in warning for warning in demand.warnings)


def test_a_short_gap_is_a_line_and_a_long_one_keeps_the_shape_of_the_day():
    frame = rows(np.tile(np.arange(24), 10))
    demand = on_grid(frame.drop(frame.index[[5, 6, *range(60, 90)]]))
    assert demand[HEAT].tolist() == frame[HEAT].tolist()
    assert "missing for 32 hours" in demand.warnings[0]


def test_zero_is_a_value_and_a_negative_demand_is_not():
    demand = on_grid(rows([0, 0, 10, -999, 30, *[1] * 19]))
    assert demand[HEAT][:5].tolist() == [0, 0, 10, 20, 30]
    assert "first -999 at 2025-01-01 03:00" in demand.warnings[0]


def test_a_long_file_gives_one_year_and_a_short_one_is_scaled_to_a_year():
    long, week = on_grid(rows([1] * 12000)), on_grid(rows([1] * 168))
    assert (len(long), long.year_h) == (8760, 1)
    assert "365 days from 2025-01-01" in long.warnings[0]
    assert week[HEAT].sum() * week.year_h == pytest.approx(8760)
    assert "7 days, which are scaled" in week.warnings[0]


@pytest.mark.parametrize(
    ("values", "settings", "text"),
    [
        ([-5] * 48, {}, "positive numbers"),
        ([1] * 30 + [np.nan] * 30 + [1] * 30, {}, "missing for 30 hours"),
        ([1] * 10, {}, "at least a day"),
        ([1] * 48, {"start": "2026-01-01"}, "covers 2025-01-01"),
        ([1] * 48, {"length": "7d"}, "needs 7 days"),
    ],
)
def test_unusable_demand_is_refused(values, settings, text):
    with pytest.raises(InputError, match=f"site.csv.*{text}"):
        on_grid(rows(values), **settings)


def test_generated_demand_has_the_asked_energy_and_follows_the_weather():
    study = Study(name="x", demand={"generated": {"heat_mwh": 500, "cool_mwh": 200}})
    demand = generated_demand(study, HOUR)
    assert demand.simulated
    assert demand.frame[[HEAT, COOL]].sum().tolist() == pytest.approx([500_000, 200_000], rel=1e-5)
    assert demand.frame.corr().loc[AIR, HEAT] < -0.8 < 0.5 < demand.frame.corr().loc[AIR, COOL]
    assert demand.frame.equals(generated_demand(study, HOUR).frame)
