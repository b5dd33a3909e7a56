"""The run before a gate as a Prefect flow."""

from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run

from hptwin.flows.secrets import load_block
from hptwin.flows.tasks import as_task
from hptwin.pipeline.gate import run_bids, run_scheduled
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import load_plant
from hptwin.sources.secrets import set_block_loader


def _crashed(flow: Any, flow_run: FlowRun, state: State) -> None:
    set_block_loader(load_block)
    given = flow_run.parameters
    if not given.get("at"):
        due = pd.Timestamp(flow_run.expected_start_time or pd.Timestamp.now("UTC"))
        run_scheduled(given["plant"], due, given.get("out"), failure="Its process ended early.")


@flow(name="bid", persist_result=False, on_crashed=[_crashed])
def bid(plant: str, at: str | None = None, out: str | None = None) -> dict[str, Any]:
    """Make the bids for a plant's next gate, store them and return their summary. Nothing is sent.

    Args:
        plant: The path of the plant file.
        at: Use only what was known at this time. Default: now, for the gate after the run was due.
        out: A folder to write the bids, workbook and report to.
    """
    set_block_loader(load_block)
    if at:
        loaded = load_plant(plant)
        summary = run_bids(loaded, parse_time(at, loaded.timezone), Path(out) if out else None, as_task)
    else:
        summary = run_scheduled(plant, pd.Timestamp(flow_run.scheduled_start_time), out, as_task)
    for warning in summary["warnings"]:
        get_run_logger().warning("%s", warning)
    return summary
