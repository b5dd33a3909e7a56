import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.release.demo import write_demo
from tests.release.surface import EXAMPLES


@pytest.mark.services
def test_a_program_written_for_2fe9ed4_gets_the_same_answers(tmp_path):
    program, study = Path(__file__).with_name("2fe9ed4") / "program.py", EXAMPLES / "control" / "live.toml"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment |= {"PREFECT_HOME": str(tmp_path / "prefect"), "DO_NOT_TRACK": "1"}
    environment |= {"PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    environment |= {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180"}
    command = [sys.executable, program, write_demo(tmp_path), study, tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "found.json").read_text())
    assert found.pop("advise") == [True, ["cold", "hot"], True]
    # What that release gave. A better twin or forecast may move a cost a little.
    then = {"tank_kwh": 14600.74, "refused": True, "control_step": True}
    then |= dict.fromkeys(("run_night", "nightly", "fleet"), 7484.67)
    then |= dict.fromkeys(("run_backfill", "backfill"), 2538.54)
    assert found == pytest.approx(then, rel=0.01)
