import json

import pandas as pd
import pytest

from hptwin.pipeline.entering import WrongEntry, read_entry
from hptwin.pipeline.in_force import plan_in_force
from hptwin.pipeline.night import next_night, run_night
from hptwin.pipeline.replan import adopt, replan
from hptwin.plant.entries import Entry
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, town_data, write_town

TANK_KWH = 600 * 30 * 1.16


@pytest.fixture
def path(tmp_path):
    return write_town(tmp_path)


@pytest.fixture
def enter(cli, path):
    def run(at, *flags):
        done = cli("enter", path, "--at", at.isoformat(), *flags)
        assert done.code == 0, done.err
        return done

    return run


def night(path, at=AT):
    return next_night(load_plant(path), at, open_store(), split=False)[0]


def schedule(path, at=AT):
    return night(path, at).decision.plan.schedule


def test_an_outage_holds_only_for_plans_that_could_know_of_it(path, enter):
    enter(AT + HOUR, "--outage", "hp1", "--until", "2026-02-11T06:00", "--author", "Åse")
    assert schedule(path)["hp1_heat_kw"].iloc[1:7].all()
    on = schedule(path, AT + HOUR)["hp1_on"]
    assert on.iloc[:7].tolist() == [0] * 6 + [1]  # 00:00 to 06:00, local time


def test_limits_locks_and_demand_reach_the_plan(path, enter):
    plain = schedule(path)
    enter(AT, "--derate", "hp1=2,5 MW", "--until", "3h")
    enter(AT, "--lock-off", "hp1", "--from", "2026-02-11T10:00", "--until", "12:00")
    enter(AT, "--lock-on", "hp1", "--from", "2026-02-11T17:00", "--until", "4h")
    enter(AT, "--demand", "+10%", "--until", "2h")
    told = schedule(path)
    assert plain["hp1_heat_kw"].iloc[:3].max() > 2500 >= told["hp1_heat_kw"].iloc[:3].max() - 1e-6
    assert not told["hp1_on"].iloc[11:13].any() and plain["hp1_on"].iloc[11:13].all()
    assert told["hp1_on"].iloc[18:22].all() and not plain["hp1_on"].iloc[18:22].all()
    assert (told["heat_demand_kw"] / plain["heat_demand_kw"]).iloc[:3].tolist() == pytest.approx(
        [1.1, 1.1, 1]
    )


def test_a_level_is_carried_on_by_what_has_flowed_since_and_counts_once(path, enter):
    plant = load_plant(path)
    run_night(plant, AT)
    settled = night(path, AT + 6 * HOUR)
    ran, size = settled.review.schedule["tank_level_kwh"], plant.stores["tank"].capacity_kwh
    enter(AT + 4 * HOUR, "--level", "tank=0.2")
    told = run_night(plant, AT + 6 * HOUR)["stores"]["tank"]
    assert told["start_from"] == "entered"
    assert told["start_kwh"] == pytest.approx(0.2 * size + ran.iloc[5] - ran.iloc[3])
    assert night(path, AT + 8 * HOUR).origins["tank"] == "settled"
    enter(AT + 7 * HOUR, "--withdraw", 1)
    assert any("withdrawn entry" in text for text in night(path, AT + 8 * HOUR).warnings)


def test_a_reading_outranks_the_sensor_until_its_end(tmp_path, cli):
    path = with_sensor(tmp_path)
    assert cli("enter", path, "--at", AT.isoformat(), "--level", "tank=30%", "--state", "hp1=3MW").code == 0
    first = night(path)
    assert first.origins["tank"] == first.origins["hp1"] == "entered"
    assert first.inputs.state.levels_kwh["tank"] == pytest.approx(0.3 * TANK_KWH, rel=0.01)
    assert (first.inputs.state.units["hp1"].on, first.inputs.state.units["hp1"].output_kw) == (True, 3000)
    assert night(path, AT + 2 * HOUR).origins["tank"] == "measured"


def with_sensor(tmp_path):
    text = (
        PLANT.replace("max_c = 70", 'max_c = 70\nlevel = "share"')
        + 'share = { source = "data", column = "share" }'
    )
    return write_town(tmp_path, text, town_data().assign(share=0.8))


def test_a_sensor_stays_outranked_when_a_newer_and_shorter_reading_ends(tmp_path, enter):
    plant = load_plant(path := with_sensor(tmp_path))
    enter(AT, "--level", "tank=30%", "--until", "7d")
    run_night(plant, AT)
    enter(AT + 8 * HOUR, "--level", "tank=20%")
    assert night(path, AT + DAY).origins["tank"] == "entered"


