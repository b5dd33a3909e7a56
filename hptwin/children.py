"""Helper processes that never outlive the command that started them, however it ends."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

from hptwin.errors import HptwinError

#: How long a helper has to tidy up once it is told to stop.
GRACE_SECONDS = 15.0
_NEWS = "hptwin news: "


def spawn(
    module: str, *arguments: str, environment: Mapping[str, str], stderr: IO[Any] | None = None
) -> subprocess.Popen[str]:
    """Run a module that calls `when_released`. Ctrl-C does not reach it, so helpers stop in our order."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=environment,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def tell(**news: Any) -> None:
    """In a helper: say that it is ready, or give the `error` that stopped it."""
    print(f"\n{_NEWS}{json.dumps(news)}", flush=True)
    os.dup2(2, 1)  # nobody reads the pipe from here on, and a full one would block


def hear(process: subprocess.Popen[str]) -> dict[str, Any] | None:
    """What a helper has to `tell`, or None if it ended first. Other output is passed over."""
    news = (line.removeprefix(_NEWS) for line in process.stdout or () if line.startswith(_NEWS))
    return json.loads(next(news, "null"))


def await_ready(process: subprocess.Popen[str], name: str, hint: str = "") -> dict[str, Any]:
    news = hear(process)
    if news is None or "error" in news:
        raise HptwinError(
            f"{name} did not start: {news['error'] if news else 'it ended early'}. {hint}".strip()
        )
    return news


def release(process: subprocess.Popen[str]) -> None:
    """Stop a helper, and wait until it has gone."""
    with suppress(OSError):
        process.stdin.close()  # type: ignore[union-attr]
    try:
        process.wait(GRACE_SECONDS + 5)
    except subprocess.TimeoutExpired:
        end_group(process)
        process.wait()
    process.stdout.close()  # type: ignore[union-attr]


def when_released(stop: Callable[[], object]) -> None:
    """In a helper: call `stop` when the parent closes our stdin, which its death does too."""

    def watch() -> None:
        while os.read(0, 1):
            pass
        stop()
        time.sleep(GRACE_SECONDS)
        end_own_group()

    threading.Thread(target=watch, daemon=True).start()


def end_group(process: subprocess.Popen[str]) -> None:
    """Kill a helper and what it has started, such as a solver."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def end_own_group() -> None:
    """In a helper: end it at once, with what it has started."""
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
