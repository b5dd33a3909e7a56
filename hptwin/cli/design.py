"""`hptwin design`: the sizing studies."""

import importlib
import importlib.util

import typer

command = typer.Typer(no_args_is_help=True, help="Size a plant: heat pumps and stores, a hub or a network.")

for _name in ("select", "hub", "network"):
    if importlib.util.find_spec(f"hptwin.cli.design_{_name}"):
        command.command(_name)(importlib.import_module(f"hptwin.cli.design_{_name}").command)
