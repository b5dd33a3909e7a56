"""The stages joined into runs, and their Prefect flows."""
