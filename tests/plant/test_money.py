import pandas as pd
import pytest

from hptwin.errors import InputError
from tests.plants import PUMP, make_plant


def charges(tariff, *local_times, step="1h"):
    plant = make_plant(
        timezone="Europe/Copenhagen", heat_pumps={"hp": PUMP}, tariffs=[tariff | {"per_mwh": 8}]
    )
    index = pd.DatetimeIndex(local_times).tz_localize(plant.timezone).tz_convert("UTC")
    return plant.buy_price(pd.Series(0.0, index), pd.Timedelta(step)).tolist()


def test_a_public_holiday_counts_as_weekend():
    # Thursday 2 April 2026 is Maundy Thursday, a holiday in Denmark.
    assert charges({"days": "weekdays"}, "2026-04-01 12:00", "2026-04-02 12:00", "2026-04-11 12:00") == [
        8,
        0,
        0,
    ]


def test_a_dated_tariff_changes_at_local_midnight():
    dates = {"valid_from": "2026-01-01", "valid_to": "2026-01-31"}
    times = "2025-12-31 23:00", "2026-01-01 00:00", "2026-01-31 23:00", "2026-02-01 00:00"
    assert charges(dates, *times) == [0, 8, 8, 0]


def test_a_band_may_pass_midnight_and_start_inside_a_step():
    times = "2026-01-05 21:00", "2026-01-05 23:00", "2026-01-06 05:00", "2026-01-06 06:00"
    assert charges({"hours": "21:30-06:00"}, *times) == [4, 8, 8, 0]


def test_an_unreadable_band_is_named():
    with pytest.raises(InputError, match='"6 to 9" is not a span of hours'):
        charges({"hours": "6 to 9"}, "2026-01-05 21:00")
