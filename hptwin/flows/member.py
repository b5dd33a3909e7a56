"""Run one plant of a fleet in a process of its own, so that not even a crash or a hang reaches the others."""

import json
import os
import sys
import threading
import traceback
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin import children
from hptwin.errors import HptwinError, InputError
from hptwin.flows.secrets import load_block
from hptwin.pipeline.catch_up import bring_up_to_date, explain, tell_of_failure
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import load_plant
from hptwin.sources.secrets import set_block_loader
from hptwin.store.address import VARIABLE, database_url, describe

_FIGURES = ("status", "run", "at", "simulated", "currency", "cost", "baseline_cost", "saving", "warnings")


@dataclass(frozen=True)
class Order:
    file: str
    #: When the fleet was due, and the time to plan for in its place, if one was given.
    due: str
    at: str | None
    out: str | None
    #: The store that the fleet uses, as `describe` names it.
    store: str
    time_limit_s: float


def planned(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {key: summary[key] for key in _FIGURES}


def failed(cause: str) -> dict[str, Any]:
    return {"status": "failed", "error": cause}


def run_apart(order: Order, environment: Mapping[str, str]) -> dict[str, Any]:
    """The plant's outcome, whatever becomes of its process."""
    helper = children.spawn(__name__, json.dumps(asdict(order)), environment={**os.environ, **environment})
    late = threading.Event()

    def end() -> None:
        late.set()
        children.end(helper)

    timer = children.after(order.time_limit_s, end)
    try:
        if outcome := children.hear(helper):
            return outcome
        code = helper.wait()
    finally:
        timer.cancel()
        children.release(helper)
    cause = f"Its process died with code {code}, as after a crash in an FMU or a lack of memory."
    if late.is_set():
        cause = f"It was stopped at the time limit of {order.time_limit_s:g} s."
    tell_of_failure(order.file, pd.Timestamp(order.due), cause)
    return failed(cause)


def _run(order: Order) -> dict[str, Any]:
    from hptwin.pipeline.night import run_night

    set_block_loader(load_block)
    if (url := database_url()).drivername == "sqlite" and describe(url) != order.store:
        raise InputError(
            f"This worker would keep the plan in {describe(url)}, not {order.store}. Set {VARIABLE} on it."
        )
    plant = load_plant(order.file)
    plan = partial(run_night, plant, out=Path(order.out) if order.out else None)
    if order.at:
        return plan(parse_time(order.at, plant.timezone))
    return bring_up_to_date(plant, pd.Timestamp(order.due), plan)


if __name__ == "__main__":
    children.when_released(children.end_own_family)
    try:
        outcome = planned(_run(Order(**json.loads(sys.argv[1]))))
    except Exception as error:
        outcome = failed(explain(error))
        if not isinstance(error, HptwinError | OSError):
            traceback.print_tb(error.__traceback__)
    children.tell(**outcome)
