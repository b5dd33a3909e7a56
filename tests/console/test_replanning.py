from dataclasses import replace
from unittest.mock import Mock

import pytest
from prometheus_client.parser import text_string_to_metric_families

from hptwin.errors import InputError
from hptwin.pipeline.in_force import plan_in_force
from hptwin.pipeline.night import run_night
from hptwin.pipeline.watch import causes
from hptwin.plant.entries import Entry
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.operations import Operations
from tests.pipeline.town import AT, PLANT, town_data

TRIP = {"kind": "outage", "subject": "hp1", "end": "10h"}
METERED = (
    PLANT.replace("max_c = 70", 'max_c = 70\nlevel = "share"').replace(
        "start_cost = 5", 'start_cost = 5, output = "hp"'
    )
    + 'share = { source = "data", column = "share" }\nhp = { source = "data", column = "hp" }\n'
)


def set_point(person, unit="hp1"):
    return person.get("/plan.json").json()["units"][unit]["output_kw"][0]


def test_a_trip_is_answered_in_the_step_that_has_begun_once_it_is_adopted(site):
    anna = (site := site()).person()
    assert set_point(anna) > 0
    draft = anna.post("/tell", **TRIP, do="replan", author="Anna")
    assert "Adopt this plan" in draft.text and "EUR more" in draft.text and set_point(anna) > 0
    assert "waits for a decision" in (page := anna.get("/now").text) and "still counts on it" in page
    now = anna.post(draft.url, do="adopt", author="Anna").text
    assert "adopted by Anna" in now and "▲" not in now and set_point(anna) == 0
    document = anna.get("/plan.json").json()
    assert (document["run"], document["valid_from"]) == (2, "2026-02-11T02:00:00Z")
    assert "Smalltown" in anna.get("/runs/2/report.html").text


def test_the_new_plan_is_no_dearer_than_keeping_to_the_old_and_dearer_than_no_trip(site):
    (site := site()).person().post("/tell", **TRIP, do="try")
    (job,) = site.desk.jobs.values()
    found = job.draft.comparison
    assert found.expected.cost + 500 < found.new.cost <= found.kept.cost + 1e-6
    assert site.store.logbook.all("Smalltown") == []


def test_a_fall_in_prices_does_not_make_a_trip_look_like_a_saving(site, time):
    data = town_data()
    data.loc[AT + 25 * HOUR :, "price_per_mwh"] -= 60
    anna, time.now = (site := site(data=data)).person(), AT + 15 * HOUR
    old = plan_in_force(site.store, "Smalltown", time.now).ahead(time.now)
    page = anna.post("/tell", **TRIP | {"end": "3h"}, do="replan").text
    found = next(iter(site.desk.jobs.values())).draft.comparison
    fall = (data["price_per_mwh"] - old["price_per_mwh"]).dropna() @ old["grid_kw"] / 1000
    assert found.repricing == pytest.approx(fall) and found.new.cost < found.expected.cost
    assert f"{found.new.cost - found.expected.cost - fall:,.0f} EUR more" in page and "The same, at" in page


def test_a_what_if_can_be_added_to_and_never_adopted(site):
    anna = (site := site()).person()
    first = anna.post("/tell", **TRIP, do="try")
    both = anna.post("/tell", kind="outage", subject="gas", do="try", onto=first.url.params["id"])
    assert "of demand cannot be met" in both.text and "Adopt this" not in both.text
    assert anna.post(both.url, do="adopt").status_code == 409 and len(site.store.runs()) == 1


@pytest.mark.parametrize("by", ["plan", "entry", "age"])
def test_a_draft_that_is_overtaken_is_refused(site, time, by):
    anna, bo = (site := site()).person(), site.person()
    mine = anna.post("/replan").url
    if by == "plan":
        bo.post(bo.post("/replan").url, do="adopt")
    elif by == "entry":
        bo.post("/tell", **TRIP, do="enter")
    else:
        time.now += HOUR
    before = site.store.latest("Smalltown").id
    assert "cannot be adopted" in anna.get(mine).text
    refused = anna.post(mine, do="adopt")
    assert refused.status_code == 409 and "Plan again" in refused.text
    assert site.store.latest("Smalltown").id == before


def test_a_discarded_draft_changes_nothing(site):
    anna = (site := site()).person()
    url = anna.post("/replan").url
    assert "waits" not in anna.post(url, do="discard", author="Anna").text
    assert "Discarded by Anna" in anna.post(url, do="adopt").text and len(site.store.runs()) == 1


def test_replans_leave_every_hour_settled_once(site, time, cli):
    anna = (site := site()).person()
    for later in (0 * HOUR, HOUR / 6, 5 * HOUR):  # the first two are in one step
        time.now += later
        anna.post(anna.post("/replan").url, do="adopt")
    time.now = AT + DAY
    run_night(site.desk.plant, time.now)
    periods = [run.summary["settled"] for run in site.store.runs()[1:]]
    assert [(each["start"][11:16], each["end"][11:16]) for each in periods] == [
        ("22:00", "02:00"),
        ("02:00", "07:00"),
        ("07:00", "22:00"),
    ]
    kinds = [line.split()[5] for line in cli("history").out.splitlines()[1:]]
    assert kinds == ["night", "replan", "replan", "night"]
    saving = sum(each["baseline_cost"] - each["cost"] for each in periods)
    assert (
        f"<td>{saving:,.0f}</td>".replace("-", "−") in (page := anna.get("/pay").text)
        and "<td>24</td>" in page
    )
    families = {each.name: each.samples for each in text_string_to_metric_families(anna.get("/metrics").text)}
    assert families["hptwin_settled_saving"][0].value == pytest.approx(saving)


