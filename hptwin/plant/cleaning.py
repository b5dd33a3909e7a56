"""What the plant file says of cleaning."""

from hptwin.plant.base import Model


class UnitCleaning(Model):
    """The `cleaning` table of one heat pump."""


class CleaningRules(Model):
    """The plant's [cleaning] table."""
