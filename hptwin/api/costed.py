"""What the result of a plan and that of a backfill have in common."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Costed:
    #: All figures, as in summary.json.
    summary: dict[str, Any]

    @property
    def cost(self) -> float:
        return self.summary["cost"]

    @property
    def baseline_cost(self) -> float:
        return self.summary["baseline_cost"]

    @property
    def saving(self) -> float:
        return self.summary["saving"]

    @property
    def currency(self) -> str:
        return self.summary["currency"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def gap(self) -> float:
        return self.summary["gap"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def __repr__(self) -> str:
        name = self.summary["plant"] + " (simulated data)" * self.summary["simulated"]
        money = f"cost {self.cost:,.2f} {self.currency}, saving {self.saving:,.2f} {self.currency}"
        return with_warnings(f"{type(self).__name__} for {name}: {self.status}, {money}", self.warnings)


def with_warnings(headline: str, warnings: list[str]) -> str:
    """A notebook shows this for a result, so that no warning goes unseen."""
    return "\n".join([headline, *(f"warning: {text}" for text in warnings)])
