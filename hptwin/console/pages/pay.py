"""Did it pay: the settlements by day and month, and what the plant really did beside them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from starlette.responses import Response

from hptwin.console.access import Visit
from hptwin.console.room import Room, Situation, show
from hptwin.plant.grid import HOUR
from hptwin.reports.page import COLOURS, INK, label
from hptwin.store.runs import Store


@dataclass
class Total:
    hours: float = 0.0
    cost: float = 0.0
    baseline_cost: float = 0.0
    #: Of the hours in which every unit was measured: the plan's cost, the usual rule's, and the real one.
    metered_hours: float = 0.0
    metered_plan: float = 0.0
    metered_baseline: float = 0.0
    operated: float = 0.0
    apart_kwh: float = 0.0
    planned_kwh: Counter[str] = field(default_factory=Counter)
    measured_kwh: Counter[str] = field(default_factory=Counter)
    #: Plan and baseline left different amounts of demand unmet.
    unlike: bool = False

    @classmethod
    def of(cls, periods: Iterable[dict[str, Any]]) -> "Total":
        total = cls()
        for period in periods:
            hours, done = period["hours"], period.get("operated") or {}
            total.hours += hours
            total.cost += period["cost"]
            total.baseline_cost += period["baseline_cost"]
            total.unlike |= not period.get("like_for_like", True)
            total.apart_kwh += done.get("apart_kwh", 0.0)
            total.planned_kwh.update(done.get("planned_kwh", {}))
            total.measured_kwh.update(done.get("measured_kwh", {}))
            if done.get("extra_cost") is not None:
                total.metered_hours += hours
                total.metered_plan += period["cost"]
                total.metered_baseline += period["baseline_cost"]
                total.operated += period["cost"] + done["extra_cost"]
        return total

    @property
    def saving(self) -> float:
        return self.baseline_cost - self.cost

    @property
    def real_saving(self) -> float | None:
        return self.metered_baseline - self.operated if self.metered_hours else None

    @property
    def off_plan(self) -> float | None:
        """The measured units' distance from the plan in each step, over planned plus measured output."""
        both = self.planned_kwh.total() + self.measured_kwh.total()
        return self.apart_kwh / both if both else None


@dataclass(frozen=True)
class Ledger:
    currency: str
    total: Total
    months: dict[str, Total]
    days: dict[str, Total]
    unmeasured: list[str]


def ledger_of(room: Room, here: Situation) -> Ledger:
    newest = here.plan and here.plan.info.id
    return room.kept(("ledger", here.name), newest, lambda: _ledger(room.store, here))


def _ledger(store: Store, here: Situation) -> Ledger:
    runs = [run.summary for run in store.runs(here.name, end=here.now + HOUR / 60)]
    kind = [(each.get("currency", ""), each.get("simulated")) for each in runs]
    # Two tries at one night both settle the plan before it. The later one counts.
    periods: dict[str, dict[str, Any]] = {
        each["settled"]["start"]: each["settled"]
        for each, its in zip(runs, kind, strict=True)
        if each.get("settled") and its == kind[-1]
    }
    starts, ends = (
        pd.to_datetime([each[key] for each in periods.values()], utc=True) for key in ("start", "end")
    )
    middles = (starts + (ends - starts) / 2).tz_convert(here.timezone).strftime("%Y-%m-%d")
    days, months = defaultdict(list), defaultdict(list)
    for day, hours, period in zip(middles, (ends - starts) / HOUR, periods.values(), strict=True):
        days[day].append(timed := period | {"hours": hours})
        months[day[:7]].append(timed)
    newest = list(periods.values())[-1] if periods else {}
    last = newest.get("operated") or {"unmeasured": here.plant.units if here.plant else ()}
    return Ledger(
        kind[-1][0] if kind else "",
        Total.of(period for each in months.values() for period in each),
        {month: Total.of(each) for month, each in months.items()},
        {day: Total.of(each) for day, each in days.items()},
        list(last["unmeasured"]),
    )


def pay_page(room: Room, visit: Visit) -> Response:
    ledger = ledger_of(room, here := room.of(visit))
    month = visit.request.query_params.get("month", "")
    month = month if month in ledger.months else max(ledger.months, default="")
    days = {day: total for day, total in ledger.days.items() if day.startswith(month)}
    return show(visit, "pay.html", here, ledger=ledger, month=month, days=days, figure=_figure(ledger, days))


def _figure(ledger: Ledger, days: dict[str, Total]) -> dict[str, Any]:
    bars = {"type": "bar", "x": list(days)}
    data: list[dict[str, Any]] = [
        bars
        | {
            "name": "Had it followed the plans",
            "y": [round(each.saving) for each in days.values()],
            "marker": {"color": COLOURS[1]},
        }
    ]
    if any(each.metered_hours for each in days.values()):
        marker = {"color": INK, "pattern": {"shape": "/"}}
        data.append(
            bars
            | {"name": "As operated", "y": [each.real_saving for each in days.values()], "marker": marker}
        )
    axis = {"title": {"text": f"Saving, {label(ledger.currency)}"}, "automargin": True, "hoverformat": ",.0f"}
    times = {
        "type": "date",
        "tickformat": "%d %b",
        "dtick": 86_400_000 * (1 + len(days) // 7),
        "automargin": True,
    }
    return {
        "data": data,
        "layout": {"yaxis": axis, "xaxis": times, "showlegend": True, "meta": {"strips": 4}},
    }