@pytest.mark.parametrize("told", [True, False])
def test_a_plan_from_a_begun_step_has_the_level_at_the_time_when_it_was_read(tmp_path, told):
    now, store = AT + 9 * HOUR + HOUR * 11 / 12, open_store()
    minutes = town_data().resample("5min").ffill().assign(share=0.5)
    plant = load_plant(with_sensor(tmp_path))
    write_town(tmp_path, (tmp_path / "plant.toml").read_text(), minutes)
    run_night(plant, AT)
    old = plan_in_force(store, plant.name, now)
    assert abs((share := old.level("tank", now)) - old.level("tank", now.floor("h"))) > 0.05
    if told:
        store.logbook.add(plant.name, Entry("level", "tank", now, now + HOUR, "Bo", now, share=share))
    else:
        minutes.loc[now - HOUR / 12 :, "share"] = share
        write_town(tmp_path, (tmp_path / "plant.toml").read_text(), minutes)
    draft = replan(plant, store, now).night
    assert draft.origins["tank"] == ("entered" if told else "measured")
    assert draft.inputs.state.levels_kwh["tank"] / plant.stores["tank"].capacity_kwh == pytest.approx(
        old.level("tank", now.floor("h"))
    )


def test_a_plan_that_changes_the_flow_of_a_begun_step_still_has_the_level_that_was_read(path, enter):
    now, plant, store = AT + 9 * HOUR + HOUR * 11 / 12, load_plant(path), open_store()
    run_night(plant, AT)
    enter(now, "--level", "tank=30%", "--lock-on", "hp1", "--derate", "gas=0%")
    adopt(replan(plant, store, now), store, now, "Bo", "")
    assert plan_in_force(store, plant.name, now).level("tank", now) == pytest.approx(0.3, abs=0.02)


def test_a_level_outlasts_a_missed_night_and_one_read_before_the_last_plan_is_warned_of(path, enter):
    run_night(load_plant(path), AT)
    enter(AT + HOUR, "--level", "tank=0.2")
    late = night(path, AT + 47 * HOUR)
    assert late.origins["tank"] == "entered" and "not counted" not in " ".join(late.warnings)
    enter(AT + HOUR, "--withdraw", 1, "--level", "tank=0.2", "--from", "13:00")
    assert "in the 10 hours after its entered level" in " ".join(night(path, AT + 2 * HOUR).warnings)


def test_an_entered_stop_is_rested_in_full(tmp_path, enter):
    path = write_town(tmp_path, PLANT.replace('min_up = "2h"', 'min_down = "6h"'))
    run_night(plant := load_plant(path), AT - 4 * HOUR)
    enter(AT - 2.5 * HOUR, "--state", "hp1=off")
    begun = replan(plant, open_store(), AT - HOUR / 6).night.decision.plan.schedule
    for plan in (schedule(path), begun):
        assert plan["hp1_on"].idxmax() == AT + 4 * HOUR


def test_a_trip_is_settled_for_plan_and_baseline_alike_unless_it_is_withdrawn(path, enter):
    run_night(load_plant(path), AT)
    plain = night(path, AT + DAY).review
    enter(AT + 2 * HOUR, "--trip", "hp1")
    enter(AT + 10 * HOUR, "--end", 1)
    tripped = night(path, AT + DAY).review
    assert not tripped.schedule["hp1_on"].iloc[2:10].any() and tripped.schedule["hp1_on"].iloc[10:].any()
    for way in ("plan", "baseline"):  # eight hours of about 5 MW, from gas at twice the price
        assert getattr(tripped.settlement, way).cost > getattr(plain.settlement, way).cost + 500
    assert "Withdrawn by Bo" in enter(AT + 11 * HOUR, "--withdraw", 1, "--author", "Bo").out
    assert night(path, AT + DAY).review.settlement.plan.cost == plain.settlement.plan.cost


def test_a_run_is_reproduced_with_the_entries_of_its_time(path, enter, cli):
    enter(AT, "--outage", "hp1", "--until", "5h")
    enter(AT, "--demand", "-800kW", "--until", "9h", "--level", "tank=0.9")
    summary = run_night(load_plant(path), AT)
    enter(AT, "--withdraw", 1)
    assert summary["entries"] == [1, 2, 3] and cli("reproduce", summary["run"]).code == 0


def test_a_backfill_meets_an_outage_on_its_night(path, enter, cli, tmp_path):
    def cost():
        days = "--from", "2026-02-10", "--to", "2026-02-11"
        assert cli("backfill", path, *days, "--no-prefect", "--out", tmp_path / "out").code == 0
        return json.loads((tmp_path / "out" / "summary.json").read_text())["cost"]

    before = cost()
    enter(AT + DAY, "--outage", "hp1", "--until", "12h")
    assert cost() > before + 500


