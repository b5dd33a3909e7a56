"""All handling of processes, alike on every system. None outlives its parent, however that ends.

A file tells a helper to stop. On Windows, SIGTERM kills at once, and a thread that waits on a piped stdin
stalls the loading of NumPy and SciPy (numpy 24290) and the start of any child (cpython 78961).
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import psutil

from hptwin.errors import HptwinError

#: How long a helper has to tidy up once it is told to stop.
GRACE_SECONDS = 15.0
_POLL_SECONDS = 0.05
_NEWS = "hptwin news: "
#: Gives a helper its parent's id, and the file that tells it to stop.
_LINK = "HPTWIN_HELPER_OF"
#: Keeps Ctrl-C from a process, so that it is stopped in our order.
_APART: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


def python(module: str, *arguments: object) -> list[str]:
    """The command that runs a module, with nothing imported from the working folder."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def same_imports() -> dict[str, str]:
    """An environment in which Python finds what this process finds, even on a path that it has added."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start(command: Sequence[str], **options: Any) -> "subprocess.Popen[Any]":
    """Start a program that does not watch its parent, such as CBC. It is killed when this process ends."""
    process = subprocess.Popen(command, **options)
    with suppress(OSError, psutil.Error):  # it has ended already, or the system allows no further process
        os.write(_warden(), f"{process.pid} {psutil.Process(process.pid).create_time()}\n".encode())
    return process


def run(command: Sequence[str], seconds: float, folder: Path | None = None) -> tuple[int, str]:
    """A program's exit code and all that it printed. Raises `TimeoutError` after killing one that is late."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with start(command, cwd=folder, text=True, errors="replace", **pipes) as process:
        try:
            printed = process.communicate(timeout=min(seconds, 1e6))[0]
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"it did not end within {seconds:g} s") from None
        finally:
            end(process)
    return process.returncode, printed


def end(process: "subprocess.Popen[Any]") -> None:
    """Kill a process and all that it has started, and wait until it has gone."""
    if process.poll() is None:
        with suppress(psutil.Error):
            _kill(_family(psutil.Process(process.pid)))
        process.kill()  # also where the system hides its children
    process.wait()


def ask(process: "subprocess.Popen[bytes]", request: Any) -> Any:
    """Send a pickle to its stdin, and wait for one on its stdout. Raises `EOFError` if it has ended."""
    assert process.stdin and process.stdout
    try:
        pickle.dump(request, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, pickle.UnpicklingError):
        raise EOFError from None


def close_pipes(process: "subprocess.Popen[Any]") -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def after(seconds: float, action: Callable[[], object]) -> threading.Timer:
    """A timer that has started, and that keeps no process from ending."""
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), action)
    timer.daemon = True
    timer.start()
    return timer


def cause_of_death(code: int) -> str:
    """A crash is a signal on Linux and macOS, and a code such as 0xC0000005 on Windows."""
    return str(signal.strsignal(-code)) if code < 0 else f"exit code {f'0x{code:X}' if code > 255 else code}"


class Helper(subprocess.Popen[str]):
    #: It stops when this file appears.
    stop_file: Path


def spawn(
    module: str, *arguments: str, environment: Mapping[str, str], stderr: IO[Any] | None = None
) -> Helper:
    """Run a module that calls `when_released`, and so stops in good order."""
    stop_file = Path(tempfile.gettempdir()) / f"hptwin-{uuid.uuid4().hex}.stop"
    helper = Helper(
        python(module, *arguments),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**environment, _LINK: f"{os.getpid()} {stop_file}", "PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
        **_APART,
    )
    helper.stop_file = stop_file
    return helper


def hear(helper: Helper) -> dict[str, Any] | None:
    """What a helper has to `tell`, or None if it ended first. Other output is passed over."""
    news = (line.removeprefix(_NEWS) for line in helper.stdout or () if line.startswith(_NEWS))
    return json.loads(next(news, "null"))


def await_ready(helper: Helper, name: str, hint: str = "") -> dict[str, Any]:
    news = hear(helper)
    if news is None or "error" in news:
        cause = news["error"] if news else "it ended early"
        raise HptwinError(f"{name} did not start: {cause}. {hint}".strip())
    return news


def release(helper: Helper) -> None:
    """Stop a helper, and wait until it has gone."""
    with suppress(OSError, subprocess.TimeoutExpired):
        helper.stop_file.touch(exist_ok=False)
        helper.wait(GRACE_SECONDS + 5)
    end(helper)
    helper.stop_file.unlink(missing_ok=True)
    close_pipes(helper)


def tell(**news: Any) -> None:
    """In a helper: say that it is ready, or give the `error` that stopped it."""
    with suppress(OSError):  # the parent has gone, which `when_released` sees to
        print(f"\n{_NEWS}{json.dumps(news)}", flush=True)
    os.dup2(2, 1)  # nobody reads the pipe from here on, and a full one would block


def when_released(stop: Callable[[], object]) -> None:
    """In a helper: call `stop`, in another thread, when the parent releases it or dies."""
    parent_id, _, stop_file = os.environ.pop(_LINK).partition(" ")

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(int(parent_id))
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                if Path(stop_file).exists():
                    break
                time.sleep(_POLL_SECONDS)
        after(GRACE_SECONDS, end_own_family)
        stop()

    threading.Thread(target=watch, daemon=True).start()


def end_own_family() -> None:
    """In a helper: end it at once, with what it has started."""
    _kill(psutil.Process().children(recursive=True))
    os._exit(1)


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """SIGTERM, and Ctrl-Break on Windows, act as Ctrl-C.

    The function given has them all ignored, so that the stopping is not cut short.
    """
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}

    def hold() -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)

    try:
        yield hold
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _family(process: psutil.Process) -> list[psutil.Process]:
    return [process, *process.children(recursive=True)]


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


@cache
def _warden() -> int:
    """The pipe to a small process that does `_guard`. The system closes it when this process ends."""
    theirs, ours = os.pipe()
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    warden = subprocess.Popen(python("hptwin.children"), stdin=theirs, env=same_imports(), **quiet, **_APART)
    warden.returncode = 0  # nobody waits for it, as it ends after us
    os.close(theirs)
    return ours


def _guard() -> None:
    """Read processes' ids and times of birth, and at the end kill those that still run. Ids are reused."""
    guarded: list[psutil.Process] = []
    for line in sys.stdin:
        number, born = line.split()
        with suppress(psutil.Error):
            if abs((process := psutil.Process(int(number))).create_time() - float(born)) < 2:
                guarded = [each for each in (*guarded, process) if each.is_running()]
    for process in guarded:
        with suppress(psutil.Error):
            _kill(_family(process))


if __name__ == "__main__":
    _guard()
