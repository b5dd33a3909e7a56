from datetime import timedelta

import pandas as pd
import pytest

from hptwin.errors import InputError, SourceError, StoreError
from hptwin.pipeline.catch_up import bring_up_to_date, is_overdue, load_watched, nights, times_to_plan
from hptwin.plant.plant import load_plant
from hptwin.store.runs import Record, open_store
from tests.pipeline.town import AT, PLANT
from tests.services import webhook

DAY, HOUR, MINUTE = timedelta(days=1), timedelta(hours=1), timedelta(minutes=1)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("HPTWIN_CACHE", str(tmp_path / "cache"))
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path / "plant.toml"


def stored(at):
    summary = {"warnings": [], "at": str(at)}
    return summary | {"run": open_store().publish(Record("Smalltown", "live", at, {}, summary)).id}


@pytest.mark.parametrize(
    ("last", "due", "now", "planned"),
    [
        pytest.param(None, AT, AT + MINUTE, [AT], id="a new plant has missed nothing"),
        pytest.param(AT - DAY, AT, AT + MINUTE, [AT], id="a moment late keeps its time"),
        pytest.param(AT - DAY, AT, AT - MINUTE, [AT], id="a worker's clock is behind"),
        pytest.param(AT - 3 * DAY, AT, AT, [AT - 2 * DAY, AT - DAY, AT], id="two missed nights"),
        pytest.param(AT - DAY, AT, AT + 9 * HOUR, [AT, AT + 9 * HOUR], id="next morning adds a fresh plan"),
        pytest.param(
            AT - 2 * DAY, AT - DAY, AT + MINUTE, [AT - DAY, AT], id="a late run does the next one too"
        ),
        pytest.param(AT, AT - DAY, AT + MINUTE, [], id="so the runs queued behind it do nothing"),
        pytest.param(AT, AT + HOUR, AT + HOUR, [AT + HOUR], id="a person's run always plans"),
        pytest.param(AT + 9 * DAY, AT, AT, [AT], id="a trial run for a future time hides nothing"),
        pytest.param(AT - 90 * DAY, AT, AT, [AT - n * DAY for n in range(6, -1, -1)], id="a week at most"),
    ],
)
def test_what_a_scheduled_run_plans(path, last, due, now, planned):
    if last:
        stored(last)
    assert times_to_plan(load_plant(path), open_store(), due, now) == planned


def test_catching_up_can_be_turned_off(path):
    stored(AT - 3 * DAY)
    plant = load_plant(path, {"operations.catch_up": "0h"})
    assert times_to_plan(plant, open_store(), AT, AT + 9 * HOUR) == [AT + 9 * HOUR]


def test_a_night_that_failed_gets_one_more_try(path):
    stored(AT - 3 * DAY)
    for days in (2, 2, 1):
        open_store().record_failure("Smalltown", "live", AT - days * DAY, "No data.")
    assert times_to_plan(load_plant(path), open_store(), AT, AT) == [AT - DAY, AT]


@pytest.mark.parametrize(("day", "utc"), [("2026-03-29", "01:00"), ("2026-10-25", "00:30")])
def test_a_time_that_the_clock_skips_or_repeats_is_one_night(path, day, utc):
    # 02:30 in Copenhagen: the clock jumps from 02:00 to 03:00 in March, and shows it twice in October.
    plant, midnight = load_plant(path, {"schedule.run_at": "02:30"}), pd.Timestamp(day, tz="UTC")
    assert nights(plant, midnight - HOUR, midnight + 20 * HOUR) == [pd.Timestamp(f"{day}T{utc}Z")]


def test_a_missed_night_that_fails_does_not_cost_tonights_plan(path):
    def plan(at):
        if at == AT - 2 * DAY:
            raise SourceError("No prices.")
        return stored(at)

    stored(AT - 3 * DAY)
    summary = bring_up_to_date(load_plant(path), AT, plan, AT)
    assert summary["at"] == str(AT) and summary["warnings"] == [
        "The missed night of 2026-02-08 could not be caught up: No prices.",
        "The missed night of 2026-02-09 was caught up.",
    ]
    assert bring_up_to_date(load_plant(path), AT, plan, AT)["run"] == summary["run"]


def test_a_store_that_does_not_open_reaches_the_webhook(path, home):
    (home / "hptwin.db").write_text("not a database" * 20)
    with webhook() as hook, pytest.raises(StoreError):
        bring_up_to_date(load_plant(path, {"operations.webhook": hook.url}), AT, stored)
    assert ["damaged" in message["text"] for message in hook.messages] == [True]


def test_a_plant_file_that_an_edit_broke_reaches_its_webhook(path):
    with webhook() as hook:
        path.write_text(f'{PLANT}\n[operations]\nwebhook = "{hook.url}"\n')
        load_watched(path, AT)
        path.write_text("name = ")
        with pytest.raises(InputError):
            load_watched(path, AT)
    assert ["not valid TOML" in message["text"] for message in hook.messages] == [True]
    assert [failure.plant for failure in open_store().failures()] == ["Smalltown"]


def test_a_plan_is_overdue_an_hour_after_the_next_night(path):
    later = (MINUTE, DAY + 59 * MINUTE, DAY + HOUR, 99 * DAY)
    assert [is_overdue(load_plant(path), AT, AT + age) for age in later] == [False, False, True, True]
