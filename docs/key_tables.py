"""Write the manual's tables of keys from the plant file's models.

    python docs/key_tables.py

A table stands between `<!-- keys: SPEC -->` and `<!-- /keys -->`. SPEC lists models, with commas between
them, and each gives the keys that it declares itself. `LABEL=Model` adds a first column. To change a text,
edit the `#:` comment in the model.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from hptwin.plant.keys import Key, in_toml, keys_of, models_under
from hptwin.plant.plant import Plant

MODELS = {
    base.__name__: base
    for model in models_under(Plant)
    for base in model.__mro__
    if hasattr(base, "model_fields")
}


def table(spec: str) -> Iterator[str]:
    labelled = "=" in spec
    yield "| Table " * labelled + "| Key | Default | Meaning |"
    yield "|---" * (3 + labelled) + "|"
    for part in spec.split(", "):
        label, _, name = part.rpartition("=")
        label = f"`{label}`" if label.startswith("[") else label
        # A source's kind is in the example above its table.
        own = [
            key
            for key in keys_of(MODELS[name])
            if key.is_own and not (key.name == "kind" and "Source" in name)
        ]
        for number, key in enumerate(own):
            cells = [label if number == 0 else ""] * labelled + row(key)
            yield re.sub(r"\|  (?=\|)", "| ", f"| {' | '.join(cells)} |")


def row(key: Key) -> list[str]:
    default = "" if key.default is None else f"`{in_toml(key.default)}`"
    name = f"`{key.name}`" + " ◆" * key.takes_signal
    return [name, "required" if key.field.is_required() else default, key.meaning.replace("|", "\\|")]


def renewed(page: str) -> str:
    return re.sub(
        r"(<!-- keys: (.*?) -->\n).*?(<!-- /keys -->)",
        lambda block: block[1] + "\n" + "\n".join(table(block[2])) + "\n\n" + block[3],
        page,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    for path in Path(__file__).parent.rglob("*.md"):
        if (new := renewed(old := path.read_text(encoding="utf-8"))) != old:
            path.write_text(new, encoding="utf-8", newline="\n")
            print(f"Renewed {path}")
