import codecs
import json
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Discriminator, Field, Tag

from service.problems import Problem
from service.schemas.base import Number, Schema
from service.schemas.models.slots import Slot
from service.wire.decoding import decode
from service.wire.encoding import encode
from service.wire.locations import as_written
from service.wire.validation import MOST_ERRORS, validate


class Arma(Schema):
    type: Literal["arma"]
    arma: list[Slot] = Field(default_factory=list)


class Noise(Schema):
    type: Literal["noise"]
    variance: Slot = None


class Table(Schema):
    values: list[Number | None] | dict[str, list[Number | None]]


class Request(Schema):
    series: Annotated[
        Annotated[list[Number | None], Tag("values")] | Annotated[Table, Tag("table")],
        Discriminator(lambda value: "table" if isinstance(value, dict) else "values"),
    ] = Field(default_factory=list)
    parts: list[Annotated[Arma | Noise, Field(discriminator="type")]] = Field(default_factory=list)
    entry: Number | str = 0
    order: list[int] = Field(default_factory=list)
    horizon: int = Field(0, ge=0)
    kind: Literal["level", "drift"] = "level"


def refusal(function, *arguments):
    with pytest.raises(Problem) as caught:
        function(*arguments)
    return caught.value


@pytest.mark.parametrize(
    ("document", "pointer", "words"),
    [
        ({"series": [1, "high"]}, "/series/1", "Found the text 'high' where a number is needed"),
        ({"series": [1, "NA"]}, "/series/1", "as null"),
        ({"series": ["1.5"]}, "/series/0", "without quotes"),
        ({"series": {"values": [True]}}, "/series/values/0", "Found true"),
        ({"series": {"values": {"a/b~": [1, []]}}}, "/series/values/a~1b~0/1", "an array of length 0"),
        ({"series": {"values": 3}}, "/series/values", "an array or an object"),
        ({"series": {}}, "/series/values", "required"),
        ({"parts": [{"type": "arma", "arma": [1, {"lowr": 0}]}]}, "/parts/0/arma/1/lowr", "Did you mean 'lower'?"),
        ({"parts": [{"type": "arma", "arma": [{"lower": 1, "upper": 0}]}]}, "/parts/0/arma/0", "rising order"),
        ({"parts": [{"type": "noize"}]}, "/parts/0/type", "Did you mean 'noise'?"),
        ({"parts": [{}]}, "/parts/0/type", "required"),
        ({"entry": [1]}, "/entry", "a number or text"),
        ({"horizon": -1}, "/horizon", "at least 0"),
        ({"horizon": 3.5}, "/horizon", "Found 3.5 where a whole number is needed"),
        ({"horizon": 1e300}, "/horizon", "whole number"),
        ({"horizn": 3}, "/horizn", "Did you mean 'horizon'?"),
        ({"kind": "Levels"}, "/kind", "Did you mean 'level'?"),
        ([1, 2], "", "an object"),
    ],
)
def test_an_error_points_into_the_request_and_says_what_is_needed(document, pointer, words):
    problem = refusal(validate, Request, document)
    assert (problem.status, [error["pointer"] for error in problem.errors]) == (422, [pointer])
    assert words in problem.errors[0]["message"]


def test_whole_numbers_may_have_a_decimal_point():
    request = validate(Request, {"horizon": 3.0, "order": [1.0] * 100})
    assert repr((request.horizon, request.order)) == repr((3, [1] * 100))


def test_another_encoding_is_named_with_its_line():
    assert "Line 2 of the body is not in UTF-8" in refusal(decode, '{\n"é": 1}'.encode("cp1252"), 10).detail


def test_errors_are_capped_and_echo_nothing_large():
    Table(values=[])  # a nested model that has its own validator must fail fast too
    assert len(refusal(validate, Request, {"series": {"values": ["x"] * 1_000_000}}).errors) == 1
    problem = refusal(validate, Request, {f"{index}{'k' * 10_000}": "v" * 10_000 for index in range(100)})
    assert len(problem.errors) == MOST_ERRORS
    assert len(encode(problem.document())) < 10_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
def test_any_unicode_encoding_and_bare_nan_are_read(encoding):
    body = '{"é \\" NaN": [1, NaN], "b": "Infinity"}'.encode(encoding)
    assert decode(body, 10) == {'é " NaN': [1, None], "b": "Infinity"}


@pytest.mark.parametrize(
    "body",
    [b"", b"[1, 2", b"[NaN", b"\xff\xfe[", b'"\xff"', b'"\\ud800"', b"[1e999]", codecs.BOM_UTF8, b"[" * 65 + b"]" * 65],
)
def test_malformed_json_is_a_400(body):
    assert refusal(decode, body, 10).status == 400


@pytest.mark.parametrize("padding", [0, 300_000, 1_000_000])
def test_the_depth_limit_is_the_same_for_short_and_long_bodies(padding):
    assert decode(b"[" * 64 + b" " * padding + b"]" * 64, 10)
    assert refusal(decode, b"[" * 65 + b" " * padding + b"]" * 65, 10).status == 400


def test_brackets_in_strings_are_not_nesting():
    document = ["\\", '"' + "[" * 100, "", "{" * 100]
    assert decode(json.dumps(document).encode(), 10) == document


def test_infinity_is_refused_where_it_stands():
    assert refusal(decode, b'{"series": [1.5, -Infinity]}', 10).errors[0]["pointer"] == "/series/1"


def test_sizes_are_refused_before_parsing():
    def series(rows):
        return b'{"series": {"values": [' + b"1," * (rows - 1) + b"1]}}"

    assert len(decode(series(1_000_000), 1_000_000)["series"]["values"]) == 1_000_000
    problem = refusal(decode, series(1_000_001), 1_000_000)
    assert (problem.code, problem.errors[0]["pointer"]) == ("limit_exceeded", "/series/values")
    assert refusal(decode, b"[" + b"[]," * 600_000 + b"[]]", 1_000_000).code == "limit_exceeded"


@pytest.mark.parametrize(
    ("path", "document", "written"),
    [
        (("series", "values", "y", 1), {"series": [1, 2]}, ("series", 1)),
        (("series", "values", "y"), {"series": {"values": [1]}}, ("series", "values")),
        (("future", "inputs", "u"), {}, ("future", "inputs", "u")),
        (("model", "covariance", 0, 0), {"model": {"covariance": "q"}}, ("model", "covariance")),
        (("series", 5), {"series": [1]}, ("series",)),
    ],
)
def test_paths_follow_the_users_shorthand(path, document, written):
    assert as_written(path, document) == written


def test_arrays_of_any_layout_are_written_with_null_for_nan():
    grid = np.array([[1.0, np.nan], [np.inf, 4.0]])
    reply = {
        "t": grid.T,
        "column": grid[:, 1],
        "text": np.array(["a", "b"])[::-1],
        "n": np.int64(3),
        "0d": np.array(2.0),
    }
    expected = {"t": [[1, None], [None, 4]], "column": [None, 4], "text": ["b", "a"], "n": 3, "0d": 2}
    assert json.loads(encode(reply)) == expected
