"""A plan as Markdown, for the Prefect UI."""

import re
from collections.abc import Sequence
from typing import Any

from hptwin.reports.night.orders import order_table, orders
from hptwin.reports.page import number, percent
from hptwin.results.night import Night


def literal(text: str) -> str:
    """A user's text, with everything that Markdown or HTML would act on written as a character reference."""
    return re.sub(r"[\\`*_\[\]<>&|#!~@\r\n]|:(?=//)", lambda match: f"&#{ord(match[0])};", text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [[literal(cell) for cell in row] for row in (header, *rows)]
    lines.insert(1, [":--", *["--:"] * (len(header) - 1)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plan_markdown(night: Night) -> str:
    plant, decision = night.plant, night.decision
    start, currency = decision.system.index[0].tz_convert(plant.timezone), literal(plant.currency)
    blocks = [
        f"# {literal(plant.name)}: plan from {start:%a %d %b %Y, %H:%M %Z}",
        "**Simulated data.**" if plant.simulated else "",
        f"Expected cost {number(decision.plan.cost)} {currency}; expected saving against the usual rule "
        f"{number(decision.saving)} {currency}. Status: {decision.plan.status}.",
        literal(decision.saving_note or ""),
        "\n".join(f"- **Warning:** {literal(warning)}" for warning in night.warnings),
        "## The next 24 hours",
        "\n".join(f"- **{literal(name)}:** {literal(text)}" for name, text in orders(decision)),
        table(*order_table(decision, plant.currency, hourly=True)),
    ]
    return "\n\n".join(filter(None, blocks))


def backfill_markdown(summary: dict[str, Any]) -> str:
    rows = [
        [
            name,
            number(part["cost"]),
            number(part["saving"]),
            percent(part["saving_share"]),
            percent(part["captured_share"]),
        ]
        for name, part in (summary["months"] | {"All": summary}).items()
    ]
    blocks = [
        f"# {literal(summary['plant'])}: the nights from {summary['from']} to {summary['to']}",
        "**Simulated data.**" if summary["simulated"] else "",
        table(["Month", f"Settled cost, {summary['currency']}", "Saving", "Saving, %", "Captured"], rows),
        *summary["notes"],
        "\n".join(f"- **Warning:** {literal(warning)}" for warning in summary["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))
