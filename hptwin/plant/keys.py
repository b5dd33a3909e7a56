"""Each key of the plant file with its meaning, which is the `#:` comment above its field and nowhere else."""

import ast
import inspect
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time, timedelta
from functools import cache
from itertools import takewhile
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hptwin.plant.base import format_duration
from hptwin.plant.grid import DAY
from hptwin.plant.tomlfile import models_in


@dataclass(frozen=True)
class Key:
    name: str
    #: In Markdown, with links to the manual's pages.
    meaning: str
    field: FieldInfo
    #: Whether the model declares it itself, and does not only inherit it.
    is_own: bool

    @property
    def takes_signal(self) -> bool:
        return "tag='signal'" in repr(self.field.annotation)

    @property
    def default(self) -> Any:
        """As it would be written in the file. None where nothing is."""
        return None if self.field.is_required() else _written(self.field.default)


def keys_of(model: type[BaseModel]) -> Iterator[Key]:
    owners = [each for each in model.__mro__ if each.__module__.startswith("hptwin.")]
    for name, field in model.model_fields.items():
        meaning = next(filter(None, (_comments(owner).get(name) for owner in owners)), "")
        yield Key(field.alias or name, meaning, field, name in _comments(model))


def models_under(root: type[BaseModel]) -> list[type[BaseModel]]:
    """The model of a file, and that of every table in it."""
    found = [root]
    for model in found:
        inner = (each for field in model.model_fields.values() for each in models_in(field.annotation))
        found += [each for each in dict.fromkeys(inner) if each not in found]
    return found


@cache
def _comments(model: type) -> dict[str, str]:
    """Read only when asked for. pydantic's attribute docstrings would parse the source at every start."""
    source = inspect.getsource(model)
    lines, definition, found = source.splitlines(), ast.parse(source).body[0], {}
    assert isinstance(definition, ast.ClassDef)
    for node in definition.body:
        if isinstance(node, ast.AnnAssign):
            above = takewhile(lambda line: line.lstrip().startswith("#:"), reversed(lines[: node.lineno - 1]))
            found[ast.unparse(node.target)] = " ".join(reversed([line.strip()[3:] for line in above]))
    return found


def _written(value: Any) -> Any:
    if isinstance(value, timedelta):
        return f"{value.days}d" if value > 3 * DAY and not value % DAY else format_duration(value)
    if isinstance(value, time):
        return f"{value:%H:%M}"
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_defaults=True) or None
    if isinstance(value, tuple):
        return [_written(item) for item in value] or None
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if value in ("", {}) else value


def in_toml(value: Any) -> str:
    """A value on one line, as tomli-w will not write tables."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {in_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(in_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
