import numpy as np
import pytest

from hptwin.control.timetable import Outlook, expected_load_kw, observed_delay, planned_runs, real_flow
from tests.control.studies import example


def test_a_run_that_ends_within_a_step_counts_in_part():
    # C1 takes 84 kW for the first hour of every 90 minutes.
    edges = np.array([0, 3000, 4200, 5400, 6000.0]) + 1000 * 5400
    assert expected_load_kw(example(), Outlook(), "hot", edges, {}) == pytest.approx([84, 42, 0, 84])


def test_the_process_runs_late_and_disturbed_but_the_plan_does_not():
    study = example("disturbance", production__late="10min", streams__C1__early="5min")
    assert real_flow(study, Outlook(), "H1").at([900, 1500, 3000, 3400]).tolist() == [0, 1, 0, 1.5]
    assert real_flow(study, Outlook(), "C1").at([3200, 3400, 5200]).tolist() == [2, 0, 2]
    assert expected_load_kw(study, Outlook(), "cold", np.array([0, 2700, 3000.0]), {}) == pytest.approx(
        [0, 81.9]
    )


@pytest.mark.parametrize(
    ("now", "running", "before", "delay"),
    [
        (3000, True, 0, 0),
        (3000, False, 0, 300),  # due at 2700, so it starts now at the earliest
        (2100, True, 0, -600),
        (3600, True, 600, 600),
        (8100, True, 600, 0),  # the next batch is on time again
    ],
)
def test_a_stream_is_seen_to_be_early_or_late(now, running, before, delay):
    study = example()
    assert observed_delay(study, study.streams["H1"], now, running, before) == pytest.approx(delay, abs=0.01)


def test_a_daily_cycle_keeps_to_the_clock_when_summer_time_begins():
    study = example("dairy", start="2026-03-28T00:00")
    starts = [start / 3600 for start, _, _ in planned_runs(study, study.streams["washing"], 0, 47 * 3600)]
    assert starts == [12, 19, 24 + 11, 24 + 18]
