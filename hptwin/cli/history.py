"""`hptwin history`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hptwin.cli.terminal import prepare_out, say
from hptwin.errors import InputError, StoreError, suggest

if TYPE_CHECKING:
    from hptwin.store.runs import Failure, RunInfo, Store

_FIGURES = ("status", "simulated", "currency", "cost", "baseline_cost")


def command(
    plant: Annotated[str | None, typer.Argument(metavar="[PLANT]", help="A plant's file or name.")] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Also earlier revisions, and backfills' nights.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="List as JSON.")] = False,
    run: Annotated[int | None, typer.Option(metavar="ID", help="Write this run's files to --out.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: out/run-ID.")] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Check all that is stored for damage.")] = False,
    backup: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Copy a SQLite store to a new file.")
    ] = None,
    prune: Annotated[
        str | None,
        typer.Option(metavar="AGE", help="Drop the reports and tables of nights older than e.g. 400d."),
    ] = None,
) -> None:
    """List the stored runs, write one out, or check, back up and prune the store."""
    from hptwin.store.care import back_up
    from hptwin.store.runs import existing_store, open_store

    if out and run is None:
        raise InputError("--out needs --run ID. `hptwin history` lists the ids.")
    store = existing_store() if verify or backup or prune else open_store()
    if verify:
        _verify(store)
    if backup:
        back_up(store, backup)
        print(f"Copied {store.database.name} to {backup}.")
    if run is not None:
        _write_out(store, run, out or Path(f"out/run-{run}"))
    if prune:
        _prune(store, prune, plant and _plant_name(store, plant))
    if not (verify or backup or prune or run is not None):
        _list(store, plant and _plant_name(store, plant), every, as_json)


def _verify(store: "Store") -> None:
    from hptwin.store.care import verify

    if faults := verify(store):
        raise StoreError(
            "\n".join([f"The store {store.database.name} is damaged. Restore a backup.", *faults])
        )
    runs = store.runs(None, None, all_revisions=True)
    print(f"The store {store.database.name} is whole. It holds {len(runs):,} run(s).")


def _prune(store: "Store", age: str, plant: str | None) -> None:
    import pandas as pd

    from hptwin.plant.base import parse_duration
    from hptwin.store.pruning import prune

    try:
        before = pd.Timestamp.now("UTC").floor("s") - parse_duration(age)
    except (ValueError, OverflowError) as error:
        raise InputError(f"--prune: {error}") from None
    done = prune(store, before, plant)
    print(
        f"Pruned {done.runs:,} run(s) from before {before:%Y-%m-%d %H:%M} UTC, which freed "
        f"{done.freed_bytes / 1e6:,.1f} MB. Their summaries and settlements are kept."
    )


def _write_out(store: "Store", run: int, out: Path) -> None:
    from hptwin.home import write_files
    from hptwin.reports.documents import json_bytes
    from hptwin.reports.night.files import csv_bytes
    from hptwin.store.runs import PRUNED

    record = store.load(run, frames=lambda name: name in ("schedule", "inputs", "baseline", "settled"))
    files = {f"{name}.csv": csv_bytes(frame) for name, frame in record.frames.items()}
    files |= {"settings.json": json_bytes(record.settings), "summary.json": json_bytes(record.summary)}
    if PRUNED in record.documents:
        say(f"Run {run} has been pruned, so it has no report and no schedule.")
    if "settlement" in record.documents:
        files["settlement.json"] = json_bytes(record.documents["settlement"])
    files |= {Path(name).name: content for name, content in record.files.items()}
    write_files(prepare_out(out), files)
    print("\n".join(str(out / name) for name in sorted(files)))


def _plant_name(store: "Store", given: str) -> str:
    import os

    from hptwin.plant.plant import load_plant

    if given in (names := store.plants()):
        return given
    if os.access(given, os.F_OK):
        return load_plant(given).name
    hint = suggest(given, names) if names else "The store is empty."
    raise InputError(f'"{given}" is neither a file nor a plant in the store {store.database.name}. {hint}')


def _list(store: "Store", plant: str | None, every: bool, as_json: bool) -> None:
    from hptwin.reports.documents import json_bytes
    from hptwin.store.runs import BACKFILLS, BIDS, LIVE

    line = None if every else LIVE
    runs = store.runs(plant, line, all_revisions=every)
    runs += [] if every else [*store.runs(plant, BACKFILLS, all_revisions=True), *store.runs(plant, BIDS)]
    planned = {(run.plant, run.at) for run in runs if run.line == LIVE}
    failures = [
        failure
        for failure in store.failures(plant, line)
        if every or (failure.plant, failure.at) not in planned
    ]
    rows = sorted([*map(_row, runs), *map(_row, failures)], key=lambda row: (row["at"], row["created"]))
    if as_json:
        print(json_bytes({"format": 1, "runs": rows}).decode(), end="")
    elif rows:
        _print_table(rows)
    else:
        say(f"The store {store.database.name} has no run{f' of {plant}' if plant else ''} yet.")


def _row(event: "RunInfo | Failure") -> dict[str, Any]:
    row = {key: getattr(event, key) for key in ("plant", "line", "at", "created", "version")}
    if hasattr(event, "message"):
        return {"run": None, **row, "status": "failed", "error": event.message}
    figures = {key: event.summary.get(key) for key in _FIGURES}
    return {
        "run": event.id,
        **row,
        "revision": event.revision,
        **figures,
        "replan": "replan" in event.summary,
    }


def _print_table(rows: list[dict[str, Any]]) -> None:
    table = [("run", "plant", "as of (UTC)", "kind", "revision", "status", "")]
    for row in rows:
        kind = {"live": "night", "backfills": "backfill", "bids": "bids"}.get(row["line"], "replayed night")
        kind = "replan" if row.get("replan") else kind
        name = row["plant"] + " (simulated)" * bool(row.get("simulated"))
        start = str(row["run"] or "-"), name, f"{row['at']:%Y-%m-%d %H:%M}", kind
        table.append((*start, str(row.get("revision", "-")), row["status"], _outcome(row, kind)))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())


def _outcome(row: dict[str, Any], kind: str) -> str:
    if row["run"] is None:
        return row["error"].partition("\n")[0]
    if kind == "bids":
        return "for the gate that closes then"
    saving = row["baseline_cost"] - row["cost"]
    return f"saving {saving:,.2f} {row['currency']} ({'settled' if kind == 'backfill' else 'expected'})"
