"""Time-outs and bounded retries, for every request to the outside."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from tenacity import RetryCallState, Retrying, retry_if_exception_type

from hptwin.errors import SourceError
from hptwin.plant.base import format_duration
from hptwin.plant.data.sources import Remote
from hptwin.sources import clock
from hptwin.sources.secrets import say
from hptwin.sources.table import count

T = TypeVar("T")


class BusyError(SourceError):
    """The service has said how long to wait."""

    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = wait_s


def patiently(action: Callable[[], T], settings: Remote) -> T:
    """Try `action` again after each `SourceError` or time-out. Any other error is final."""
    return retrying(lambda: within_timeout(action, settings), settings)


def retrying(action: Callable[[], T], settings: Remote) -> T:
    most_s = settings.max_wait.total_seconds()

    def wait_s(state: RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        backoff = settings.retry_wait.total_seconds() * 2 ** (state.attempt_number - 1)
        return error.wait_s if isinstance(error, BusyError) else min(backoff, most_s)

    def give_up(state: RetryCallState) -> T:
        error = state.outcome.exception() if state.outcome else None
        asked = (
            f" It asks for a wait of {wait_s(state):.0f} s, above max_wait." if wait_s(state) > most_s else ""
        )
        raise SourceError(f"{str(error).rstrip('.')} ({count(state.attempt_number, 'attempt')}).{asked}")

    def show(state: RetryCallState) -> None:
        error = state.outcome.exception() if state.outcome else None
        say(
            f"Waiting {wait_s(state):.0f} s before try {state.attempt_number + 1} of {settings.retries + 1}: "
            f"{str(error).rstrip('.')}."
        )

    return Retrying(
        retry=retry_if_exception_type(SourceError),
        wait=wait_s,
        stop=lambda state: state.attempt_number > settings.retries or wait_s(state) > most_s,
        before_sleep=show,
        sleep=clock.sleep,
        retry_error_callback=give_up,
    )(action)


def within_timeout(
    action: Callable[[], T], settings: Remote, abandon: Callable[[threading.Thread], None] | None = None
) -> T:
    """A socket's own time-out restarts with each byte, and not every database driver has one."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(action())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(
        target=run, daemon=True
    )  # a daemon, so that a hung call cannot keep hptwin alive
    thread.start()
    thread.join(settings.timeout.total_seconds())
    if not outcome.done():
        if abandon:
            abandon(thread)
        raise SourceError(no_answer(settings))
    return outcome.result()


def no_answer(settings: Remote) -> str:
    return f"no whole answer came within the timeout of {format_duration(settings.timeout)}"
