"""From exports to a draft, and what to tell the user about it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.pipeline.drafting import weather
from hptwin.pipeline.drafting.demands import choose_demands
from hptwin.pipeline.drafting.exports import Column, guess_timezone, open_exports
from hptwin.pipeline.drafting.guesses import Choice, Guess, choose, listed
from hptwin.pipeline.drafting.logs import find_logs
from hptwin.pipeline.drafting.prices import choose_price
from hptwin.pipeline.drafting.text import OTHER_PERIOD, Draft, because
from hptwin.pipeline.drafting.trial import try_out
from hptwin.plant.holidays import country_of
from hptwin.sources.table import count


def draft_plant(
    folder: Path, files: Mapping[Path, dict[str, Any]], timezone: str | None
) -> tuple[Draft, pd.Timestamp | None]:
    """`files` has each one's layout settings. Also gives the time to plan for, which is None for now."""
    doubt, is_placed = "", True
    if timezone is None:
        timezone, why, is_placed = guess_timezone(files)
        doubt = f"the time zone is taken as {timezone}, as {why}. Give the plant's own, as with --timezone."
    exports = open_exports(files, timezone)
    logs = find_logs(exports)
    logged = {column for log in logs for column in log.columns.values()}
    columns = [column for export in exports for column in export.columns if column not in logged]
    price = choose_price(columns, country_of(timezone) if is_placed else None)
    if not (price.chosen or price.lack):
        price.lack = "no column looks like the day-ahead price of power. Add an export of it, or a service"
    priced = {guess.columns[0] for guess in (*price.chosen, *price.others)}
    columns = [column for column in columns if column not in priced]
    skies = {
        name: [guess for column in columns if (guess := weather.as_weather(name, column, timezone))]
        for name in weather.SIGNALS
    }
    demands = choose_demands(columns, choose(skies["air_temperature"]).column)
    demand = next(iter(demands.values())).column
    signals = demands | {"spot_price": price}
    signals |= {name: _during(each, demand) for name, each in skies.items() if each}
    draft = Draft(folder, timezone, doubt, is_placed, exports, signals, logs)
    at = try_out(draft)
    if any(choice.lack and choice.others for choice in signals.values()):
        draft.faults.clear()  # they may be those of a suggestion that the user will not take
    return draft, at


def _during(guesses: list[Guess], demand: Column | None) -> Choice:
    """Another year's weather is of no use."""
    fitting = [guess for guess in guesses if demand is None or guess.columns[0].overlap(demand) > 0]
    return choose(fitting) if fitting else Choice([], guesses)


def account(draft: Draft) -> Iterator[str]:
    """Each guess with its reason, as lines to print."""
    for export in draft.exports:
        frame, name = export.table.frame, export.path.name
        period = " to ".join(f"{frame.index[row].tz_convert(draft.timezone):%Y-%m-%d}" for row in (0, -1))
        yield f"Read {name}: {count(len(frame), 'row')}, {period}, {count(frame.shape[1], 'column')}."
        yield from (f"  {text}" for text in export.remarks)
    yield from [f"CHECK: {draft.zone_doubt}"] * bool(draft.zone_doubt)
    yield ""
    for name, choice in draft.signals.items():
        for guess in choice.chosen[:1]:
            yield f"{name} is {because(guess)}"
            yield from (f"  CHECK: {doubt}." for doubt in guess.doubts)
        if not (choice.chosen or choice.lack):
            yield f"{name} is left out: {choice.others[0].columns[0]} {OTHER_PERIOD}"
    for log in draft.logs:
        yield f"{log.name} has a log in {log.export.path.name}: its names give {', '.join(log.columns)}."
        yield from (f"  CHECK: {doubt}." for doubt in log.doubts if not log.fault)
        yield from [f"  CHECK: it is not used, as {log.fault}"] * bool(log.fault)
    used = {
        column for choice in draft.signals.values() for guess in choice.chosen for column in guess.columns
    }
    used |= {column for log in draft.logs for column in log.columns.values()}
    for export in draft.exports:
        if unused := [f'"{column.heading}"' for column in export.columns if column not in used]:
            yield f"Not used from {export.path.name}: {listed(unused)}."
