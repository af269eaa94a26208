"""Errors and warnings, in the command's own terms."""

import re
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

_FLAGS = "horizon|model|levels|time|values|inputs|id|sheet|dayfirst|decimal|encoding|frequency|timezone|duplicates"
_FIELD = re.compile(f"`({_FLAGS})`")
_FLAG_POINTER = re.compile(rf"(?:/defaults|/items/\d+)?(?:/series(?=/(?:frequency|timezone)))?/({_FLAGS})(/.*)?")
_PHRASES = {"--dayfirst: true or false": "--dayfirst or --no-dayfirst", 'send "outliers": {}': "give --skip-outliers"}


class CommandError(Exception):
    """Ends the command with its message."""


def printable(text: object) -> str:
    """A file's text must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def say(text: str) -> None:
    print(f"statecast: {printable(text)}", file=sys.stderr)


def _with_flags(message: str) -> str:
    message = _FIELD.sub(r"--\1", message)
    for in_request, as_flag in _PHRASES.items():
        message = message.replace(in_request, as_flag)
    return message


def explained(errors: Sequence[Mapping[str, str]]) -> str:
    """The first of a problem's errors, naming the flag in place of the field."""
    pointer, message = errors[0]["pointer"], _with_flags(errors[0]["message"])
    if not (match := _FLAG_POINTER.fullmatch(pointer)) or f"--{match[1]}" in message:
        return message
    return f"--model {match[2]}: {message}" if match[1] == "model" and match[2] else f"--{match[1]}: {message}"


def say_warnings(of_file: Sequence[Mapping[str, str]], results: Sequence[Mapping[str, Any]]) -> None:
    """Each kind once, however many series have it."""
    lines = [warning["message"] for warning in of_file]
    by_code = defaultdict(list)
    for entry in results:
        for code, message in {each["code"]: each["message"] for each in entry["result"]["warnings"]}.items():
            by_code[code].append((entry["id"], message))
    for (name, message), *others in by_code.values():
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"{name}{more}: {message}" if len(results) > 1 else message)
    for line in lines:
        say("warning: " + _with_flags(line))
