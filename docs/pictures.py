"""Make the manual's pictures from the product itself. It needs Chromium and the `dev` extra.

python -m docs.pictures
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

from tests.manual import DOCS, follow
from tests.services import browser, free_port, running, until

IMAGES = DOCS / "images"
HPTWIN = [sys.executable, "-m", "hptwin"]


def hptwin(*arguments: str) -> SimpleNamespace:
    done = subprocess.run([*HPTWIN, *arguments], capture_output=True, text=True)
    return SimpleNamespace(code=done.returncode, out=done.stdout, err=done.stderr)


def tutorial() -> None:
    follow("tutorial.md", hptwin, until="## 7.")
    shutil.copy("harbour/check/plant.svg", IMAGES)
    with browser(viewport={"width": 1000, "height": 900}) as page:
        page.goto(Path("harbour/out/report.html").resolve().as_uri())
        page.locator(".js-plotly-plot").first.screenshot(path=IMAGES / "plan.png")


def console() -> None:
    """The demo runs now, so each picture of it is another."""
    port, log = free_port(), Path("console.log")
    with running([*HPTWIN, "demo", "--serve", "--port", port], log):
        until(lambda: f":{port}" in log.read_text(), "the console")
        with browser(viewport={"width": 1280, "height": 800}) as page:
            page.goto(f"http://127.0.0.1:{port}/now")
            page.wait_for_selector(".js-plotly-plot .main-svg")
            page.screenshot(path=IMAGES / "console.png", full_page=True)


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["HPTWIN_HOME"] = folder
        os.environ.pop("HPTWIN_DATABASE_URL", None)
        tutorial()
        console()
