"""The simulated demo plant, as release 2fe9ed4 wrote it."""

import tarfile
from pathlib import Path

import pandas as pd

AT = pd.Timestamp("2026-03-10T22:00Z")


def write_demo(folder):
    """Its plant file and data, and `hptwin.db`: the nights of 9 and 10 March, live and backfilled."""
    with tarfile.open(Path(__file__).with_name("2fe9ed4") / "demo.tar.xz") as packed:
        packed.extractall(folder, filter="data")
    return folder / "plant.toml"
