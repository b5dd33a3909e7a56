import subprocess
import sys

import pytest

from tests.pipeline.test_gate import NOON, PLANT, market
from tests.pipeline.town import write_town

#: In a process of its own, as Prefect's settings are global.
SCRIPT = """
import pathlib, sys
from hptwin.flows.runtime import prefect_session
from hptwin.plant.plant import load_plant

path = pathlib.Path(sys.argv[1])
with prefect_session():
    from hptwin.flows.bidding import bid
    from hptwin.flows.deployments import deployments

    (gates,) = (each for each in deployments({path: load_plant(path)}, {}) if each.flow_name == "bid")
    print(*(each.schedule.cron for each in gates.schedules), bid(*sys.argv[1:])["status"], sep="|")
"""


@pytest.mark.slow
def test_each_gate_is_scheduled_with_its_margin_and_its_flow_runs(tmp_path):
    path = write_town(tmp_path, PLANT + 'margin = "45min"', market())
    command = [sys.executable, "-c", SCRIPT, str(path), NOON.isoformat()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "45 6 * * *|15 11 * * *|ok", done.stderr
