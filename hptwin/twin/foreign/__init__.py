"""A user's own FMU as the twin."""
