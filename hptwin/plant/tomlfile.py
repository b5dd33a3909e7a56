"""Read a plant or study file into its model, and explain every fault in it at once."""

import codecs
import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hptwin.errors import InputError, suggest
from hptwin.plant.base import check_timezone
from hptwin.plant.hints import key_hint

M = TypeVar("M", bound=BaseModel)
MAX_BYTES = 5_000_000
MAX_DEPTH = 30
_PATH_VALUE = re.compile(r'(\b(?:\w*path|\w*file|\w*table|fmu|datasheet|library)\s*=\s*")([^"\n]*)"')
_QUOTED_OR_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u202f]""")
_SYNTAX_HINTS = (
    ("[“”‘’]", 'Use straight quotes (").'),
    ("^```", "Remove this line."),
    (r"\\", "Write a backslash twice, or put the text in single quotes."),
    (
        r"""(?a)^[^="'#]*([^\x00-\x7f]|\w \w)[^="'#]*[]=]""",
        'A name with a space or a letter beyond A to Z needs quotes, as in [boilers."Kedel Øst"].',
    ),
    (r"=\s*(#|$)", "Give it a value, or remove the line."),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in lower case."),
    (r"=\s*[\d.,]+\s*%", "Write a share from 0 to 1, such as 0.94 for 94 %."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no separators."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of the decimal point."),
    (r"=\s*[\d.]+\s*([kMG]Wh?|m3|m³|°C)", "Write the number alone, in the unit that the key names."),
    (r"^[^=]*=\s*([\w.]*[^\W\d]|\d+:\d)", "Text, times and durations such as 2h need quotes."),
)
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {
    "float": "a number, without quotes or a unit",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "tuple": "a list in [brackets]",
    "list": "a list in [brackets]",
    "dict": "a table",
    "model": "a table",
    "date": "a date such as 2026-01-31",
}


