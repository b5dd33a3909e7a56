"""`hptwin calibrate`: each unit's fouling and COP map."""

from typing import Annotated, Any

import typer

from hptwin.cli.terminal import AtOption, PlantArgument, warn

_KINDS = {
    "twin": "built-in twin",
    "fmu": "own FMU",
    "measured": "physics corrected by the log",
    "datasheet": "datasheet",
    "constant": "rated COP",
    "cop_table": "COP table",
    "cop": "Given COP",
}


def _facts(result: dict[str, Any]) -> dict[str, str]:
    facts = {}
    if score := result.get("next_day"):
        facts["next day"] = (
            f"yesterday's map missed the power by {100 * score['cv_rmse']:.2f} % (CV-RMSE over "
            f"{score['hours']} h), with a bias of {100 * score['bias']:+.2f} %"
        )
    for label, key in (("fouling", "fouling"), ("condenser", "condenser_fouling")):
        if result.get(f"{key}_k_per_kw") is not None:
            facts[label] = f"{1e3 * result[f'{key}_k_per_kw']:.2f}e-3 K/kW"
            if interval := result[f"{key}_interval"]:
                facts[label] += f" (95 % interval {1e3 * interval[0]:.2f} to {1e3 * interval[1]:.2f})"
    for exchanger, one in result.get("approach", {}).items():
        steps = [
            f"; {s['before_k']:.1f} to {s['after_k']:.1f} K on {s['at'][:10]}" for s in one["steps"][-4:]
        ]
        facts[exchanger] = (
            f"approach {one['now_k']:.1f} K at like load ({one['load']} = {one['load_kw']:,.4g}), which is "
            f"no fouling resistance{''.join(steps)}"
        )
    if result["nrmse"] is not None:
        of = "evaporation pressure" if result["kind"] in ("twin", "fmu") else "COP"
        facts["NRMSE"] = f"{100 * result['nrmse']:.2f} % of {of}, on the data that it was fitted to"
    if (initial := result.get("initial")) and initial["nrmse"]:
        facts["log NRMSE" if initial["clean_at"] else "test NRMSE"] = ", ".join(
            f"{name} {100 * error:.1f} %" for name, error in initial["nrmse"].items()
        )
        if initial["undetermined"]:
            facts["at default"] = f"{', '.join(initial['undetermined'])} (the test cannot determine them)"
    if result.get("parameters"):
        facts["parameters"] = ", ".join(f"{name}={value:.3g}" for name, value in result["parameters"].items())
    if result["kind"] in ("twin", "fmu", "measured"):
        at = result["conditions"]
        facts["map at"] = ", ".join(
            f"{side} {at[f'{side}_in_c']:.1f} to {at[f'{side}_out_c']:.1f} °C" for side in ("source", "sink")
        )
    return facts


def _show(name: str, result: dict[str, Any]) -> None:
    import textwrap

    print(f"{name}: {_KINDS[result['kind']]}, {result['status']}")
    for label, text in _facts(result).items():
        print(textwrap.fill(text, 100, initial_indent=f"  {label:<12}", subsequent_indent=" " * 14))
    points = result["cop_map"]
    shown = [points[i] for i in sorted({round(k * (len(points) - 1) / 7) for k in range(8)})]
    output = next(iter(points[0]))
    for label, key, digits in (
        (f"{output[:4]}, kW", output, int(points[-1][output] < 100)),
        ("COP", "cop", 2),
    ):
        print(f"  {label:<12}" + "".join(f"{point[key]:<9,.{digits}f}" for point in shown).rstrip())


def command(
    plant: PlantArgument,
    at: AtOption = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object, keyed by unit.")] = False,
) -> None:
    """Calibrate each heat pump and chiller on its log, and show its next-day error, fouling and COP map."""
    from hptwin.api.calibrations import calibrate
    from hptwin.reports.documents import json_bytes

    found = calibrate(plant, at)
    warn(found.warnings)
    if json:
        print(json_bytes(found.summary).decode().rstrip())
        return
    print(found.title)
    for name, result in found.summary.items():
        _show(name, result)
