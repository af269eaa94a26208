"""JSON bodies to plain values, refusing what would cost too much before it is parsed.

A fault that is seen in the bytes (an infinity, an overlong array) is swapped for a stand-in string. Finding
the stand-in after parsing gives the fault's pointer, and lets one item of a batch fail alone.
"""

import codecs
import json
import re
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any

import orjson

from core.errors import Path
from service.problems import Problem
from service.wire.numbers import Numbers, arrays_of_numbers

MAX_DEPTH = 64
MAX_CONTAINERS = 500_000  # arrays, objects and members cost far more memory than their text
# A body is dense if its values, as Python objects, would take many times its size.
_LEAST_DENSE_VALUES = 2_500_000
_DENSE_BYTES_A_VALUE = 10
MAX_LOOSE_VALUES = 8_000_000  # of a dense body's values, those that are in no series and so must be objects

_STAND_IN = b'"\\u0000statecast:'
_INFINITY, _OVERLONG = "\0statecast:infinity", "\0statecast:overlong"
_NUMBERS = "\0statecast:numbers:"
_STRING_OR_CONSTANT = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|-?NaN|[-+]?Infinity', re.DOTALL)
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_BLANKS = bytes(byte if byte in b"[]\r\n" else ord(" ") for byte in range(256))
_DEPTH_CHANGE = dict(zip(b'[{]}"', (1, 1, -1, -1, 0), strict=True))


def decode(body: bytes, max_rows: int) -> Any:
    """The value of one request's JSON text. In a dense body, the columns of a series are `Numbers`."""
    text = _cut_overlong_arrays(_utf8(body), max_rows)
    document, text = _parse(text, MAX_CONTAINERS, _is_column)
    if b"\\" not in text or _STAND_IN not in text:  # the first search is the quicker
        return document
    if (path := _find(document, _INFINITY)) is not None:
        raise Problem.at(path, "Found an infinity where a finite number is needed. Write a missing value as null.")
    if (path := _find(document, _OVERLONG)) is not None:
        message = f"Found an array of more than {max_rows:,} entries, which is the limit on rows. Send fewer."
        raise Problem.at(path, message, "limit_exceeded")
    return document


def decode_batch(body: bytes, max_rows: int, max_containers: int) -> Any:
    """The value of a batch's JSON text. Stand-ins stay in it, for `decode` to find in each item, as may `Numbers`."""
    return _parse(_cut_overlong_arrays(_utf8(body), max_rows), max_containers, lambda path: len(path) > 1)[0]


def _is_column(path: Path) -> bool:
    match path[2:] if path[:1] == ("items",) else path:  # a hierarchy's series are in its items
        case ("series",) | ("series", "values") | ("series", "values", str()):
            return True
        case ("series" | "future", "inputs", str()) | ("inputs", str()):
            return True
    return False


def _malformed(detail: str) -> Problem:
    return Problem(400, "malformed_json", detail)


def _utf8(body: bytes) -> bytes:
    """Windows tools write byte-order marks and UTF-16."""
    encoding = json.detect_encoding(body)
    if encoding == "utf-8":
        return body
    if encoding == "utf-8-sig":
        return body.removeprefix(codecs.BOM_UTF8)
    try:
        return body.decode(encoding).encode()
    except UnicodeError:
        raise _malformed("The body is not text in UTF-8, UTF-16 or UTF-32. Send JSON in UTF-8.") from None


def _cut_overlong_arrays(text: bytes, max_rows: int) -> bytes:
    # Short arrays are cheap to parse, and the operation can say better what is wrong with them.
    most = max(max_rows, 1_000_000)
    if len(text) < 2 * most:
        return text
    overlong = orjson.dumps(_OVERLONG)
    flat_array = re.compile(rb"\[[^\[\]{]{%d,}+\]" % (2 * most))
    return flat_array.sub(lambda array: overlong if text.count(b",", *array.span()) >= most else array[0], text)


