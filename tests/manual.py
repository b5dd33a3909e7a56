"""Follow a page of the manual as its reader would.

- An `sh` block is run, line by line.
- A `toml` block goes into a file, as the comment above it says: `<!-- in FILE, append -->` or
  `<!-- in FILE, replace: REGEX -->`.
- A `text` block is part of what the commands before it printed. `...` stands for any words.
- A `csv` block is the start of a file in `exports`.
- `<!-- not run: WHY -->` passes over the next block.
"""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[1] / "docs"
_BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
_FIGURE = re.compile(r"(\d+(?:,\d{3})*\.\d+|\d+(?:,\d{3})+)")
#: Another solver or release finds another plan within the gap, and a saving is a difference of two costs.
_TOLERANCE = 0.02


def follow(page, run, until=None):
    """In the current folder. `run` takes hptwin's arguments, and gives `code`, `out` and `err`."""
    text, printed = (DOCS / page).read_text(encoding="utf-8"), ""
    blocks = _BLOCK.findall(text[: text.index(until)] if until else text)
    assert "sh" in [language for _, language, _ in blocks]
    for comment, language, block in blocks:
        if comment.startswith("not run"):
            continue
        if language == "sh":
            printed = "".join(_command(line, run) for line in block.splitlines())
        elif language == "toml":
            _edit(comment, block)
        elif language == "csv":
            assert any(
                each.read_text("utf-8-sig").startswith(block) for each in Path("exports").glob("*.csv")
            )
        else:
            for line in block.splitlines():
                assert is_printed(line, printed), f"{page} shows\n{line}\nbut hptwin printed\n{printed}"


def _command(line, run):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "hptwin", line
    outcome = run(*arguments)
    assert outcome.code == 0, f"{line}\n{outcome.out}{outcome.err}"
    return outcome.out + outcome.err


def _edit(comment, block):
    name, pattern = re.fullmatch(r"in (\S+), (?:append|replace: (.*))", comment).groups()
    old = Path(name).read_text(encoding="utf-8")
    new, found = re.subn(pattern or r"\Z", lambda _: "\n" + block, old, flags=re.MULTILINE)
    assert found == 1, comment
    Path(name).write_text(new, encoding="utf-8")


def is_printed(line, printed):
    """Words and whole numbers are as shown, and other figures nearly so."""
    parts = _FIGURE.split(" ".join(line.split()))
    pattern = _FIGURE.pattern.join(re.escape(words).replace(r"\.\.\.", ".*") for words in parts[::2])
    shown = pytest.approx([float(each.replace(",", "")) for each in parts[1::2]], rel=_TOLERANCE)
    found = (re.fullmatch(pattern, " ".join(each.split())) for each in printed.splitlines())
    return any([float(each.replace(",", "")) for each in match.groups()] == shown for match in found if match)
