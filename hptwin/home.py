"""Where hptwin keeps its state, and how it writes files."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from platformdirs import user_cache_path, user_data_path


def home() -> Path:
    """The folder for state that must be kept: `HPTWIN_HOME`, or the user's data folder."""
    return Path(os.environ.get("HPTWIN_HOME") or user_data_path("hptwin")).expanduser()


def cache() -> Path:
    """The folder for what can be made again: `HPTWIN_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("HPTWIN_CACHE") or user_cache_path("hptwin")).expanduser()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a file so that a reader, a crash or a full disk never leaves half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_whole(folder / name, content)
