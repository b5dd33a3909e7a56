"""The `hptwin` command."""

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
    "demo", "init", "check", "run", "bid", "backfill", "serve", "fleet", "history", "reproduce",
    "schedule", "whatif", "calibrate", "validate", "export_fmu", "forecast", "backtest", "read", "cleaning",
    "control", "design",
)  # fmt: skip

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hptwin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Plan how to run large heat pumps, from a calibrated twin, forecasts and power prices."""
    from hptwin.flows.secrets import load_block
    from hptwin.sources.secrets import set_block_loader

    set_block_loader(load_block)


for _name in COMMANDS:
    _command = importlib.import_module(f"hptwin.cli.{_name}").command
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name.replace("_", "-"))(_command)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a plant's name may be beyond the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="hptwin")
    except HptwinError as error:
        say(f"error: {error}")
        warn(getattr(error, "__notes__", ()))
        sys.exit(error.exit_code)
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.strerror is None:
            raise
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror}.")
        mistaken = (
            PermissionError | FileNotFoundError | FileExistsError | NotADirectoryError | IsADirectoryError
        )
        sys.exit(2 if isinstance(error, mistaken) else 1)
