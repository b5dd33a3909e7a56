"""A control study from its file to its results: the controller, and the thermostat beside it."""

from collections.abc import Callable
from pathlib import Path

from hptwin.control.closed_loop import simulate
from hptwin.control.results import assess
from hptwin.control.study import load_study
from hptwin.errors import InputError
from hptwin.pipeline.control.inputs import simulation_inputs
from hptwin.results.control import Comparison


def run_study(
    path: Path, mode: str | None = None, progress: Callable[[float], None] | None = None
) -> Comparison:
    study, outlook = simulation_inputs(load_study(path, {"controller.mode": mode} if mode else None))
    try:
        run = simulate(study, outlook, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    comparison = Comparison(study, run, assess(study, run), input_warnings=outlook.warnings)
    if study.controller.mode == "thermostat":
        return comparison
    ruled = study.model_copy(
        update={"controller": study.controller.model_copy(update={"mode": "thermostat"})}
    )
    rival = simulate(ruled, outlook)
    return Comparison(study, run, comparison.result, rival, assess(ruled, rival), outlook.warnings)
