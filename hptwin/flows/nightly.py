"""The nightly run as a Prefect flow."""

from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact

from hptwin.flows.secrets import load_block
from hptwin.flows.tasks import artifact_key, as_task
from hptwin.pipeline.night import publish_night
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import load_plant
from hptwin.reports.markdown import plan_markdown
from hptwin.sources.secrets import set_block_loader


@flow(name="nightly", persist_result=False)
def nightly(plant: str, at: str | None = None, out: str | None = None) -> dict[str, Any]:
    """Plan the coming days of a plant, store the plan and return its summary.

    Args:
        plant: The path of the plant file.
        at: Use only what was known at this time. Default: now.
        out: A folder to write the schedule, summary, report and workbook to.
    """
    set_block_loader(load_block)
    loaded = load_plant(plant)
    moment = parse_time(at, loaded.timezone) if at else pd.Timestamp.now("UTC").floor("s")
    night, summary = publish_night(loaded, moment, Path(out) if out else None, as_task)
    for warning in summary["warnings"]:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(
        plan_markdown(night), key=artifact_key("plan", loaded.name), description="The plan"
    )
    return summary
