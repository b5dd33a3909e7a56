"""Where hptwin keeps its state, and how it writes files."""

import os
import sys
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

from hptwin.errors import InputError

#: Seconds between tries. Windows replaces no file that is open, as in a virus scanner or a reader of plans.
_PATIENCE = (0.05, 0.2, 0.75) if sys.platform == "win32" else ()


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
        _replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # the user knows no draft
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    for seconds in _PATIENCE:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    draft.replace(path)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """A file that cannot be replaced, such as a workbook open in Excel, does not hold up the rest."""
    faults = []
    for name, content in files.items():
        try:
            write_whole(folder / name, content)
        except (PermissionError, IsADirectoryError) as error:
            faults.append(f"{folder / name} cannot be replaced: {error.strerror}. Close it, or move it away.")
    if faults:
        raise InputError("\n".join(faults))
