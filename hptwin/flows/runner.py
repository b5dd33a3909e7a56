"""The helper process of `hptwin serve` that registers the deployments and starts their runs."""

import asyncio
import sys
from functools import partial
from pathlib import Path
from uuid import UUID

import pandas as pd
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.runner import Runner
from prefect.states import Cancelled, Crashed, Scheduled

from hptwin import children
from hptwin.control.study import Study, load_study
from hptwin.errors import HptwinError
from hptwin.flows.deployments import TAG, deployments
from hptwin.pipeline.catch_up import missed_nights, remember
from hptwin.plant.plant import Plant, load_plant
from hptwin.store.runs import open_store

_PAGE = 200
_UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


async def register(runner: Runner, plants: dict[Path, Plant], studies: dict[Path, Study]) -> list[str]:
    """Make Prefect's deployments those of these files, and queue what was missed. Gives notes to show."""
    kept, notes, now = [], [], pd.Timestamp.now("UTC")
    async with get_client() as client:
        for deployment in deployments(plants, studies):
            kept.append(id := await runner.aadd_deployment(deployment))
            # Nothing of ours runs yet, so these were cut off when the last service stopped.
            for run in await _runs(client, id, _UNFINISHED, now):
                await client.set_flow_run_state(run.id, Crashed(message="The service stopped."), force=True)
            late = await _runs(client, id, [StateType.SCHEDULED], now)
            if deployment.flow_name == "control-step":
                for run in late:
                    await client.set_flow_run_state(
                        run.id, Cancelled(message="Too late to advise."), force=True
                    )
            elif deployment.flow_name == "nightly":
                plant = plants[Path(deployment.parameters["plant"])]
                if missed := missed_nights(plant, open_store(), now):
                    notes.append(
                        f"{plant.name}: catching up {len(missed)} missed night{'s' * (len(missed) > 1)}."
                    )
                    state: State = Scheduled(scheduled_time=missed[-1].to_pydatetime())
                    await client.create_flow_run_from_deployment(id, state=state)
        await _remove_others(client, kept)
    return notes


async def _runs(
    client: PrefectClient, id: UUID, states: list[StateType], before: pd.Timestamp
) -> list[FlowRun]:
    wanted = {"deployment_id": {"any_": [id]}, "state": {"type": {"any_": states}}}
    due = {"expected_start_time": {"before_": before.to_pydatetime()}}
    return await client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted | due), limit=_PAGE
    )


async def _remove_others(client: PrefectClient, kept: list[UUID]) -> None:
    """A plant that is no longer served would otherwise pile up late runs."""
    others = DeploymentFilter.model_validate({"tags": {"all_": [TAG]}, "id": {"not_any_": kept}})
    while found := await client.read_deployments(deployment_filter=others, limit=_PAGE):
        for deployment in found:
            await client.delete_deployment(deployment.id)


async def main(jobs: int, files: list[str]) -> None:
    runner = Runner(name="hptwin", limit=jobs, pause_on_shutdown=False)
    # As on SIGTERM, the runner cancels its runs and tells Prefect so. Windows cannot send that signal.
    children.when_released(partial(asyncio.get_running_loop().call_soon_threadsafe, runner.handle_sigterm))
    split = files.index("--control")
    plants = {Path(file): load_plant(file) for file in files[:split]}
    studies = {Path(file): load_study(file) for file in files[split + 1 :]}
    for path, plant in plants.items():
        remember(path, plant)
    children.tell(notes=await register(runner, plants, studies))
    await runner.start()


if __name__ == "__main__":
    try:
        asyncio.run(main(int(sys.argv[1]), sys.argv[2:]))
    except HptwinError as error:
        children.tell(error=str(error).rstrip("."))
    children.end_own_family()
