"""Run each stage as a named Prefect task."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

# SciPy loads these on first use, which two tasks' threads must not do at once: they import each other.
import scipy.interpolate
import scipy.optimize  # noqa: F401
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture

from hptwin.errors import SourceError
from hptwin.pipeline.stages import Job

T = TypeVar("T")
#: Seconds before each new try of a stage whose source failed. Each request also retries by itself.
RETRY_DELAYS = [5.0]


@dataclass(frozen=True)
class _TaskJob(Generic[T]):
    future: PrefectFuture[Any]
    values: list[T]

    def result(self) -> T:
        self.future.result()
        return self.values[0]


def _source_failed(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, SourceError)


def as_task(
    name: str, work: Callable[[], T], *, after: Iterable[Job[Any]] = (), reads: bool = False
) -> Job[T]:
    # The result stays out of Prefect, which would otherwise walk through, copy or store every frame in it.
    values: list[T] = []

    def stage() -> None:
        values.append(work())

    options: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
    if reads:
        options |= {"retries": len(RETRY_DELAYS), "retry_delay_seconds": RETRY_DELAYS}
        options["retry_condition_fn"] = _source_failed
    named: Any = Task(stage, name=name, task_run_name=_literal(name), **options)
    named.task_key = name
    upstream = [job for job in after if isinstance(job, _TaskJob)]
    for job in upstream:
        job.result()  # raises the first cause, where Prefect would only say that something upstream failed
    return _TaskJob(named.submit(wait_for=[job.future for job in upstream]), values)


def _literal(name: str) -> str:
    """Prefect reads a run's name as a format string."""
    return name.replace("{", "{{").replace("}", "}}")


def artifact_key(kind: str, plant: str) -> str:
    """Prefect allows only lower-case ASCII letters, digits and dashes."""
    return "-".join(re.findall("[a-z0-9]+", f"{kind} {plant}".lower()))
