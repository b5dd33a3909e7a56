import multiprocessing
import os
from dataclasses import dataclass
from pathlib import Path

# The tests run two at a time, and small matrices gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

# As on Windows and macOS, no child inherits memory from its parent.
multiprocessing.set_start_method("spawn", force=True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real cases and data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared, with the real cases, is absent")
    return SHARED


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Every test has its own empty state."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HPTWIN_HOME", str(folder))
    monkeypatch.delenv("HPTWIN_DATABASE_URL", raising=False)
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("check", path).code`."""
    from hptwin.cli.app import main

    def run(*arguments):
        capsys.readouterr()
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
        return Outcome(code, *capsys.readouterr())

    return run


def pytest_make_parametrize_id(val, argname):
    # A packed file holds the time at which it was made, and xdist's workers must agree on every id.
    return argname if isinstance(val, bytes) else None