def test_a_wrong_entry_is_refused_beside_its_field_with_what_was_typed(site):
    anna = (site := site(planned=False)).person()
    page = anna.post("/tell", kind="level", subject="tank", amount="140", unit="%", note='"><b>x', do="enter")
    field = page.text.split('<label for="amount">')[1].split('<div class="field">')[0]
    assert page.status_code == 422 and 'value="140"' in field and "140 % is not between" in field
    assert 'value="&#34;&gt;&lt;b&gt;x"' in page.text and site.store.logbook.all("Smalltown") == []


def test_a_form_that_is_sent_twice_counts_once_and_an_ended_entry_asks_for_a_plan(site, time):
    anna = (site := site()).person()
    for _ in range(2):
        draft = anna.post("/tell", **TRIP, do="replan", once="a")
    assert len(site.store.logbook.all("Smalltown")) == 1
    anna.post(draft.url, do="adopt")
    time.now += HOUR
    assert "Ended by Bo" in anna.post("/amend", id="1", do="end", author="Bo").text
    assert "so plan again" in anna.get("/now").text
    assert anna.post("/amend", id="1", do="end").status_code == 409


def test_health_follows_the_plan_and_the_sources(site, time):
    anna = (site := site(planned=False)).person()
    assert anna.get("/healthz").status_code == 503
    for route in ("/now", "/pay", "/health", "/metrics", "/plant", "/"):
        assert anna.get(route).status_code == 200
    run_night(site.desk.plant, AT)
    site.desk.look_once()
    assert anna.get("/healthz").json()["status"] == "ok" and "▲" not in anna.get("/health").text
    time.now = AT + DAY + 2 * HOUR
    assert anna.get("/healthz").status_code == 503
    assert "out of date" in (page := anna.get("/now").text) and "No measurement has been read" in page
    site.desk.path.with_name("data.csv").unlink()
    site.desk.look_once()
    assert "Cannot be read" in anna.get("/health").text


def test_a_broken_plant_file_is_not_quoted_and_the_plan_stays(site):
    anna = (site := site()).person()
    site.desk.path.write_text(PLANT + 'secret = "hunter2')
    page = anna.post("/replan").text
    assert "plant file has a fault" in page and "hunter2" not in page and set_point(anna) > 0


def watched(site, cause, data, more=""):
    site = site(f'operations = {{ replan_on = ["{cause}"]{more} }}' + METERED, data)
    site.desk.look_once()
    return site


def reasons(site):
    return [run.summary["replan"]["reason"] for run in site.store.runs(all_revisions=True)[1:]]


def test_it_plans_again_once_when_prices_are_published(site, time):
    site = watched(site, "prices", town_data().assign(share=0.5, hp=4000))
    assert reasons(site) == []
    for hours in (14.5, 15):
        time.now = AT + hours * HOUR
        site.desk.look_once()
    assert reasons(site) == ["New prices are published."]


def test_it_plans_again_once_when_a_unit_stops(site, time):
    data = town_data().assign(share=0.5, hp=4000)
    data.loc[AT + 4 * HOUR :, "hp"] = 0
    site = watched(site, "stop", data)
    for _ in range(2):
        time.now += HOUR
        site.desk.look_once()
    assert reasons(site) == ["hp1 has stopped."]


def test_a_stop_is_answered_later_if_its_plan_fails(site, time, monkeypatch):
    data = town_data().assign(share=0.5, hp=4000)
    data.loc[AT + 4 * HOUR :, "hp"] = 0
    site = watched(site, "stop", data)
    with monkeypatch.context() as patch:
        patch.setattr("hptwin.console.desk.replan", Mock(side_effect=InputError("No prices.")))
        for _ in range(2):
            time.now += HOUR
            site.desk.look_once()
    assert reasons(site) == [] and {job.error for job in site.desk.jobs.values()} == {"No prices."}
    time.now += HOUR
    site.desk.look_once()
    assert reasons(site) == ["hp1 has stopped."]


def test_a_waiting_draft_is_judged_once_for_all_screens(site, monkeypatch):
    site = site()
    site.desk.start("anna").done.wait()
    monkeypatch.setattr("hptwin.console.desk.why_overtaken", asked := Mock(return_value=None))
    assert all("waits for a decision" in site.person().get("/now").text for _ in range(3))
    assert asked.call_count == 1
    site.desk.decide(site.desk.waiting(), "anna", adopts=False)
    assert "waits for a decision" not in site.person().get("/now").text


def test_a_plan_for_a_drifting_store_can_wait_for_the_operator(site, time):
    site = watched(site, "drift", town_data().assign(share=0.3, hp=4000), ", adopt_replans = false")
    time.now += HOUR / 4
    site.desk.look_once()
    assert reasons(site) == [] and len(site.desk.jobs) == 1
    assert "tank is 30% full, where the plan has" in site.person().get("/now").text


def test_a_planned_stop_that_a_slow_meter_shows_late_is_no_cause(site, time):
    site = site(METERED, town_data().assign(share=0.5, hp=0), planned=False)
    site.store.logbook.add("Smalltown", Entry("outage", "hp1", AT, AT + 4 * HOUR, "Bo", AT))
    run_night(site.desk.plant, AT)
    plant = site.desk.plant.model_copy(update={"operations": Operations(replan_on=["stop"])})
    site.desk.look_once()
    seen, plan = site.desk.seen, plan_in_force(site.store, "Smalltown", time.now)
    running = replace(seen.outputs["hp1"], reading=replace(seen.outputs["hp1"].reading, latest=4000))
    assert plan.output_kw("hp1", time.now) > 0
    assert not list(causes(plant, plan, (), replace(seen, outputs={"hp1": running}), seen, time.now))
