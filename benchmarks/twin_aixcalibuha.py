"""The AixCaliBuHA side of twin_speed.py. It prints the fouling and the CPU seconds, without imports."""

import json
import sys
import time
from pathlib import Path

import matplotlib
import pandas as pd
from aixcalibuha import CalibrationClass, Calibrator, Goals, TunerParas
from ebcpy import FMU_API

FOULING, PRESSURE = "fouling_k_per_kw", "evaporation_bar"


def main(fmu: Path) -> None:
    matplotlib.use("Agg")
    day = pd.read_csv(fmu.with_suffix(".csv"), index_col=0)
    # A row's pressure is compared with the model's at the end of that row's minute.
    measured = day[[PRESSURE]].set_axis(day.index + 60)
    measured = measured.reindex([0.0, *measured.index], method="bfill")
    inputs = day.drop(columns=PRESSURE).reindex(measured.index, method="ffill")
    start = time.process_time()
    model = FMU_API(model_name=fmu, working_directory=fmu.parent)
    model.set_sim_setup({"start_time": 0, "stop_time": 86400, "output_interval": 60})
    task = CalibrationClass(
        "fouling",
        0,
        86400,
        goals=Goals(measured, {"pressure": [PRESSURE, PRESSURE]}, statistical_measure="CVRMSE"),
        tuner_paras=TunerParas([FOULING], [0.0], [(0.0, 0.01)]),
        inputs=inputs,
    )
    quiet = {"verbose_logging": False, "show_plot": False, "create_tsd_plot": False}
    calibrator = Calibrator(fmu.parent, model, task, fail_on_error=True, **quiet)
    found = calibrator.calibrate(framework="scipy_minimize", method="Powell", x0=[0.0])
    print(json.dumps([float(found[FOULING]), time.process_time() - start]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
