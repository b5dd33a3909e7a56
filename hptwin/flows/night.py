"""A released name, kept at its import path."""

from hptwin.pipeline.night import run_night as run_night
