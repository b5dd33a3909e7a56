"""`hptwin design`: the sizing studies."""

import typer

from hptwin.cli.design import hub, network, select

command = typer.Typer(no_args_is_help=True, help="Size a plant: heat pumps and stores, a hub or a network.")
command.command("select")(select.command)
command.command("hub")(hub.command)
command.command("network")(network.command)
