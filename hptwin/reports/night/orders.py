"""What the person on duty is to do in the coming 24 hours, in words and as a table."""

from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant
from hptwin.reports.page import number
from hptwin.scheduling.accounts import output_column
from hptwin.scheduling.decision import Decision
from hptwin.scheduling.state import start_levels


@dataclass(frozen=True)
class Scale:
    """kW or MW, whichever suits the plant."""

    name: str
    kw: float
    digits: int

    @classmethod
    def of(cls, schedule: pd.DataFrame) -> "Scale":
        peak = schedule.filter(regex="_kw$").abs().to_numpy().max()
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


def orders(plant: Plant, decision: Decision) -> list[tuple[str, str]]:
    """A sentence for each unit and store."""
    day, step, scale = first_day(decision), decision.inputs.step, Scale.of(decision.plan.schedule)
    found = []
    for name in plant.equipment:
        output = day[output_column(plant, name)].to_numpy()
        spells, position = [], 0
        for running, steps in groupby(output > 1e-3):
            length = len(list(steps))
            if running:
                start, end = day.index[position], day.index[position + length - 1] + step
                spells.append(f"{clock(start, plant.timezone)} to {clock(end, plant.timezone)}")
            position += length
        if not spells:
            found.append((name, "Keep off."))
            continue
        low, high = scale(output[output > 1e-3].min()), scale(output.max())
        load = f"{low if low == high else f'{low} to {high}'}\u00a0{scale.name}"
        if (output > 1e-3).all():
            found.append((name, f"Run throughout, at {load}."))
        elif len(spells) > 6:
            found.append((name, f"Run in {len(spells)} spells, at {load}; the table has the times."))
        else:
            found.append((name, f"Run {', '.join(spells)}, at {load}."))
    for name, first in start_levels(plant, decision.inputs.state).items():
        shares = day[f"{name}_level_kwh"] / plant.stores[name].capacity_kwh
        ends = [
            f"{shares.iloc[row]:.0%} at {clock(day.index[row] + step, plant.timezone)}"
            for row in (int(shares.argmin()), int(shares.argmax()))
        ]
        start = first / plant.stores[name].capacity_kwh
        found.append(
            (name, f"From {start:.0%} to {shares.iloc[-1]:.0%} full; lowest {ends[0]}, highest {ends[1]}.")
        )
    return [(name, text.replace("%", "\u00a0%")) for name, text in found]


def order_table(plant: Plant, decision: Decision, *, hourly: bool) -> tuple[list[str], list[list[str]]]:
    """The first day's header and rows: mean outputs, and levels at each row's end."""
    day, scale = first_day(decision), Scale.of(decision.plan.schedule)
    index = pd.DatetimeIndex(day.index)
    hours = index - pd.to_timedelta(index.tz_convert(plant.timezone).minute, unit="min")
    groups = day.groupby(
        hours.where(hours > index[0], index[0]) if hourly and decision.inputs.step < HOUR else index
    )
    means, ends = groups.mean(), groups.last()

    def in_use(flows: dict[str, str]) -> dict[str, str]:
        return {
            title: column for title, column in flows.items() if column in day and day[column].max() > 1e-3
        }

    def cells(flows: dict[str, str]) -> list[tuple[str, list[str]]]:
        return [
            (f"{title}, {scale.name}", [scale(kw) if kw > 1e-3 else "–" for kw in means[column]])
            for title, column in flows.items()
        ]

    # What to set comes first, as a phone shows only the first few columns.
    columns = [("From", [clock(time, plant.timezone) for time in means.index])]
    columns += cells({name: output_column(plant, name) for name in plant.equipment})
    for name, store in plant.stores.items():
        columns.append(
            (f"{name}, %", [number(100 * kwh / store.capacity_kwh) for kwh in ends[f"{name}_level_kwh"]])
        )
    columns += cells(in_use({"Unmet heat": "unmet_heat_kw", "Unmet cooling": "unmet_cool_kw"}))
    prices = zip(means["price_per_mwh"], means["price_is_forecast"], strict=True)
    columns.append(
        (f"Price, {plant.currency}/MWh", [number(price) + "*" * bool(guess) for price, guess in prices])
    )
    columns += cells(
        in_use(
            {"Heat demand": "heat_demand_kw", "Cooling demand": "cool_demand_kw", "Heat sold": "sold_heat_kw"}
        )
    )
    return [title for title, _ in columns], [
        list(row) for row in zip(*(values for _, values in columns), strict=True)
    ]