def load_toml(path: Path, model: type[M], overrides: Mapping[str, Any] | None = None) -> M:
    """`overrides` replaces settings by dotted key, such as `{"stores.tank.volume_m3": 400}`."""
    data = read_toml(path)
    for key, value in (overrides or {}).items():
        _override(data, key, value)
    return validate(data, model, folder=path.resolve().parent, label=str(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: over {MAX_BYTES // 10**6} MB, so it is not a settings file.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    # Text pasted from a web page or a word processor has no-break spaces, which TOML allows only in quotes.
    text = _QUOTED_OR_SPACE.sub(lambda match: match[1] or " ", text)
    # In a Windows path, "data\new.csv" is not meant to hold a line break.
    text = _PATH_VALUE.sub(lambda m: m[1] + re.sub(r"\\\\?", "/", _keep_unc(m[2])) + '"', text)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        data = None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain_syntax(text, str(error))}") from None
    if data is None or _is_too_deep(data):
        raise InputError(
            f"{path}: nests tables or lists over {MAX_DEPTH} deep, so it is not a settings file."
        )
    return data


def _is_too_deep(data: dict[str, Any]) -> bool:
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        nests = [item.values() if isinstance(item, dict) else item for item in level]
        level = [item for nest in nests for item in nest if isinstance(item, dict | list)]
    return bool(level)


def validate(data: Mapping[str, Any], model: type[M], *, folder: Path, label: str) -> M:
    try:
        return model.model_validate(data, context=_context(data, folder))
    except ValidationError as error:
        faults = dict.fromkeys(_explain(detail, model, data) for detail in error.errors())
        lines = [f"{label}: {line}" for fault in faults for line in fault.splitlines()]
        raise InputError("\n".join(lines)) from None


def salvage(data: dict[str, Any], model: type[M], *, folder: Path) -> tuple[M | None, set[str]]:
    """The sound part of a faulty file, and the names that were cut, so that a check can go on to the rest."""
    data, cut = copy.deepcopy(data), set[str]()
    while True:
        try:
            return model.model_validate(data, context=_context(data, folder) | {"partial": True}), cut
        except ValidationError as error:
            path, _ = _place(error.errors()[0]["loc"], data, missing=False)
        if not path:
            return None, cut
        del reduce(getitem, path[:-1], data)[path[-1]]  # type: ignore[arg-type]
        cut.add(str(path[-1]))


def _context(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    try:
        timezone = check_timezone(str(data.get("timezone", "UTC")))
    except ValueError:
        timezone = "UTC"  # the field's own validator reports it
    return {"folder": folder, "timezone": timezone}


def _keep_unc(value: str) -> str:
    return re.sub(r"^\\{2,4}", "//", value)


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    # What is not UTF-8 is Notepad's "ANSI" in western Europe. After two editors, a file may hold both.
    text = raw.decode("utf-8-sig", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _explain_syntax(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    if not found:
        return f"not valid TOML: {message}."
    line = text.split("\n")[int(found[1]) - 1].strip()
    key, _, value = line.partition("=")
    hint = next((f" {mend}" for sign, mend in _SYNTAX_HINTS if re.search(sign, line)), "")
    if re.search("overwrite|twice|Duplicate", message):
        hint = " It is given twice. Remove or rename one."
        if line.startswith("[["):
            hint = f" Write every table of this list as {line[:40]}, with double brackets."
    # A line may hold a password, so only a short plain value is quoted back.
    shown = line if re.fullmatch(r"[\w\s.,+-]{0,12}", value) else f"{key.strip()} = ..."
    return f"not valid TOML: {message}, in `{shown[:80]}`.{hint}"


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    parts = key.split(".")
    # A unit's name may hold dots itself.
    for name in table if isinstance(table := data.get(parts[0]), dict) else ():
        if key.startswith(prefix := f"{parts[0]}.{name}."):
            parts = [parts[0], name, *key.removeprefix(prefix).split(".")]
    *parents, last = parts
    node: Any = data
    for part in parents:
        if isinstance(node, list):
            if not part.isdigit() or not 1 <= int(part) <= len(node):
                raise InputError(f'{key}: "{part}" must be a position in the list, from 1 to {len(node)}.')
            node = node[int(part) - 1]
        elif isinstance(node, dict):
            if part not in node and node is not data and all(isinstance(v, dict) for v in node.values()):
                raise InputError(f'{key}: the file has no "{part}". {suggest(part, node)}')
            node = node.setdefault(part, {})
    if not isinstance(node, dict):
        raise InputError(f"{key}: {'.'.join(parents)} is not a table of settings.")
    node[last] = value


def _place(loc: Sequence[str | int], data: Any, *, missing: bool) -> tuple[list[str | int], str]:
    """The path as the user wrote it, without the steps that pydantic adds for unions."""
    path: list[str | int] = []
    for position, part in enumerate(loc):
        in_table = isinstance(data, dict) and part in data
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_table or in_list:
            data = data[part]
        if in_table or in_list or (missing and position == len(loc) - 1):
            path.append(part)
    return path, "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    arguments = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return [model for argument in arguments for model in models_in(argument)]


def _keys_at(loc: Sequence[str | int], model: type[BaseModel]) -> list[str]:
    models, named = [model], False
    for part in loc:
        fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
        if named:
            named = False  # the user's own name for a unit or a source
        elif fields:
            models = [found for field in fields for found in models_in(field.annotation)]
            named = get_origin(fields[0].annotation) is dict
        else:
            tagged = [m for m in models if "kind" in m.model_fields]
            models = [m for m in tagged if part in get_args(m.model_fields["kind"].annotation)] or models
    return [field.alias or name for m in models for name, field in m.model_fields.items()]


def _lacks_a_name(path: Sequence[str | int], value: Any, model: type[BaseModel]) -> bool:
    """Whether `[boilers]` or `[[boilers]]` stands where `[boilers.gas]` should."""
    field = model.model_fields.get(str(path[0])) if path else None
    if field is None or get_origin(field.annotation) is not dict:
        return False
    keys = _keys_at([path[0], "NAME"], model)
    return isinstance(value, list) if len(path) == 1 else len(path) == 2 and path[1] in keys


def _explain(detail: ErrorDetails, model: type[BaseModel], data: Mapping[str, Any]) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail.get("input")
    path, place = _place(detail["loc"], data, missing=kind == "missing")
    shown = "a table" if isinstance(value, dict) else f'"{value}"' if isinstance(value, str) else str(value)
    bound = next((name for name in _BOUNDS if isinstance(context.get(name), int | float)), None)
    if kind == "extra_forbidden":
        text = f"unknown key. {key_hint(str(path[-1]), _keys_at(detail['loc'][:-1], model))}"
        if path[-1] in model.model_fields and path[-1] not in data and "Did you mean" not in text:
            text += " If it is meant for the whole file, move it above the first [table]."
    elif kind in ("dict_type", "model_type", "model_attributes_type") and _lacks_a_name(path, value, model):
        return f"{path[0]}: each needs a table with a name of its own. Write [{path[0]}.NAME]."
    elif kind == "missing":
        text = "is missing. Add it."
    elif kind == "value_error":
        text = str(context["error"])
    elif kind in ("literal_error", "union_tag_invalid"):
        word = str(context.get("tag", value))
        options = re.findall(r"'([^']*)'", str(context.get("expected") or context["expected_tags"]))
        text = f'"{word}" is not known. {suggest(word, options) if options else detail["msg"] + "."}'
    elif kind == "union_tag_not_found":
        text = f"has no {context['discriminator']}. Add it.".replace("'", '"')
    elif bound:
        text = f"{shown} is impossible. It must be {_BOUNDS[bound]} {context[bound]:g}."
        if 0.9 <= context[bound] <= 1.2 and isinstance(value, int | float) and 2 < value <= 100:
            text += f" For {value:g} %, write {value / 100:g}."
    elif kind.split("_")[0] in _KINDS:
        text = f"{shown} must be {_KINDS[kind.split('_')[0]]}."
    else:
        text = f"{shown}: {detail['msg']}."
    return "\n".join(f"{place}: {line}" if place else line for line in text.splitlines())
