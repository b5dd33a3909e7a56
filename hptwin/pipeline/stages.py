"""How a run's stages are executed. The order of work is written once; Prefect supplies its own runner."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Job(Protocol[T_co]):
    def result(self) -> T_co: ...


class Runner(Protocol):
    def __call__(
        self, name: str, work: Callable[[], T], *, after: Iterable[Job[Any]] = (), reads: bool = False
    ) -> Job[T]:
        """Start a stage. `after` lists the stages whose results it uses; one that `reads` may be retried."""
        ...


@dataclass(frozen=True)
class _Done(Generic[T]):
    value: T

    def result(self) -> T:
        return self.value


def directly(
    name: str, work: Callable[[], T], *, after: Iterable[Job[Any]] = (), reads: bool = False
) -> Job[T]:
    return _Done(work())
