"""A second process that works beside this one. It only saves time: what it fails to do is done here."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar

from hptwin import children
from hptwin.pipeline.stages import Job

T = TypeVar("T")


@dataclass(frozen=True)
class _Errand(Generic[T]):
    work: Callable[[], T]
    answer: Future[bytes] | None

    def result(self) -> T:
        """Work that failed there is done again here, and so raises as it always does."""
        if self.answer and not self.answer.exception() and (pickled := self.answer.result()):
            return pickle.loads(pickled)
        return self.work()


class Beside:
    """Not multiprocessing, which on Windows and macOS would run a user's script again in its child."""

    def __init__(self, wanted: bool) -> None:
        self.wanted = wanted and children.cores() > 1
        self._process: subprocess.Popen[bytes] | None = None
        self._courier = ThreadPoolExecutor(1)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Job[T]:
        """`function` must do nothing but return a value."""
        work, answer = partial(function, *arguments), None
        if self.wanted:
            with suppress(Exception):  # no process can be started, or the work cannot be pickled
                self._process = self._process or _start()
                answer = self._courier.submit(children.ask, self._process, pickle.dumps(work))
        return _Errand(work, answer)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            children.end(self._process)
            self._courier.shutdown(cancel_futures=True)
            children.close_pipes(self._process)


def _start() -> "subprocess.Popen[bytes]":
    settings = children.same_imports() | {"OPENBLAS_NUM_THREADS": "1"}  # it has one core to use
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return children.start(children.python(__name__), env=settings, **pipes)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library may print
    gc.set_threshold(10_000, 5, 5)
    while True:
        request, answer = pickle.load(sys.stdin.buffer), b""
        with suppress(Exception):
            answer = pickle.dumps(pickle.loads(request)())
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
