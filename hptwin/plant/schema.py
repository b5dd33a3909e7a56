"""The plant file's JSON Schema, from which editors give completion and hints."""

import json
import re
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from hptwin.plant.keys import keys_of
from hptwin.plant.plant import Plant

SCHEMA_FILE = "plant.schema.json"
#: As a file's first line, this points an editor to the schema beside it.
SCHEMA_LINE = f"#:schema ./{SCHEMA_FILE}\n"
_REFERENCE = "#/definitions/{model}"
#: Stands for "$ref" until the end, as pydantic refuses a reference that it has not made.
_LATER = "$later"
_TEXT, _NUMBER = {"type": "string"}, {"type": "number"}
_TEXTS = {"type": "array", "items": _TEXT}
#: Validators read more forms than their types show: of whole tables, and of single keys.
_OTHER_FORMS: dict[str, list[dict[str, Any]]] = {
    **dict.fromkeys(("Datasheet", "Fmu", "FmuVariable", "Booking"), [_TEXT]),
    "Signal": [{"type": "array", "items": {_LATER: _REFERENCE.format(model="Signal")}}],
    "Signal.source": [_TEXTS],
    "HeatPump.heat_kw": [_TEXT],
    "DmiSource.station": [_NUMBER],
    "CleaningRules.days": [_TEXT, _TEXTS],
    **dict.fromkeys(("done", "confirmed"), [{_LATER: _REFERENCE.format(model="Booking")}]),
    **dict.fromkeys(("params", "headers", "webhook_headers"), [{"type": "object"}]),
    "good_quality": [{"type": ["string", "number", "boolean", "array"]}],
}
#: A chiller's COP may stand in either place.
_NOT_ALWAYS_NEEDED = {"Chiller": "cop", "RatedPoint": "cop"}


def plant_schema() -> str:
    schema = Plant.model_json_schema(ref_template=_REFERENCE, schema_generator=_ForToml)
    schema["definitions"] = schema.pop("$defs")
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "An hptwin plant file"}
    return json.dumps(head | schema, indent=1, ensure_ascii=False).replace(_LATER, "$ref") + "\n"


def _or_also(schema: dict[str, Any], *names: str) -> dict[str, Any]:
    others = [form for name in names for form in _OTHER_FORMS.get(name, ())]
    return {"anyOf": [schema, *others]} if others else schema


class _ForToml(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> dict[str, Any]:
        found, model = super().model_schema(schema), schema["cls"].__name__
        for key in keys_of(schema["cls"]):
            described = _or_also(found["properties"][key.name], key.name, f"{model}.{key.name}")
            hint = re.sub(r"\[([^]]+)]\((\w[\w-]*\.md)[^)]*\)", r"\1 (docs/\2)", key.meaning)
            described["description"] = hint + " A number, or the name of a signal." * key.takes_signal
            found["properties"][key.name] = described | (
                {} if key.default is None else {"default": key.default}
            )
        if required := [name for name in found.pop("required", ()) if name != _NOT_ALWAYS_NEEDED.get(model)]:
            found["required"] = required
        return _or_also(
            {key: value for key, value in found.items() if key not in ("title", "description")}, model
        )

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def timedelta_schema(self, schema: Any) -> dict[str, Any]:
        text = _TEXT | {
            "pattern": r"^\s*(0(\.0*)?\s*|([0-9.]+\s*[A-Za-z]+\s*)+)$",
            "examples": ["15min", "2h", "3d"],
        }
        return {"anyOf": [text, {"const": 0}]}

    def time_schema(self, schema: Any) -> dict[str, Any]:
        """JSON Schema's own formats want an offset, and ours are local."""
        return dict(_TEXT)

    datetime_schema = date_schema = path_schema = time_schema
