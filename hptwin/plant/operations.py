"""The plant file's [operations] table."""

from hptwin.plant.base import Model


class Operations(Model):
    """How the nightly service behaves."""
