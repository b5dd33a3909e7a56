"""Work that is killed, or runs out of disk, in a process of its own."""

import itertools
import multiprocessing
import os
import resource
import signal
import sys
import time

import sqlalchemy as sa

from hptwin.errors import StoreError
from hptwin.pipeline.night import run_night
from hptwin.pipeline.replay import run_backfill
from hptwin.plant.plant import load_plant

REFUSED = 3
WORK = {"run": run_night, "backfill": run_backfill}


def attempt(work, path, *arguments, cpu_seconds=None, statement=None, file_bytes=None):
    """The exit code, and the CPU seconds that the work took if it finished."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "alembic.command"])
    spent, mishap = context.Value("d", lock=False), (cpu_seconds, statement, file_bytes)
    process = context.Process(
        target=_work, args=(os.environ["HPTWIN_HOME"], work, path, arguments, spent, *mishap)
    )
    process.start()
    process.join()
    return process.exitcode, spent.value


def _work(home, work, path, arguments, spent, cpu_seconds, statement, file_bytes):
    os.environ["HPTWIN_HOME"] = home
    os.environ.pop("HPTWIN_DATABASE_URL", None)
    start, count = time.process_time(), itertools.count(1)
    if cpu_seconds:
        # Unhandled, this signal ends a process as SIGKILL does, and its clock ignores the machine's load.
        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    if file_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, file_bytes))

    @sa.event.listens_for(sa.Engine, "after_cursor_execute")
    def die(connection, cursor, text, *rest):
        if text.lstrip().startswith(("INSERT", "CREATE")) and next(count) == statement:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        WORK[work](load_plant(path), *arguments)
    except StoreError as error:
        sys.exit(REFUSED if "full" in str(error) else 1)
    spent.value = time.process_time() - start
