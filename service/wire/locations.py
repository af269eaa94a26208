"""Where an error lies in the request as the user wrote it.

Pydantic's locations mix keys with the names of union branches, and a branch may share its name with a key.
Only the schema can tell them apart, so a location is followed through the schema.
"""

from dataclasses import dataclass, replace
from typing import Any

from core.errors import Path
from service.wire.numbers import Numbers

CoreSchema = Any


@dataclass(frozen=True)
class Place:
    """`fields` are the known fields of the object that holds the last key. `branch` is the union branch taken."""

    path: Path = ()
    fields: tuple[str, ...] = ()
    branch: Path = ()

    def inside(self, step: str | int, fields: tuple[str, ...] = ()) -> "Place":
        return Place((*self.path, step), fields, self.branch)


class Locator:
    """Follows Pydantic's error locations through one core schema."""

    def __init__(self, schema: CoreSchema) -> None:
        self._schema = schema
        self._definitions = {entry["ref"]: entry for entry in schema.get("definitions", ())}

    def place(self, location: Path) -> Place:
        return self._follow(self._schema, location, Place()) or Place(location)

    def _follow(self, schema: CoreSchema, rest: Path, here: Place) -> Place | None:
        """None if `rest` cannot be a location inside `schema`."""
        if not rest:
            return here
        kind, step = schema["type"], rest[0]
        if kind == "definition-ref":
            return self._follow(self._definitions[schema["schema_ref"]], rest, here)
        if kind == "tagged-union":
            return self._follow(schema["choices"][step], rest[1:], here) if step in schema["choices"] else None
        if kind == "union":
            return self._follow_union(schema, rest, here)
        if kind in ("model-fields", "typed-dict"):
            fields = {field.get("validation_alias", name): field for name, field in schema["fields"].items()}
            inner = fields.get(step) or schema.get("extras_schema") or {"type": "unknown"}
            return self._follow(inner, rest[1:], here.inside(step, tuple(fields)))
        if kind == "dict":
            if rest[1:] == ("[key]",):
                return here.inside(step)
            return self._follow(schema.get("values_schema", {"type": "any"}), rest[1:], here.inside(step))
        if kind in ("list", "tuple", "set", "frozenset") and isinstance(step, int):
            items = schema.get("items_schema", {"type": "any"})
            item = items[min(step, len(items) - 1)] if isinstance(items, list) else items
            return self._follow(item, rest[1:], here.inside(step))
        if kind in ("function-plain", "any"):
            return replace(here, path=(*here.path, *rest), fields=())
        inner = schema.get("schema") or schema.get("python_schema") or schema.get("strict_schema")
        return self._follow(inner, rest, here) if inner else None

    def _follow_union(self, schema: CoreSchema, rest: Path, here: Place) -> Place | None:
        label, here = rest[0], replace(here, branch=(*here.branch, rest[0]))
        choices = [
            choice if isinstance(choice, tuple) else (choice, self._name(choice)) for choice in schema["choices"]
        ]
        for choice, _ in sorted(choices, key=lambda pair: pair[1] != label):
            if place := self._follow(choice, rest[1:], here):
                return place
        return None

    def _name(self, schema: CoreSchema) -> str | None:
        target = self._definitions[schema["schema_ref"]] if schema["type"] == "definition-ref" else schema
        return getattr(target.get("cls"), "__name__", None)


def as_written(path: Path, document: Any) -> Path:
    """A path of the numerics, less the steps that the user's shorthand left out.

    ("series", "values", "y", 3) becomes ("series", 3) for a bare array. A path to an absent field is kept.
    """
    kept: list[str | int] = []
    for index, step in enumerate(path):
        if document is None or (isinstance(document, dict) and step not in document):
            return (*kept, *path[index:])
        is_array = isinstance(document, list | Numbers)
        if is_array and isinstance(step, str):
            continue
        if not (isinstance(document, dict) or (is_array and int(step) < len(document))):
            break
        kept.append(step)
        document = document[step]
    return tuple(kept)
