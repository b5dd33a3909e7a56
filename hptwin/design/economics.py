"""Investments as equal yearly payments."""

import math
from typing import Annotated

from pydantic import Field

from hptwin.plant.base import Model, NonNegative, Share

Years = Annotated[float, Field(ge=1, le=100)]


def annuity_factor(interest: float, period_years: float, life_years: float) -> float:
    """The yearly payment for an investment of 1, with replacements and less its residual value (VDI 2067)."""
    q, replacements = 1 + interest, math.floor(period_years / life_years)
    recovery = interest / (1 - q**-period_years) if interest > 1e-9 else 1 / period_years
    renewals = sum(q ** (-k * life_years) for k in range(1, replacements + 1))
    residual = ((replacements + 1) * life_years - period_years) / life_years * q**-period_years
    return recovery * (1 + renewals - residual)


class Asset(Model):
    life_years: Years = 20
    #: Operation and maintenance in a year, as a share of the investment.
    upkeep: Share = 0.0


class Finance(Model):
    interest: Share = 0.05
    period_years: Years = 20

    def yearly_share(self, asset: Asset) -> float:
        """What an asset costs in a year, with upkeep, as a share of its investment."""
        return annuity_factor(self.interest, self.period_years, asset.life_years) + asset.upkeep


class Energy(Model):
    """Something bought by the MWh."""

    price_per_mwh: NonNegative
    co2_kg_per_mwh: NonNegative
