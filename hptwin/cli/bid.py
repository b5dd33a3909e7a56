"""`hptwin bid`"""

from pathlib import Path

from hptwin.cli.terminal import AtOption, OutOption, PlantArgument, prepare_out, say, warn


def command(plant: PlantArgument, at: AtOption = None, out: OutOption = Path("out/bids")) -> None:
    """Make the bids for the next gate: reserve offers, or day-ahead curves. Nothing is sent."""
    import pandas as pd

    from hptwin.pipeline.bidding import rules_of
    from hptwin.pipeline.gate import run_bids
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant

    loaded = load_plant(plant)
    rules, folder = rules_of(loaded), prepare_out(out)
    moment = parse_time(at, loaded.timezone) if at else pd.Timestamp.now("UTC").floor("s")
    gate, day = rules.next_gate(moment)
    closes = f"{rules.closes(gate, day).tz_convert(loaded.timezone):%Y-%m-%d %H:%M %Z}"
    say(f"Bidding for {loaded.name} as of {moment.tz_convert(loaded.timezone):%Y-%m-%d %H:%M %Z}...")
    # Prefect is not started: a gate does not wait, and it would be one more thing to fail.
    summary = run_bids(loaded, moment, folder)
    warn(summary["warnings"])
    rows = ", ".join(f"{count:,} of {market}" for market, count in summary["rows"].items())
    print(f"{loaded.name}{' (simulated data)' * loaded.simulated}: {gate.replace('_', '-')} for {day}")
    print(f"  status    {summary['status']}")
    print(f"  closes    {closes}")
    print(f"  rows      {rows or 'none'}")
    print(f"  bids      {out / 'bids.xlsx'}")
    print(f"  report    {out / 'report.html'}")
