"""One intraday controller step as a Prefect flow."""

from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from hptwin.flows.secrets import load_block
from hptwin.pipeline.control.live import advise_now
from hptwin.sources.secrets import set_block_loader


@flow(name="control-step", persist_result=False)
def control_step(study: str, at: str | None = None, out: str | None = None) -> dict[str, Any]:
    """Read a plant's latest sensors and return the advised set points. Nothing is written to the plant.

    Args:
        study: The path of a control study that has a [live] table.
        at: Use only what was known at this time. Default: now, also if the run starts late.
        out: A folder to write advice.json to.
    """
    set_block_loader(load_block)
    advice, log = advise_now(study, at, Path(out) if out else None), get_run_logger()
    log.info(
        "Heat pump %s, hot utility %g kW, cold utility %g kW (%s).",
        "on" if advice["heat_pump_on"] else "off",
        advice["hot_utility_kw"],
        advice["cold_utility_kw"],
        advice["mode"],
    )
    for warning in advice["warnings"]:
        log.warning("%s", warning)
    return advice
