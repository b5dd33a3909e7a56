"""The example plants, which a wheel holds inside the package and a checkout beside it."""

import re
from pathlib import Path

from hptwin.errors import InputError, suggest
from hptwin.plant.keys import in_toml

_PACKAGE = Path(__file__).resolve().parents[1]


def example_files(name: str, plant_name: str) -> tuple[dict[str, bytes], str]:
    """Its files, and the time that its data is made for. History is kept under the plant's name."""
    root = (
        _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples" / "plants"
    )
    known = sorted(path.parent.name for path in root.glob("*/plant.toml"))
    if name not in known:
        raise InputError(f'--example: there is no example "{name}". {suggest(name, known)}')
    files = {path.name: path.read_bytes() for path in (root / name).iterdir() if path.is_file()}
    text = files["plant.toml"].decode()
    at = re.search(r"--at (\S+)", text)
    assert at is not None
    text = re.sub(r'(?m)^name = ".*"', lambda _: f"name = {in_toml(plant_name)}", text, count=1)
    return files | {"plant.toml": text.encode()}, at[1]
