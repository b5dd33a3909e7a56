"""The `hptwin` command."""

import atexit
import errno
import gc
import importlib
import io
import os
import sys

import typer

from hptwin import __version__
from hptwin.cli.terminal import say, warn
from hptwin.errors import HptwinError

#: Each module has `command`: a function, or a Typer group. They are listed in `--help` in this order.
COMMANDS = (
    "demo", "init", "check", "run", "bid", "backfill", "serve", "enter", "account", "fleet", "history",
    "reproduce", "schedule", "whatif", "calibrate", "validate", "export_fmu", "forecast", "backtest", "read",
    "cleaning", "control", "design",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hptwin {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Plan how to run large heat pumps, from a calibrated twin, forecasts and power prices."""
    from hptwin.flows.secrets import load_block
    from hptwin.sources.secrets import set_block_loader

    set_block_loader(load_block)


def application(wanted: str = "") -> typer.Typer:
    """With the one command that is wanted, or with all if that names none."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    modules = {name.replace("_", "-"): name for name in COMMANDS}
    for name in [wanted] if wanted in modules else modules:
        command = importlib.import_module(f"hptwin.cli.{modules[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _tune_process() -> None:
    # The matrices are small. Threads only spin on them, on a core that a solver or a backfill could use.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Searching them takes a fifth of a short command's time.
    # A higher threshold would gain no more, and let old models pile up: they are few objects, but large.
    gc.set_threshold(10_000, 5, 5)
    atexit.register(gc.freeze)


def _reader_has_left(error: OSError) -> bool:
    """As when `head` has all that it wants. Windows calls a write to a closed pipe an invalid argument."""
    closed = os.name == "nt" and error.errno == errno.EINVAL and not (error.filename or sys.stdout.isatty())
    return closed or isinstance(error, BrokenPipeError)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a plant's name may be beyond the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # the process is ours
        _tune_process()
    try:
        application(*(sys.argv[1:2] if arguments is None else arguments[:1]))(arguments, prog_name="hptwin")
    except HptwinError as error:
        say(f"error: {error}")
        warn(getattr(error, "__notes__", ()))
        sys.exit(error.exit_code)
    except OSError as error:
        if _reader_has_left(error):  # Python would complain again when it flushes at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
        if error.strerror is None:
            raise
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror}.")
        mistaken = (
            PermissionError | FileNotFoundError | FileExistsError | NotADirectoryError | IsADirectoryError
        )
        sys.exit(2 if isinstance(error, mistaken) else 1)
