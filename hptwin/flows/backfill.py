"""Backfill as a Prefect flow, with a task for each night."""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact

from hptwin.flows.secrets import load_block
from hptwin.flows.tasks import artifact_key, as_task
from hptwin.pipeline.replay import run_backfill, shown_progress
from hptwin.plant.plant import load_plant
from hptwin.reports.markdown import backfill_markdown
from hptwin.sources.secrets import set_block_loader


@flow(name="backfill", persist_result=False)
def backfill(
    plant: str, start: date, end: date, out: str | None = None, fresh: bool = False
) -> dict[str, Any]:
    """Replay and settle past nights of a plant, and return the summary.

    Args:
        plant: The path of the plant file.
        start: The first night.
        end: The last night.
        out: A folder to write the summary, report and table of nights to.
        fresh: Plan every night again, also those that an earlier try stored.
    """
    set_block_loader(load_block)
    loaded, nights = load_plant(plant), (end - start).days + 1
    bar_id = create_progress_artifact(0.0, description="Nights replayed")
    with shown_progress(start, end) as show:

        def progress(day: date, failure: str | None) -> None:
            show(day, failure)
            if (done := (day - start).days + 1) % max(1, nights // 50) == 0 or day == end:
                update_progress_artifact(bar_id, 100 * done / nights)  # type: ignore[arg-type]

        summary = run_backfill(loaded, start, end, Path(out) if out else None, as_task, progress, fresh=fresh)
    for warning in summary["warnings"]:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(backfill_markdown(summary), key=artifact_key("backfill", loaded.name))
    return summary
