"""The nightly flow as it is deployed, and the deployments that `hptwin serve` registers."""

import hashlib
import re
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import Flow, flow, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.deployments.runner import RunnerDeployment
from prefect.runtime import flow_run
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from hptwin import __version__
from hptwin.control.study import Study
from hptwin.flows.backfill import backfill
from hptwin.flows.bidding import bid
from hptwin.flows.control import control_step
from hptwin.flows.fleet import fleet
from hptwin.flows.nightly import nightly
from hptwin.flows.secrets import load_block
from hptwin.pipeline.catch_up import bring_up_to_date, load_watched, tell_of_failure
from hptwin.plant.plant import Plant
from hptwin.sources.secrets import set_block_loader

#: Marks the deployments that `hptwin serve` keeps, and may therefore remove.
TAG = "hptwin-serve"


def _crashed(flow: Any, flow_run: FlowRun, state: State) -> None:
    set_block_loader(load_block)
    due = pd.Timestamp(flow_run.expected_start_time or pd.Timestamp.now("UTC")).floor("s")
    tell_of_failure(
        flow_run.parameters["plant"], due, f"Its process ended early. {state.message or ''}".strip()
    )


@flow(name="nightly", persist_result=False, on_crashed=[_crashed])
def scheduled_nightly(plant: str, at: str | None = None, out: str | None = None) -> dict[str, Any]:
    """Plan the coming days of a plant, after any nights that it has missed.

    Args:
        plant: The path of the plant file.
        at: Plan only this time, from what was known then. Default: when the run was due.
        out: A folder to write the schedule, summary, report and workbook to.
    """
    set_block_loader(load_block)
    due = pd.Timestamp(flow_run.scheduled_start_time).tz_convert("UTC").floor("s")
    loaded = load_watched(plant, due)
    if at:
        return nightly.fn(plant, at, out)

    def plan(moment: pd.Timestamp) -> dict[str, Any]:
        get_run_logger().info("Planning as of %s.", moment.tz_convert(loaded.timezone))
        return nightly.fn(plant, moment.isoformat(), out)

    summary = bring_up_to_date(loaded, due, plan)
    get_run_logger().info("The newest plan is run %s, as of %s.", summary["run"], summary["at"])
    return summary


def deployment_name(name: str) -> str:
    """A name that Prefect takes unchanged, and that no other name shares."""
    safe = re.sub(r"[/%&<>\x00-\x1f]|\.(?=py$)", "-", name).strip()[:200]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def deployments(plants: dict[Path, Plant], studies: dict[Path, Study]) -> list[RunnerDeployment]:
    """Prefect's concurrency limits are not used: a server that is killed forgets to free their slots."""
    made = []
    for path, plant in plants.items():
        run_at = plant.schedule.run_at
        night = Cron(f"{run_at.minute} {run_at.hour} * * *", timezone=plant.timezone, slug="nightly")
        made.append(_deployment(scheduled_nightly, plant.name, {"plant": str(path)}, [night]))
        if rules := plant.bidding:
            gates = [
                Cron(f"{due.minute} {due.hour} * * *", timezone=rules.timezone, slug=gate.replace("_", "-"))
                for gate, due in rules.due.items()
            ]
            made.append(_deployment(bid, plant.name, {"plant": str(path)}, gates))
        made.append(_deployment(backfill, plant.name, {"plant": str(path)}, []))
    if len(plants) > 1:
        made.append(_deployment(fleet, "All plants", {"plants": [str(path) for path in plants]}, []))
    for path, study in studies.items():
        anchor = pd.Timestamp(study.start or "2026-01-01T00:00Z").to_pydatetime()
        steps = Interval(study.controller.step, anchor_date=anchor, timezone="UTC", slug="control")
        made.append(_deployment(control_step, study.name, {"study": str(path)}, [steps]))
    return made


def _deployment(work: Flow, name: str, parameters: dict[str, Any], schedules: list[Any]) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        work,
        deployment_name(name),
        parameters=parameters,
        schedules=schedules,
        tags=[TAG],
        version=__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
