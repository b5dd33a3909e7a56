"""`hptwin backfill`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import NoPrefectOption, OutOption, PlantArgument, prepare_out, say, warn


def command(
    plant: PlantArgument,
    first: Annotated[
        str, typer.Option("--from", metavar="DATE", help="The first night.", show_default=False)
    ],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last night.", show_default=False)],
    out: OutOption = Path("out/backfill"),
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Plan again the nights that an earlier try stored.")
    ] = False,
    no_prefect: NoPrefectOption = False,
) -> None:
    """Replay past nights from what was known then, and settle what the plans would have saved."""
    from hptwin.api.arguments import date_of
    from hptwin.api.replays import backfill
    from hptwin.flows.runtime import prefect_session
    from hptwin.flows.warming import warm_up
    from hptwin.pipeline.replay import check_backfill
    from hptwin.plant.plant import load_plant
    from hptwin.reports.page import percent

    loaded, start, end = load_plant(plant), date_of("--from", first), date_of("--to", last)
    check_backfill(loaded, start, end)
    folder = prepare_out(out)
    say(
        f"Replaying {(end - start).days + 1} nights of {loaded.name}."
        + " Starting Prefect..." * (not no_prefect)
    )
    if no_prefect:
        summary = backfill(loaded, start, end, folder, fresh=fresh).summary
    else:
        with prefect_session(lambda: warm_up(loaded, "backfill")):
            from hptwin.flows.backfill import backfill as flow

            summary = flow(str(plant.resolve()), start, end, str(folder), fresh)
    warn(summary["warnings"])
    name = loaded.name + " (simulated data)" * loaded.simulated
    print(f"{name}: {summary['nights']} nights, {len(summary['failed_nights'])} failed")
    for title, key in (("cost", "cost"), ("baseline", "baseline_cost"), ("hindsight", "hindsight_cost")):
        print(f"  {title:<10}{summary[key]:,.2f} {loaded.currency} (settled)")
    saving, captured = percent(summary["saving_share"], 2), percent(summary["captured_share"])
    heat, cooling = summary["unmet_heat_kwh"], summary["unmet_cool_kwh"]
    print(f"  saving    {saving}, which is {captured} of what hindsight saves")
    for note in summary["notes"]:
        print(f"            {note}")
    if "spot_cost" in summary:
        parts = {"spot": "spot_cost", "imbalance": "imbalance_cost", "capacity": "capacity_income"}
        for title, key in (parts | {"activated": "activation_income"}).items():
            kind = (
                "cost"
                if key.endswith("cost")
                else "income" + (", assumed and not counted" * (title not in parts))
            )
            print(f"  {title:<10}{summary[key]:,.2f} {loaded.currency} ({kind})")
    print(f"  unmet     {heat:,.0f} kWh of heat, {cooling:,.0f} kWh of cooling")
    print(f"  report    {out / 'report.html'}")
