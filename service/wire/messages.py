"""Pydantic's errors in plain words: what was found, what is needed, and how to mend it."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from pydantic_core import ErrorDetails

from core.errors import quoted

_NEEDED = {
    "bool_type": "true or false",
    "dict_type": "an object",
    "finite_number": "a finite number",
    "float_type": "a number",
    "greater_than": "a number above {gt}",
    "greater_than_equal": "a number of at least {ge}",
    "int_parsing_size": "a smaller whole number",
    "int_type": "a whole number",
    "less_than": "a number below {lt}",
    "less_than_equal": "a number of at most {le}",
    "list_type": "an array",
    "literal_error": "{expected}",
    "model_attributes_type": "an object",
    "model_type": "an object",
    "none_required": "null",
    "string_too_long": "text of at most {max_length} characters",
    "string_too_short": "text of {min_length} or more characters",
    "string_type": "text",
    "too_long": "a length of at most {max_length}",
    "too_short": "a length of at least {min_length}",
    "tuple_type": "an array",
}
_MOST_LISTED = 300  # characters


def needed(error: ErrorDetails) -> str | None:
    """What the field needs, for an error about a value's type or range."""
    template = _NEEDED.get(error["type"])
    context = {key: _tidy(value) for key, value in error.get("ctx", {}).items()}
    return template.format(**context) if template else None


def mismatch(errors: Sequence[ErrorDetails]) -> str:
    """The message for one value that fits none of its alternatives."""
    found = errors[0]["input"]
    alternatives = " or ".join(dict.fromkeys(filter(None, map(needed, errors))))
    return f"Found {describe(found)} where {alternatives} is needed.{_hint(found, errors)}"


def message(error: ErrorDetails, fields: Sequence[str]) -> str:
    """The message for one error. `fields` are the known fields beside the one at fault."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_field(str(error["loc"][-1]), fields)
    if kind == "missing":
        return f"The field {quoted(error['loc'][-1])} is required." if fields else "An entry is missing here."
    if kind == "union_tag_invalid":
        tags = context["expected_tags"]
        return f"Found {quoted(context['tag'])} where one of {tags} is needed.{_suggestion(context['tag'], tags)}"
    if kind == "union_tag_not_found" and tag_field(error):
        return f"The field {context['discriminator']} is required: it says what kind of object this is."
    if kind == "union_tag_not_found":
        return f"Found {describe(error['input'])}, which is none of the forms that this field takes. See /docs."
    if needed(error):
        return mismatch([error])
    return _sentence(str(context["error"]) if kind == "value_error" and "error" in context else error["msg"])


def tag_field(error: ErrorDetails) -> str | None:
    """The field, such as "type", whose absent or unknown value left a union undecided."""
    name = error.get("ctx", {}).get("discriminator", "")
    return name.strip("'") if name.startswith("'") else None


def describe(value: Any) -> str:
    """A value in a few words, however large it is."""
    if isinstance(value, list | tuple):
        return f"an array of length {len(value):,}"
    if isinstance(value, dict):
        return "an object" if value else "an empty object"
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value)[:40]


def _tidy(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _hint(found: Any, errors: Sequence[ErrorDetails]) -> str:
    kinds = {error["type"] for error in errors}
    if "int_type" in kinds and isinstance(found, float) and found.is_integer() and abs(found) < 1e15:
        return f" Write it as {found:.0f}."
    if not isinstance(found, str):
        return ""
    if "literal_error" in kinds:
        return _suggestion(found, ",".join(error.get("ctx", {}).get("expected", "") for error in errors))
    if kinds & {"float_type", "int_type"}:
        if found.strip().lower() in ("", "na", "n/a", "nan", "null", "none"):
            return " Write a missing value as null."
        if found.lstrip("-").replace(".", "", 1).isdigit():
            return " Write numbers without quotes."
    return ""


def _suggestion(word: str, quoted_choices: str) -> str:
    return _nearest(word, quoted_choices.split("'")[1::2], 0.6)


def _nearest(word: str, choices: Sequence[str], cutoff: float) -> str:
    matches = get_close_matches(word[:100].lower(), choices, 1, cutoff)
    return f" Did you mean {matches[0]!r}?" if matches else ""


def unknown_field(name: str, fields: Sequence[str]) -> str:
    listed = ", ".join(fields)
    known = f" The fields here are {listed}." if 0 < len(listed) <= _MOST_LISTED else ""
    return f"The field {quoted(name)} is unknown.{_nearest(name, fields, 0.5 if known else 0.0)}{known}"


def _sentence(text: str) -> str:
    """Validators word their errors as fragments, which may open with a field's name: its case is kept."""
    return text if text.endswith((".", "?")) else text + "."
