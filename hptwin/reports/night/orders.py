"""What the person on duty is to do in the coming 24 hours, in words and as a table."""

from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.system import System
from hptwin.reports.page import number
from hptwin.scheduling.decision import Decision


@dataclass(frozen=True)
class Scale:
    """kW or MW, whichever suits the plant."""

    name: str
    kw: float
    digits: int

    @classmethod
    def of(cls, schedule: pd.DataFrame) -> "Scale":
        peak = schedule.filter(regex="_kw$").abs().max().max()  # a step that has not cleared is NaN
        return cls("MW", 1000.0, 1) if peak >= 10_000 else cls("kW", 1.0, 0 if peak >= 100 else 1)

    def __call__(self, kw: float) -> str:
        return number(kw / self.kw, self.digits)


def clock(time: pd.Timestamp, timezone: str) -> str:
    """Local time, with the zone's name in the hour that the clock change repeats."""
    local = time.tz_convert(timezone)
    repeated = pd.isna(local.tz_localize(None).tz_localize(timezone, ambiguous="NaT"))
    return local.strftime("%a\u00a0%H:%M\u00a0%Z" if repeated else "%a\u00a0%H:%M")


def first_day(decision: Decision) -> pd.DataFrame:
    schedule = decision.plan.schedule
    return schedule[schedule.index < schedule.index[0] + DAY]


def outputs(system: System) -> dict[str, str]:
    """By unit, pipe and supply, the column that shows what it does."""
    found = {name: converter.ports[0].column for name, converter in system.converters.items()}
    return found | {
        t.name: t.column for t in system.trades if t.column and not t.balances and t.name != "sold"
    }


def orders(decision: Decision) -> list[tuple[str, str]]:
    """A sentence for each unit and store."""
    system, day, scale = decision.system, first_day(decision), Scale.of(decision.plan.schedule)
    step = system.step
    found, resting = [], []
    for name, column in outputs(system).items():
        output = day[column].abs().to_numpy()
        verb = "Run" if name in system.units else "Use" if name in system.converters else "Take"
        spells, position = [], 0
        for running, steps in groupby(output > 1e-3):
            length = len(list(steps))
            if running:
                start, end = day.index[position], day.index[position + length - 1] + step
                spells.append(f"{clock(start, system.timezone)} to {clock(end, system.timezone)}")
            position += length
        if not spells:
            resting.append(name)
            continue
        low, high = scale(output[output > 1e-3].min()), scale(output.max())
        load = f"{low if low == high else f'{low} to {high}'}\u00a0{scale.name}"
        if (output > 1e-3).all():
            found.append((name, f"{verb} throughout, at {load}."))
        elif len(spells) > 6:
            found.append((name, f"{verb} in {len(spells)} spells, at {load}; the table has the times."))
        else:
            found.append((name, f"{verb} {', '.join(spells)}, at {load}."))
    for name, first in system.state.levels_kwh.items():
        shares = day[f"{name}_level_kwh"] / system.stores[name].capacity_kwh
        ends = [
            f"{shares.iloc[row]:.0%} at {clock(day.index[row] + step, system.timezone)}"
            for row in (int(shares.argmin()), int(shares.argmax()))
        ]
        start = first / system.stores[name].capacity_kwh
        found.append(
            (name, f"From {start:.0%} to {shares.iloc[-1]:.0%} full; lowest {ends[0]}, highest {ends[1]}.")
        )
    found = [(name, text.replace("%", "\u00a0%")) for name, text in found]
    return found + [("Keep off", ", ".join(resting) + ".")] * bool(resting)


def order_table(decision: Decision, currency: str, *, hourly: bool) -> tuple[list[str], list[list[str]]]:
    """The first day's header and rows: mean outputs, and levels at each row's end."""
    system, day, scale = decision.system, first_day(decision), Scale.of(decision.plan.schedule)
    index = pd.DatetimeIndex(day.index)
    hours = index - pd.to_timedelta(index.tz_convert(system.timezone).minute, unit="min")
    groups = day.groupby(hours.where(hours > index[0], index[0]) if hourly and system.step < HOUR else index)
    means, ends = groups.mean(), groups.last()

    def in_use(flows: dict[str, str]) -> dict[str, str]:
        return {
            title: column
            for title, column in flows.items()
            if column in day and day[column].abs().max() > 1e-3
        }

    def cells(flows: dict[str, str]) -> list[tuple[str, list[str]]]:
        return [
            (f"{title}, {scale.name}", [scale(kw) if kw > 1e-3 else "–" for kw in means[column].abs()])
            for title, column in flows.items()
        ]

    # What to set comes first, as a phone shows only the first few columns.
    columns = [("From", [clock(time, system.timezone) for time in means.index])]
    columns += cells(in_use(outputs(system)))
    for name, store in system.stores.items():
        columns.append(
            (f"{name}, %", [number(100 * kwh / store.capacity_kwh) for kwh in ends[f"{name}_level_kwh"]])
        )
    shifts = [shift.column for converter in system.converters.values() for shift in converter.shifts]
    columns += cells(in_use({column.removesuffix("_kw").replace("_", " "): column for column in shifts}))
    columns += cells(in_use({"Unmet heat": "unmet_heat_kw", "Unmet cooling": "unmet_cool_kw"}))
    columns.append((f"Net power, {scale.name}", [scale(kw) for kw in means["grid_kw"]]))
    prices = zip(means["price_per_mwh"], means["price_is_forecast"], strict=True)
    columns.append((f"Price, {currency}/MWh", [number(price) + "*" * bool(guess) for price, guess in prices]))
    demands = {bus.demand_title: bus.demand_column for bus in system.buses.values() if bus.demand_column}
    columns += cells(in_use(demands | {"Heat sold": "sold_heat_kw"}))
    return [title for title, _ in columns], [
        list(row) for row in zip(*(values for _, values in columns), strict=True)
    ]
