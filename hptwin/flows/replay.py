"""A released name, kept at its import path."""

from hptwin.pipeline.replay import run_backfill as run_backfill
