"""Plants whose data reaches the present, and a client for the Prefect servers that tests start."""

import sys

import httpx
import pandas as pd

from tests.pipeline.town import PLANT, town_data, write_town
from tests.services import until

HPTWIN = [sys.executable, "-m", "hptwin"]
DAY = pd.Timedelta(days=1)


def write_live_town(folder, name="Smalltown", run_at=None, extra=""):
    """`run_at` is an instant, whose clock time in UTC becomes the plant's."""
    today = pd.Timestamp.now("UTC").tz_localize(None).floor("D")
    text = PLANT.replace('"Smalltown"', f"'{name}'")
    if run_at is not None:
        text = text.replace("Europe/Copenhagen", "UTC").replace('"48h"', f'"48h", run_at = "{run_at:%H:%M}"')
    return write_town(folder, text + extra, town_data(today - 20 * DAY, today + 5 * DAY))


class Prefect:
    def __init__(self, port, login=None):
        self.url, self.login = f"http://127.0.0.1:{port}/api", login

    def send(self, path, method="POST", **body):
        def answered():
            # Prefect's own client also asks again when the server says that its SQLite is busy.
            answer = httpx.request(
                method, self.url + path, json=body, auth=self.login, timeout=120, trust_env=False
            )
            return answer.status_code != 503 and answer

        answer = until(answered, path, 60).raise_for_status()
        return answer.json() if answer.content else None

    def deployments(self):
        flows = {flow["id"]: flow["name"] for flow in self.send("/flows/filter")}
        return {
            f"{flows[found['flow_id']]}/{found['name']}": found for found in self.send("/deployments/filter")
        }

    def runs(self, deployment, *states):
        wanted = {"deployment_id": {"any_": [deployment["id"]]}, "state": {"type": {"any_": states}}}
        return self.send("/flow_runs/filter", flow_runs=wanted, sort="EXPECTED_START_TIME_ASC")

    def finished(self, deployment):
        return self.runs(deployment, "COMPLETED", "FAILED", "CRASHED", "CANCELLED")

    def start(self, deployment, **parameters):
        return self.send(f"/deployments/{deployment['id']}/create_flow_run", parameters=parameters)