def test_a_cleaning_becomes_one_that_is_done(path):
    plant = load_plant(path)
    entry = read_entry(plant, {"kind": "cleaning", "subject": "hp1", "choice": "condenser"}, "Bo", AT)
    unit = plant.with_entries([entry]).mapped["hp1"]
    assert [each.near() for each in unit.condenser_cleaning.done] == [
        AT - 8 * HOUR
    ] and not unit.cleaning.done


@pytest.mark.parametrize(
    ("typed", "field", "words"),
    [
        ({"kind": "outage", "subject": "hp"}, "subject", 'Did you mean "hp1"'),
        ({"kind": "outage", "subject": "hp1", "end": "2026-02-01 10:00"}, "end", "not after the start"),
        ({"kind": "outage", "subject": "hp1", "end": "0h"}, "end", "not after the start"),
        ({"kind": "outage", "subject": "hp1", "start": "2026-03-29 02:30"}, "start", "clock change"),
        ({"kind": "outage", "subject": "hp1", "start": "soon"}, "start", "not a time"),
        ({"kind": "outage", "subject": "hp1", "end": "8"}, "end", "a length such as 8h"),
        ({"kind": "outage", "subject": "hp1", "start": "13:00"}, "start", "10 13:00 or 2026-02-11 13:00"),
        ({"kind": "level", "subject": "tank", "amount": "0.4", "start": "23:02"}, "start", "not come yet"),
        (
            {"kind": "level", "subject": "tank", "amount": "140", "unit": "%"},
            "amount",
            "140 % is not between",
        ),
        ({"kind": "level", "subject": "tank", "amount": "40"}, "amount", "write 40%"),
        ({"kind": "level", "subject": "tank", "amount": "nan"}, "amount", "not a number"),
        (
            {"kind": "level", "subject": "tank", "amount": "0.4", "start": "2027-01-01"},
            "start",
            "not come yet",
        ),
        ({"kind": "derating", "subject": "gas", "amount": "1.500 kW"}, "amount", "two ways"),
        ({"kind": "derating", "subject": "gas", "amount": "4000 MW"}, "amount", "more than gas can make"),
        ({"kind": "derating", "subject": "gas", "amount": "4000"}, "amount", "in % or kW or MW"),
        ({"kind": "demand", "subject": "heat_demand", "amount": "5%"}, "end", "until when"),
        ({"kind": "state", "subject": "gas", "choice": "maybe"}, "choice", "on or off"),
        ({"kind": "state", "subject": "gas", "choice": "on", "amount": "0MW"}, "amount", "as off"),
    ],
)
def test_a_wrong_entry_names_its_field(path, typed, field, words):
    with pytest.raises(WrongEntry) as error:
        read_entry(load_plant(path), typed, "Bo", AT)
    assert list(error.value.faults) == [field] and words in error.value.faults[field]


def test_a_time_of_day_alone_is_the_nearest_that_makes_sense(path):
    typed = {"kind": "outage", "subject": "hp1", "start": "22:15", "end": "06.00"}
    entry = read_entry(load_plant(path), typed, "Bo", AT)
    assert (entry.start, entry.end) == (pd.Timestamp("2026-02-10T21:15Z"), pd.Timestamp("2026-02-11T05:00Z"))


@pytest.mark.parametrize(
    ("typed", "start", "end"),
    [
        ({"kind": "outage", "subject": "hp1", "end": "02:30"}, "01:10", "01:30"),
        ({"kind": "outage", "subject": "hp1", "start": "02:05", "end": "24:00"}, "01:05", "23:00"),
        ({"kind": "level", "subject": "tank", "amount": "0.4", "start": "02:10"}, "01:10", "03:10"),
        ({"kind": "level", "subject": "tank", "amount": "0.4", "start": "02:50"}, "00:50", "03:10"),
    ],
)
def test_a_time_of_day_in_the_hour_that_the_clock_repeats(path, typed, start, end):
    entry = read_entry(
        load_plant(path), typed, "Bo", pd.Timestamp("2026-10-25T02:10+01:00").tz_convert("UTC")
    )
    assert [entry.start, entry.end] == [pd.Timestamp(f"2026-10-25T{time}Z") for time in (start, end)]


def test_an_end_for_a_time_to_come_does_not_end_an_outage_now(path, enter, cli):
    enter(AT, "--outage", "hp1")
    done = cli("enter", path, "--end", 1, "--at", "2199-01-01T12:00")
    assert done.code == 2 and "still to come" in done.err and "further notice" in cli("enter", path).out


def test_one_wrong_flag_stores_none_of_them(path, cli):
    done = cli("enter", path, "--outage", "hp1", "--level", "tank=1.4")
    assert done.code == 2 and "140 %" in done.err
    assert "no entries" in cli("enter", path).err
