"""Digital-twin scheduling for large heat pumps."""

__version__ = "0.1.0"
