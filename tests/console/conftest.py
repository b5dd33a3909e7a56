import re
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from starlette.testclient import TestClient

from hptwin.console.access import Access
from hptwin.console.desk import Desk
from hptwin.console.room import Room
from hptwin.console.site import console_app
from hptwin.pipeline.night import run_night
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import load_plant
from hptwin.sources import clock
from hptwin.store.accounts import Accounts
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, write_town


@pytest.fixture
def time(monkeypatch):
    """The present, to be set: 03:20 in the night after the first plan."""
    present = SimpleNamespace(now=AT + 4 * HOUR + HOUR / 3)
    monkeypatch.setattr(clock, "now", lambda: present.now)
    return present


@dataclass
class Person:
    client: TestClient
    desk: Desk

    def get(self, path):
        return self.client.get(path, headers={"accept": "text/html"})

    def post(self, path, headers=None, **form):
        """As a browser would, and once any plan that it starts is made."""
        token = re.search(r'name="csrf" value="(\w+)"', self.get("/login").text)[1]
        answer = self.client.post(path, data={"csrf": token} | form, headers=headers)
        for job in self.desk.jobs.values():
            job.done.wait()
        return self.get(answer.url) if answer.status_code == 200 and answer.history else answer


@pytest.fixture
def site(tmp_path, time):
    def make(text=PLANT, data=None, login=None, planned=True):
        path, store = write_town(tmp_path, text, data), open_store()
        desk = Desk(path, load_plant(path), store)
        if planned:
            run_night(desk.plant, AT)
        access = Access(Accounts(store.database), login, loopback=True)
        app = console_app(Room(store, [desk.plant], [desk], 4200), access)
        return SimpleNamespace(
            desk=desk,
            store=store,
            accounts=access.accounts,
            person=lambda: Person(TestClient(app, "http://localhost:4201"), desk),
        )

    return make
