"""`hptwin check`"""

from hptwin.cli.terminal import AtOption, PlantArgument
from hptwin.errors import InputError


def command(plant: PlantArgument, at: AtOption = None) -> None:
    """Check a plant file and try each of its sources. Every fault is listed at once."""
    from hptwin.pipeline.check import check_plant

    findings = check_plant(plant, at)
    for finding in findings:
        if finding.ok:
            print(f"ok  {finding.place}: {finding.text}")
    warnings = dict.fromkeys(text for finding in findings for text in finding.warnings)
    for text in warnings:
        print(f"warning: {text}")
    if faults := [finding.text for finding in findings if not finding.ok]:
        raise InputError("\n".join([f"{len(faults)} fault{'s' * (len(faults) > 1)}:", *faults]))
    print(f"{plant}: no fault found." + f" See the {len(warnings)} warning(s) above." * bool(warnings))
