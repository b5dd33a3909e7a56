"""Refrigerants: one set of property fits, for the FMU, the logs and the control simulation."""
