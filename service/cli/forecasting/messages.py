"""Errors and warnings, in the command's own terms.

The service names an option in backticks, as `name` or `name=value`. Here that becomes a flag, and a sentence of advice
that no flag can follow is left out. The page does the same, in web/scripts/wording.js.
"""

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tqdm import tqdm

from service.cli.forecast import configure

_OPTION = re.compile(r"`([a-z_.]+)(?:=([^`]+))?`")
_REQUESTS_ONLY = re.compile(r"/v1/|\bfit\.max_")
# A full stop inside a user's quoted text ends no sentence.
_SENTENCE = re.compile(r"""(?:(?<!\w)'[^']*'|"[^"]*"|.)+?(?:\.(?: (?=[A-Z`])|$)|$)""", re.DOTALL)
_IN_BATCH = re.compile(r"^(/defaults|/items/\d+)")
_PHRASES = {"`dayfirst`: true or false": "--dayfirst or --no-dayfirst", 'send "outliers": {}': "give --skip-outliers"}


class CommandError(Exception):
    """Ends the command with its message."""


def _flag_names() -> frozenset[str]:
    configure(parser := argparse.ArgumentParser())
    return frozenset(re.findall(r"--([a-z-]+)", parser.format_usage()))


_FLAGS = _flag_names()


def printable(text: object) -> str:
    """A file's text must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def say(text: str) -> None:
    print(f"statecast: {printable(text)}", file=sys.stderr)


def progress(outcomes: Iterable[Any] | None, total: int) -> "tqdm[Any]":
    """A bar, on a terminal alone, for more than one series."""
    tqdm.monitor_interval = 0  # Its monitor would be a thread, and rule out a fork.
    return tqdm(outcomes, total=total, unit=" series", leave=False, disable=None if total > 1 else True)


def with_flags(message: str, about_model: bool = False) -> str:
    """A message `about_model` may also name the fields of its spec, which --model takes."""

    def can_follow(sentence: str) -> bool:
        named = {name for name, _ in _OPTION.findall(sentence)}
        return (about_model or named <= _FLAGS) and not _REQUESTS_ONLY.search(sentence)

    for in_request, as_flag in _PHRASES.items():
        message = message.replace(in_request, as_flag)
    fault, *advice = _SENTENCE.findall(message) or [""]
    kept = "".join([fault, *filter(can_follow, advice)]).rstrip()
    return kept if about_model else _OPTION.sub(_flag, kept)


def _flag(option: re.Match[str]) -> str:
    name, value = option.groups()
    if name not in _FLAGS:
        return option[0]
    return f"--no-{name}" if value == "false" else f"--{name}" if value in (None, "true") else f"--{name} {value}"


def advised(errors: Sequence[Mapping[str, str]], option: str) -> str | None:
    """The first value that a problem suggests for an option."""
    return next((value for name, value in _OPTION.findall(errors[0]["message"]) if name == option and value), None)


def explained(errors: Sequence[Mapping[str, str]], lines: Sequence[int] = ()) -> str:
    """The first of a problem's errors, with its flag or its line of the file. `lines` are those of the rows sent."""
    path = _IN_BATCH.sub("", errors[0]["pointer"]).split("/")[1:]
    message = with_flags(errors[0]["message"], about_model=path[:1] == ["model"] and len(path) > 1)
    message = _with_lines(message, lines) if path[:1] == ["series"] or "(time " in message else message
    match path:
        case ["series", "time", row] | ["series", "values" | "inputs", _, row] if int(row) < len(lines):
            return f"Row {lines[int(row)]}: {message}"
        case ["model", *inside] if inside:
            return f"--model /{'/'.join(inside)}: {message}"
        case ["series", "time" | "values", *_]:  # Those flags choose columns, and the fault is in the data.
            return message
        case ["series", name, *_] | [name, *_] if name in _FLAGS and f"--{name}" not in message:
            return f"--{name}: {message}"
    return message


def _with_lines(message: str, lines: Sequence[int]) -> str:
    """The service counts rows from 0. One that has a time is named by that, since the rows may have moved."""

    def named(row: re.Match[str]) -> str:
        return f"time {row[2]}" if row[2] else f"row {lines[int(row[1])]}" if int(row[1]) < len(lines) else row[0]

    return re.sub(r"\brow (\d+)(?: \(time (.+?)\))?", named, message)


def say_warnings(of_file: Sequence[Mapping[str, str]], results: Sequence[Mapping[str, Any]]) -> None:
    """Each kind once, however many series have it."""
    lines = [with_flags(warning["message"]) for warning in of_file]
    by_code = defaultdict(list)
    for entry in results:
        for code, message in {each["code"]: each["message"] for each in entry["result"]["warnings"]}.items():
            by_code[code].append((entry["id"], message))
    for (name, message), *others in by_code.values():
        more = f" and {len(others):,} more" if others else ""
        lines.append(f"{name}{more}: " * (len(results) > 1) + with_flags(message))
    for line in lines:
        say(f"warning: {line}")
