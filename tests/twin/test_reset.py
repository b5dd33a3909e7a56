"""A user's FMU whose reset is faulty."""

import numpy as np
import pandas as pd
import pytest

from hptwin.twin.unit import calibrate_unit
from tests.twin import user_fmu
from tests.twin.machine import AT, Machine

SOUND = "BOTH(Reset, (double *v), !reset(v))"
#: An error, a crash, and a state that is left wrong in silence.
FAULTS = [pytest.param(fault, marks=pytest.mark.slow) for fault in ("3", "(abort(), 0)")]
FAULTS += ["(reset(v), v[ETA] = 0.25, 0)"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_reset_changes_no_result(tmp_path, monkeypatch, fault):
    source = user_fmu.SOURCE.read_text()
    assert SOUND in source
    (tmp_path / "faulty.c").write_text(source.replace(SOUND, f"BOTH(Reset, (double *v), {fault})"))
    monkeypatch.setattr(user_fmu, "SOURCE", tmp_path / "faulty.c")
    path = user_fmu.write_fmu(tmp_path / "model.fmu", user_fmu.compile_library(tmp_path))
    unit = Machine().unit(
        fmu={"path": path, "variables": user_fmu.MAPPING, "step": "5min", "settle": "20min"}
    )
    index = pd.date_range(end=AT - pd.Timedelta("5min"), periods=60, freq="5min")
    log = user_fmu.logged(index, 0.75 + 0.2 * np.sin(np.arange(60) / 7), fouling=3e-3)
    found = calibrate_unit("hp", unit, AT, log=log)
    assert found.status == "calibrated" and found.fouling_k_per_kw == pytest.approx(3e-3, abs=1e-5)
    assert found.warnings == ()
