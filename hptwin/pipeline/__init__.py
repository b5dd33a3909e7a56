"""A night, a replay and a what-if as plain functions, one file for each stage."""
