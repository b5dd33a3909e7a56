"""Compile the FMU into the user's cache, and pack it for other tools."""

import hashlib
import importlib.util
import io
import os
import platform
import shlex
import shutil
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import fmpy
from filelock import FileLock

from hptwin import children
from hptwin.errors import HptwinError
from hptwin.fmus.description import MODEL, c_header, fluids_header, model_description
from hptwin.home import cache, write_whole

SOURCE = Path(__file__).parent / "source"
#: The standard's own headers, which FMPy ships.
FMI_HEADERS = Path(fmpy.__file__).parent / "c-code"
LIBRARY = f"binaries/{fmpy.platform}/{MODEL}{fmpy.sharedLibraryExtension}"
_FLAGS = ("-std=c99", "-O2", "-shared", "-fvisibility=hidden")
#: Unlike the others, zig would build for this very processor, and the FMU may be taken to another.
ZIG = [*children.python("ziglang", "cc"), "-mcpu=baseline"]


@dataclass(frozen=True)
class Built:
    """An unpacked FMU."""

    folder: Path
    guid: str


def compilers() -> list[list[str]]:
    """The commands to try, in order: `CC`, the system's compilers, and the `ziglang` package."""
    # Without POSIX's rules a backslash stays in a path, but so do the quotes around it.
    words = [word.strip('"') for word in shlex.split(os.environ.get("CC", ""), posix=os.name != "nt")]
    chosen = [words] if words else []
    system = [[name] for name in ("cc", "gcc", "clang") if shutil.which(name)]
    zig = [ZIG] if importlib.util.find_spec("ziglang") else []
    return [*chosen, *zig, *system] if os.name == "nt" else [*chosen, *system, *zig]


def compile_library(sources: Path, name: str = Path(LIBRARY).name) -> bytes:
    failures, flags = [], _FLAGS + ("-fPIC",) * (not name.endswith(".dll"))
    for compiler in compilers():
        with tempfile.TemporaryDirectory(prefix="hptwin-", ignore_cleanup_errors=True) as scratch:
            if compiler is ZIG:
                print("Compiling the twin. The first time, zig can take a few minutes.", file=sys.stderr)
            target = Path(scratch) / name
            files = [f"-I{FMI_HEADERS}", str(sources / "fmi2.c"), "-o", str(target), "-lm"]
            try:
                code, printed = children.run([*compiler, *flags, *files], 900)
            except OSError as error:
                failures.append(f"{shlex.join(compiler)}: {error}")
                continue
            if code == 0 and target.is_file():
                return target.read_bytes()
            failures.append(f"{shlex.join(compiler)}: {printed.strip()[-300:] or 'it made no library'}")
    cause = "no C compiler could build it" if failures else "no C compiler was found"
    raise HptwinError(
        "\n".join([f"The twin is compiled on first use, but {cause}. Install gcc or clang, or run "
                   "`pip install ziglang`.", *failures])
    )  # fmt: skip


def _files(guid: str, starts: Mapping[str, float]) -> dict[str, bytes]:
    files = {f"sources/{path.name}": path.read_bytes() for path in sorted(SOURCE.glob("*.[ch]"))}
    files["sources/variables.h"] = c_header(guid, starts).encode()
    files["sources/fluids.h"] = fluids_header().encode()
    return files | {"modelDescription.xml": model_description(guid, starts)}


def build(starts: Mapping[str, float] | None = None) -> Built:
    """The FMU for this platform, compiled unless the cache has it. `starts` replaces start values."""
    digest = hashlib.sha256(b"".join(_files("", starts or {}).values())).digest()
    guid = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    system = "-".join(filter(None, (fmpy.platform, platform.machine(), *platform.libc_ver())))
    folder = cache().resolve() / "fmus" / f"{digest.hex()[:16]}-{system}"
    # The library is written last and whole, so its presence means that the folder is complete.
    if not (folder / LIBRARY).is_file():
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not (folder / LIBRARY).is_file():
                for name, content in _files(guid, starts or {}).items():
                    write_whole(folder / name, content)
                write_whole(folder / LIBRARY, compile_library(folder / "sources"))
    return Built(folder, guid)


def pack(starts: Mapping[str, float] | None = None) -> bytes:
    """The .fmu file, with this platform's binary and the C source for any other."""
    built = build(starts)
    files = _files(built.guid, starts or {}) | {LIBRARY: (built.folder / LIBRARY).read_bytes()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
