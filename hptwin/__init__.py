"""Digital-twin scheduling for large heat pumps. The public Python API is listed in docs/architecture.md."""

__version__ = "0.2.0"
