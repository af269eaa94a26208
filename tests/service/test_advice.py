"""Advice names only options that exist where the user is: in a request, in the command, or on the page."""

import argparse
import json
import re

import pytest

from service.cli.forecast import configure
from service.cli.forecasting.messages import explained, with_flags
from service.schemas.read import ReadOptions
from tests.advice import OPTION, messages
from tests.servers import ROOT

MESSAGES = messages()
NAMED = {name for message in MESSAGES for name, _ in OPTION.findall(message)}
SCHEMAS = json.loads((ROOT / "openapi/openapi.json").read_text())["components"]["schemas"]
CONTROLS = set(re.findall(r'data-option="(\w+)"', (ROOT / "service/web/index.html").read_text()))
PARSER = argparse.ArgumentParser()
configure(PARSER)
FLAGS = set(re.findall(r"--([a-z-]+)", PARSER.format_usage()))


def fields(*schemas):
    return {field for name in schemas for field in SCHEMAS[name].get("properties", ())}


def test_every_option_that_a_message_names_is_in_the_api():
    assert {"resample", "spacing", "dayfirst", "burn"} <= NAMED
    assert {part for name in NAMED for part in name.split(".")} <= fields(*SCHEMAS) | set(ReadOptions.model_fields)


def test_every_option_of_the_reader_has_a_flag_and_a_control():
    assert set(ReadOptions.model_fields) - {"lines", "labels"} <= FLAGS & CONTROLS


def test_only_these_options_of_a_series_are_for_requests_alone():
    named = NAMED & fields("Series")
    assert named - FLAGS <= {"spacing", "start"}
    assert named - CONTROLS <= {"spacing", "start", "duplicates"}  # The page merges duplicates unasked.


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message[9:49])
def test_the_command_gives_only_advice_that_its_flags_can_follow(message):
    worded = with_flags(message)
    assert not re.search(r"`|/v1/|fit\.max_", worded)
    assert set(re.findall(r"--([a-z-]+)", worded)) <= FLAGS
    for name, value in OPTION.findall(message):
        if name in FLAGS and value and value != "X":
            PARSER.parse_args(["file", "--horizon", "1", *with_flags(f"`{name}={value}`").split()])


def test_only_the_sentence_that_cannot_be_followed_goes():
    message = "The user's 'a. B' is bad. Set `spacing` to irregular. `trim=false` keeps it. Give `layout=rows`."
    assert with_flags(message) == "The user's 'a. B' is bad. --no-trim keeps it. Give --layout rows."


@pytest.mark.parametrize(
    ("pointer", "message", "worded"),
    [
        ("/items/7/series/time/1", "It repeats row 0.", "Row 12: It repeats row 10."),
        ("/series/inputs/u", "No value at row 1 (time 2024-02).", "--inputs: No value at time 2024-02."),
        ("/defaults/model/series", "Too few. Give `order`.", "--model /series: Too few. Give `order`."),
        ("/series/timezone", "Unknown.", "--timezone: Unknown."),
    ],
)
def test_an_error_has_its_line_of_the_file_or_its_flag(pointer, message, worded):
    assert explained([{"pointer": pointer, "message": message}], [10, 12]) == worded
