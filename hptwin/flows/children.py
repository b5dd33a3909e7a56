"""Helper processes that never outlive the command that started them, however it ends."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

#: How long a helper has to tidy up once it is told to stop.
GRACE_SECONDS = 15.0


def spawn(
    module: str, *arguments: str, environment: Mapping[str, str], stderr: IO[Any] | None = None
) -> subprocess.Popen[str]:
    """Run a module that calls `when_released`. Ctrl-C does not reach it, so helpers can be stopped in order."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=environment,
        text=True,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def release(process: subprocess.Popen[str]) -> None:
    """Stop a helper, and wait until it has gone."""
    with suppress(OSError):
        process.stdin.close()  # type: ignore[union-attr]
    try:
        process.wait(GRACE_SECONDS + 5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()  # type: ignore[union-attr]


def when_released(stop: Callable[[], object], give_up: Callable[[], object] = lambda: os._exit(1)) -> None:
    """In a helper: call `stop` when the parent closes our stdin, which its death does too."""

    def watch() -> None:
        while os.read(0, 1):
            pass
        stop()
        time.sleep(GRACE_SECONDS)
        give_up()

    threading.Thread(target=watch, daemon=True).start()
