"""A cooling tower."""

from hptwin.plant.base import Celsius, Model, NonNegative, Positive, Share
from hptwin.plant.equipment.unit import Outage


class WetBulbPoint(Model):
    wet_bulb_c: Celsius
    cool_kw: NonNegative
    fan_ratio: Share


class CoolingTower(Model):
    cool_kw: Positive
    #: Fan power per unit of cooling.
    fan_ratio: Share = 0.02
    #: Replaces both with values interpolated on the wet-bulb temperature, and held beyond the ends.
    wet_bulb: tuple[WetBulbPoint, ...] = ()
    outages: tuple[Outage, ...] = ()
