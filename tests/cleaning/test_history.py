import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hptwin.cleaning.growth import grown
from hptwin.cleaning.history import FOULING, from_calibrations, trend_of

START, DAY = pd.Timestamp("2025-01-01T00:00Z"), pd.Timedelta("1D")


def truth(days, cleanings, decay=1 / 50, rate=9e-5):
    starts = np.array([0, *cleanings])
    return grown(3e-4, rate, decay, days - starts[starts.searchsorted(days, "right") - 1])


def history(length, cleanings=(), seed=0, noise=5e-5, **growth):
    """Simulated daily values, with errors that last a few days."""
    days = np.arange(length) + 0.5
    errors = lfilter([0.8], [1, -0.6], np.random.default_rng(seed).normal(0, noise, length))
    return pd.DataFrame(
        {FOULING: truth(days, cleanings, **growth) + errors, "bar": np.nan}, START + days * DAY
    )


def trend(rows, **more):
    return trend_of(rows, 2000, rows.index[-1].ceil("D"), **more)


def days_of(found):
    return [(one.time - START) / DAY for one in found.cleanings]


def test_growth_is_kern_and_seatons_curve_or_a_line():
    assert grown(1, 0.1, 1 / 50, 50) == pytest.approx(5 - 4 / np.e)
    assert grown(1, 0.1, 0, 50) == 6


@pytest.mark.parametrize("seed", range(5))
def test_cleanings_are_found_with_what_they_removed(seed):
    found = trend(history(170, (50, 75, 140), seed))
    assert days_of(found) == [50, 75, 140]
    removed = truth(np.array([50, 25, 65.0]), ()) - 3e-4
    assert [one.removed_k_per_kw for one in found.cleanings] == pytest.approx(removed, abs=1.5e-4)


def test_bad_days_and_noise_are_no_cleanings():
    for seed in range(10):
        rows = history(120, seed=seed, noise=1.5e-4)
        rows.iloc[[30, 60, 61, 90], 0] += [-1.5e-3, 2e-3, 2e-3, 3e-3]
        found = trend(rows)
        assert found.cleanings == () and found.growth.now == pytest.approx(
            truth(np.array(120.0), ()), rel=0.08
        )


def test_a_day_that_mixes_both_states_is_one_cleaning_timed_by_the_stop():
    rows = history(100, (60,))
    rows.iloc[60, 0] = rows.iloc[[59, 61], 0].mean()
    stops = [(START + 59.7 * DAY, START + 59.75 * DAY), (START + 60.25 * DAY, START + 60.5 * DAY)]
    assert days_of(trend(rows, stops=stops)) == [60.375]


def test_yesterdays_cleaning_is_seen_at_once():
    found = trend(history(61, (60,)))
    assert days_of(found) == [60] and found.growth.now == pytest.approx(3.8e-4, abs=1.5e-4)


def test_given_cleanings_join_the_found_ones():
    found = trend(history(100, (60,)), given=[START + 60.3 * DAY, START + 30 * DAY, START + 99.9 * DAY])
    assert days_of(found) == pytest.approx([30, 60.3, 99.9])
    assert [one.source for one in found.cleanings] == ["given", "both", "given"]
    assert abs(found.cleanings[0].removed_k_per_kw) < 2e-4 and found.cleanings[2].removed_k_per_kw is None


def test_the_kind_of_growth_follows_the_data():
    lines, curves = ([trend(history(150, (70,), s, decay=d)).growth for s in range(8)] for d in (0, 1 / 50))
    assert sum(one.kind == "linear" for one in lines) >= 7
    assert [1 / one.decay for one in curves] == pytest.approx([50] * 8, rel=0.2)


def test_the_band_holds_the_truth_about_as_often_as_it_should():
    inside = 0
    for seed in range(30):
        low, high = trend(history(35, seed=seed)).growth.band(np.array([30.0]))
        inside += low[0] <= truth(np.array(65.0), ()) <= high[0]
        assert high[0] < 2 * low[0]
    assert inside >= 21


def test_fouling_does_not_grow_over_a_summers_standstill():
    rows = history(80)
    rows.index = rows.index + (np.arange(80) >= 40) * 100 * DAY
    found = trend(rows)
    assert found.cleanings == () and found.growth.ahead(30) == pytest.approx(
        truth(np.array(110.0), ()), rel=0.08
    )


def test_too_little_history_or_no_growth_is_no_trend():
    assert trend(history(12)).growth is None and trend(history(14)).growth is not None
    assert not any(trend(history(60, seed=seed, rate=0, decay=0)).growth.grows for seed in range(8))


def test_a_value_kept_over_several_nights_counts_once():
    goods = [("2025-01-01T22:00:00+00:00", 1e-3)] * 3 + [("2025-01-04T22:00:00+00:00", 2e-3)]
    rows = from_calibrations(
        [{"last_good": None}, *({"last_good": {"at": t, "fitted_k_per_kw": v}} for t, v in goods)]
    )
    assert rows[FOULING].to_dict() == {
        pd.Timestamp("2025-01-01T10:00Z"): 1e-3,
        pd.Timestamp("2025-01-04T10:00Z"): 2e-3,
    }