def _parse(text: bytes, max_containers: int, stays_text: Callable[[Path], bool]) -> tuple[Any, bytes]:
    """The value, and the text that it was parsed from."""
    _check_structure(text, max_containers)
    most = max(_LEAST_DENSE_VALUES, len(text) // _DENSE_BYTES_A_VALUE)
    is_dense = len(text) > 2 * most and text.count(b",") > most
    return _parse_dense(text, stays_text) if is_dense else _loads(text)


def _parse_dense(text: bytes, stays_text: Callable[[Path], bool]) -> tuple[Any, bytes]:
    arrays = list(arrays_of_numbers(text))
    names = {f"{_NUMBERS}{index}": numbers for index, numbers in enumerate(arrays)}
    outline = _replaced(text, arrays, map(orjson.dumps, names))
    room = max(MAX_LOOSE_VALUES, len(text) // _DENSE_BYTES_A_VALUE)

    def take(values: int) -> None:
        nonlocal room
        if (room := room - values) < 0:
            message = "The body holds too many values in times, short arrays and other fields. Send it in parts."
            raise Problem.at((), message, "limit_exceeded")

    def restored(node: Any, path: Path) -> Any:
        if isinstance(node, dict | list):
            for key, child in node.items() if isinstance(node, dict) else enumerate(node):
                if isinstance(child, dict | list) or child in names:
                    node[key] = restored(child, (*path, key))
        elif (numbers := names.pop(node, None)) is not None:
            if stays_text(path):
                return numbers
            take(len(numbers))
            return numbers.tolist()
        return node

    take(outline.count(b","))
    try:
        document, outline = _loads(outline)
    except Problem:  # again with blanks for the arrays, so that the error has its true line and column
        _loads(_replaced(text, arrays, (text[one.start : one.end].translate(_BLANKS) for one in arrays)))
        raise
    return restored(document, ()), outline


def _replaced(text: bytes, arrays: list[Numbers], stand_ins: Iterable[bytes]) -> bytes:
    result, at = bytearray(), 0
    for numbers, stand_in in zip(arrays, stand_ins, strict=True):
        result += text[at : numbers.start] + stand_in
        at = numbers.end
    return bytes(result + text[at:])


def _loads(text: bytes) -> tuple[Any, bytes]:
    try:
        return orjson.loads(text), text
    except orjson.JSONDecodeError as error:
        if b"NaN" not in text and b"Infinity" not in text:
            raise _explain(error, text) from None
    text = _STRING_OR_CONSTANT.sub(_legal_token, text)
    try:
        return orjson.loads(text), text
    except orjson.JSONDecodeError as error:
        raise _explain(error, text) from None


def _legal_token(token: re.Match[bytes]) -> bytes:
    if token[0].startswith(b'"'):
        return token[0]
    return b"null" if token[0].endswith(b"NaN") else orjson.dumps(_INFINITY)


def _explain(error: orjson.JSONDecodeError, text: bytes) -> Exception:
    if "memory" in error.msg:
        return MemoryError()
    try:
        text.decode()
    except UnicodeDecodeError as fault:
        line = text.count(b"\n", 0, fault.start) + 1
        return _malformed(f"Line {line} of the body is not in UTF-8. Save or encode the JSON as UTF-8.")
    if not text.strip():
        return _malformed('The body is empty. Send a JSON object, such as {"series": [1, 2, 3], "horizon": 1}.')
    return _malformed(f"The body is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}.")


def _check_structure(text: bytes, max_containers: int) -> None:
    opened = _count(text, b"[") + _count(text, b"{")
    if opened + _count(text, b":") > max_containers and opened + text.count(b'":') > max_containers:
        message = f"The body holds more than {max_containers:,} arrays, objects and fields. Send values as flat arrays."
        raise Problem.at((), message, "limit_exceeded")
    if opened > MAX_DEPTH and _depth(text) > MAX_DEPTH:
        raise _malformed(f"The JSON is nested more than {MAX_DEPTH} levels deep. No request needs that many.")


def _count(text: bytes, mark: bytes) -> int:
    """As text.count(mark). In a long body with few marks, finding each is many times quicker."""
    found, after = 0, 0
    while found < len(text) // 10_000:
        if not (after := text.find(mark, after) + 1):
            return found
        found += 1
    return found + text.count(mark, after)


def _depth(text: bytes) -> int:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets_and_strings = unescaped.translate(None, _ALL_BUT_STRUCTURE).replace(b'""', b"")
    brackets = re.sub(rb'"[^"]*+"', b"", brackets_and_strings)
    return max(accumulate(map(_DEPTH_CHANGE.__getitem__, brackets)), default=0)


def _find(node: Any, wanted: str) -> Path | None:
    """The path of the first `wanted` inside `node`."""
    if not isinstance(node, dict | list):
        return () if node == wanted else None
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if type(child) is not float and (path := _find(child, wanted)) is not None:
            return (key, *path)
    return None
