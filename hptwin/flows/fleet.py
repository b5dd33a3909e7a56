"""Plan many plants: here, on Dask or on Prefect workers. One plant's failure leaves the others alone."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.deployments import run_deployment
from prefect.exceptions import ObjectNotFound
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from hptwin.children import cores
from hptwin.console.guard import is_loopback
from hptwin.errors import HptwinError, InputError
from hptwin.flows.member import Order, failed, planned, run_apart
from hptwin.flows.secrets import load_block
from hptwin.home import write_whole
from hptwin.pipeline.catch_up import explain, remember, tell_of_failure
from hptwin.pipeline.fleet import check_options, read_fleet
from hptwin.plant.grid import parse_time
from hptwin.reports.documents import json_bytes
from hptwin.sources.secrets import set_block_loader
from hptwin.store.address import VARIABLE
from hptwin.store.runs import Store, open_store

FORMAT = 1


class FleetError(HptwinError):
    """Some plants failed. `summary` has every plant's outcome."""

    summary: dict[str, Any]


@flow(name="fleet", persist_result=False)
def fleet(
    plants: list[str],
    at: str | None = None,
    out: str | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    deployment: str | None = None,
    time_limit: str = "1h",
) -> dict[str, Any]:
    """Run the night of each plant. The run fails at its end if any plant did.

    Args:
        plants: Plant files, or folders that hold a folder for each plant.
        at: Use only what was known at this time. Default: when the run was due, after any missed nights.
        out: A folder for fleet.json, and in it a folder for each plant's files.
        jobs: How many plants run at once. Default: the number of cores.
        dask: "local" for a Dask cluster on this machine, or a scheduler's address.
        deployment: Hand each plant to this deployment, such as "nightly/hptwin", and so to its workers.
        time_limit: The longest that one plant may take.
    """
    set_block_loader(load_block)
    seconds = check_options(at, dask, deployment, time_limit)
    due = pd.Timestamp(flow_run.scheduled_start_time).tz_convert("UTC").floor("s")
    store, (sound, faults) = open_store(), read_fleet(plants)
    for path, fault in faults.items():
        tell_of_failure(path, due, fault)
    with _runner(jobs or cores(), dask, store) as runner:
        futures = {}
        for path, plant in sound.items():
            remember(path, plant)
            folder = out and str(Path(out).absolute() / folder_name(plant.name))
            order = Order(str(path), due.isoformat(), at, folder, store.database.name, seconds)
            given = {"name": plant.name, "order": order, "deployment": deployment, "timezone": plant.timezone}
            futures[path] = runner.submit(plan_plant, given)
        rows = [
            {"plant": sound[path].name, "file": str(path)} | _outcome(job) for path, job in futures.items()
        ]
    rows += [{"plant": None, "file": str(path)} | failed(fault) for path, fault in faults.items()]
    return _conclude(rows, out)


@task(name="plan-plant", task_run_name="Plan {name}", cache_policy=NO_CACHE, persist_result=False)
def plan_plant(name: str, order: Order, deployment: str | None, timezone: str) -> dict[str, Any]:
    outcome = (
        _on_worker(name, order, deployment, timezone) if deployment else run_apart(order, _way_to_prefect())
    )
    if outcome["status"] == "failed":
        raise HptwinError(outcome["error"])
    for warning in outcome["warnings"]:
        get_run_logger().warning("%s", warning)
    return outcome


def _way_to_prefect() -> dict[str, str]:
    """A plant's process may need a Secret block."""
    settings = get_current_settings().to_environment_variables(exclude_unset=True)
    return {name: value for name, value in settings.items() if name.startswith("PREFECT_API_")}


def _on_worker(name: str, order: Order, deployment: str, timezone: str) -> dict[str, Any]:
    parameters = {"plant": order.file, "at": order.at, "out": order.out}
    try:
        run: Any = run_deployment(
            deployment, parameters=parameters, timeout=order.time_limit_s, poll_interval=3
        )
    except (ObjectNotFound, ValueError):
        return failed(f'Prefect has no deployment "{deployment}". `prefect deployment ls` lists them.')
    if not run.state.is_final():
        return failed(
            f"It is still {run.state.name} after {order.time_limit_s:g} s. Check that a worker runs."
        )
    if not run.state.is_completed():
        return failed(run.state.message or run.state.name)
    at = parse_time(order.at, timezone) if order.at else pd.Timestamp.now("UTC")
    stored = open_store().latest(name, before=at + pd.Timedelta(microseconds=1))
    if stored is None or stored.at < (at if order.at else pd.Timestamp(order.due)):
        return failed(f"Its plan is not in {order.store}. Give the workers the same {VARIABLE}.")
    return planned(stored.summary | {"run": stored.id})


def _outcome(job: PrefectFuture[Any]) -> dict[str, Any]:
    try:
        return job.result()
    except Exception as error:
        return failed(explain(error))


def _conclude(rows: list[dict[str, Any]], out: str | None) -> dict[str, Any]:
    lost = [row["plant"] or row["file"] for row in rows if row["status"] == "failed"]
    summary = {"format": FORMAT, "failed": len(lost), "plants": rows}
    if out:
        write_whole(Path(out) / "fleet.json", json_bytes(summary))
    table = [
        {key: row.get(key) for key in ("plant", "status", "run", "saving", "currency", "error")}
        for row in rows
    ]
    create_table_artifact(table, key="fleet", description="Each plant's outcome")
    if lost:
        error = FleetError(
            f"{len(lost)} of {len(rows)} plants failed: {', '.join(lost[:20])}{', ...' * (len(lost) > 20)}"
        )
        error.summary = summary
        raise error
    return summary


def folder_name(plant: str) -> str:
    """A name that is safe and distinct on any file system, also one that ignores case."""
    words = "-".join(re.findall(r"\w+", plant.lower()))[:60]
    return f"{words}-{hashlib.sha256(plant.encode()).hexdigest()[:6]}"


@contextmanager
def _runner(jobs: int, dask: str | None, store: Store) -> Iterator[TaskRunner[Any]]:
    with ExitStack() as stack:
        runner = _dask_runner(jobs, dask, store) if dask else ThreadPoolTaskRunner(max_workers=jobs)
        try:
            stack.enter_context(runner)
        except (OSError, ValueError) as error:
            raise HptwinError(f"Dask at {dask} cannot be used: {error}") from None
        yield runner


def _dask_runner(jobs: int, dask: str, store: Store) -> TaskRunner[Any]:
    from prefect_dask import DaskTaskRunner

    if dask == "local":
        workers = {"n_workers": jobs, "threads_per_worker": 1, "processes": True}
        private = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False},
        }
        return DaskTaskRunner(cluster_kwargs=workers | private)
    if not is_loopback(urlsplit(dask).hostname):
        if store.database.file:
            raise InputError(
                f"Dask workers on other machines cannot share a SQLite store. Set {VARIABLE} to PostgreSQL."
            )
        if is_loopback(urlsplit(get_current_settings().api.url or "").hostname):
            raise InputError(
                "Dask workers on other machines need a Prefect server that they reach. Set PREFECT_API_URL."
            )
    return DaskTaskRunner(address=dask)
