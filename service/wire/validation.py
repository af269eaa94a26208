"""Validating a request, and turning Pydantic's errors into one problem."""

from collections.abc import Sequence
from functools import cache, reduce
from operator import getitem
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, SchemaValidator

from core.errors import Path
from service.problems import Problem, pointer
from service.wire import messages
from service.wire.locations import CoreSchema, Locator, Place

MOST_ERRORS = 20
_MOST_EXAMINED = 200
_MOST_PASSES = 30

_Model = TypeVar("_Model", bound=BaseModel)
_Fault = tuple[Place, ErrorDetails]


def validate(schema: type[_Model], document: Any) -> _Model:
    """`document` as a `schema`, or a 422 Problem. Whole numbers written as 12.0 are changed in `document`."""
    validator, locator = _prepared(schema)
    for _ in range(_MOST_PASSES):
        try:
            return validator.validate_python(document)
        except ValidationError as error:
            details = error.errors(include_url=False)[:_MOST_EXAMINED]
        faults = [(locator.place(detail["loc"]), detail) for detail in details]
        if not sum(_make_whole(document, place.path) for place, detail in faults if detail["type"] == "int_type"):
            break
    raise problem_of(faults)


def _make_whole(document: Any, path: Path) -> bool:
    """JSON Schema counts 12.0 as an integer, and R and numpy write it. Pydantic's strict mode does not."""
    try:
        holder = reduce(getitem, path[:-1], document)
        if not _is_whole(holder[path[-1]]):
            return False
    except (LookupError, TypeError):
        return False
    for key in range(len(holder)) if isinstance(holder, list) else path[-1:]:
        if _is_whole(holder[key]):
            holder[key] = int(holder[key])
    return True


def _is_whole(value: Any) -> bool:
    return type(value) is float and value.is_integer() and abs(value) <= 2**53


def problem_of(faults: Sequence[_Fault]) -> Problem:
    """One error a field, with unknown fields first: a misspelt field also makes its true name go missing."""
    by_path: dict[Path, list[_Fault]] = {}
    for place, error in sorted(_likeliest(faults), key=lambda fault: fault[1]["type"] != "extra_forbidden"):
        field = messages.tag_field(error)
        by_path.setdefault((*place.path, field) if field else place.path, []).append((place, error))
    listed = list(by_path.items())[:MOST_ERRORS]
    return Problem.invalid([{"pointer": pointer(path), "message": _message(group)} for path, group in listed])


@cache
def _prepared(schema: type[BaseModel]) -> tuple[SchemaValidator, Locator]:
    schema.model_rebuild()
    core_schema = _failing_fast(schema.__pydantic_core_schema__)
    # Without the flag, nested models would keep their own validators, which list every bad entry.
    return SchemaValidator(core_schema, _use_prebuilt=False), Locator(core_schema)


def _failing_fast(node: CoreSchema) -> CoreSchema:
    """A copy whose arrays and maps stop at their first bad entry, so that a million cost no more than one."""
    if type(node) in (list, tuple):
        return type(node)(map(_failing_fast, node))
    if not isinstance(node, dict):
        return node
    is_schema = isinstance(node.get("type"), str)
    copy = {
        key: value if is_schema and key in ("default", "metadata") else _failing_fast(value)
        for key, value in node.items()
    }
    return copy | {"fail_fast": True} if node.get("type") in ("list", "tuple", "set", "frozenset", "dict") else copy


def _likeliest(faults: Sequence[_Fault]) -> list[_Fault]:
    """Every branch of an untagged union fails. Keep those that got furthest into the value."""

    def outdone(place: Place) -> bool:
        return any(
            other.branch != place.branch and other.path != place.path and other.path[: len(place.path)] == place.path
            for other, _ in faults
        )

    return [(place, error) for place, error in faults if not (place.branch and outdone(place))]


def _message(group: Sequence[_Fault]) -> str:
    # A branch that took the value's type knows better what is wrong than those that did not.
    group = [fault for fault in group if not fault[1]["type"].endswith(("_type", "literal_error"))] or group
    if all(messages.needed(error) for _, error in group):
        return messages.mismatch([error for _, error in group])
    place, error = group[0]
    return messages.message(error, place.fields)
