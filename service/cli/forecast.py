"""Forecast the series in a file: a CSV or text table, a workbook or Parquet, zipped or not. It needs no service."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

_METHODS = ["sum", "mean", "min", "max", "last", "count"]
_RECONCILING = ["mint", "wls", "bottom_up"]
_SWITCH = argparse.BooleanOptionalAction


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the table; - reads standard input")
    add("--horizon", metavar="N", type=int, required=True, help="steps to forecast")
    add("--model", metavar="SPEC", type=_model, help="a model type such as ets, JSON, or a JSON file (default: auto)")
    add("--levels", metavar="PERCENT", type=float, nargs="+", help="interval levels (default: 80 95)")
    add("--skip-outliers", action="store_true", help="treat values far from their predictions as missing")
    add("--output", metavar="FILE", type=Path, help="write to this .csv or .json file")
    add("--format", choices=["table", "csv", "json"], help="default: by the name of --output, or else a table")
    add("--url", help="use the service at this address, with the key in STATECAST_API_KEY if it needs one")
    add("--workers", metavar="N", type=_positive, help="processes, without --url (default: one for each usable CPU)")

    columns = parser.add_argument_group("columns")
    add = columns.add_argument
    add("--time", metavar="COL", action="append", help="the time column; repeat it for date and time (default: found)")
    add("--values", metavar="COL", action="append", help="a column to forecast; repeatable (default: all numeric ones)")
    add("--inputs", metavar="COL", action="append", help="a regressor, known in the last rows, which have no values")
    add = columns.add_mutually_exclusive_group().add_argument
    add("--id", metavar="COL", action="append", help="a long table's series id; repeatable (default: found)")
    add("--no-id", action="store_true", help="take all rows as one series, even if a column looks like an id")

    add = parser.add_argument_group("time").add_argument
    add("--frequency", type=_frequency, help="the step, such as P1D, P1W, P1M or PT30M")
    add("--resample", choices=_METHODS, help="for a log of sales or readings: how to merge the rows of each step")
    add("--duplicates", choices=["mean", "sum", "last"], help="how to merge rows that share a time")
    add("--timezone", help="the zone of local times, such as Europe/Copenhagen")
    add("--trim", action=_SWITCH, default=True, help="leave out empty last rows and partial steps (default: yes)")

    add = parser.add_argument_group("calendar").add_argument
    add("--holidays", metavar="PLACE", type=_listed, action="extend", help="such as US, DE-BY or NYSE; repeatable")
    add("--events", metavar="FILE", type=Path, help="your own occasions: a CSV file of name and date, or JSON")

    add = parser.add_argument_group("forecasts that add up").add_argument
    add("--reconcile", nargs="?", const="mint", choices=_RECONCILING, help="forecast the sums too (default: mint)")
    add("--by", metavar="COLS", action="append", help="sum by these ids, as a,b; repeatable (default: each alone)")

    add = parser.add_argument_group("when the file does not show it").add_argument
    add("--sheet", help="a workbook's sheet or a zip archive's file, by name or number")
    add("--table", metavar="N", type=_positive, help="which of several tables in the file, from 1")
    add("--layout", choices=["columns", "rows", "grid"], help="a series a column, a row, or one as years by months")
    add("--missing", metavar="CODE", action="append", help="a code for no value; repeatable; none keeps every number")
    add("--dayfirst", action=_SWITCH, help="whether 03/04/2024 is in April")
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--encoding", help="the encoding of a text file, such as cp1251")


def run(arguments: argparse.Namespace) -> int:
    # The matrices are small, and threads only slow them. This must come before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from service.cli.forecasting.command import forecast_file

    try:
        return forecast_file(arguments)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _model(text: str) -> Any:
    if text.isidentifier():
        return {"type": text}
    try:
        spec = json.loads(text if text.lstrip().startswith("{") else Path(text).read_bytes(), parse_constant=str)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"not a model type or JSON, and as a file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise argparse.ArgumentTypeError(f"not valid JSON: {error}") from None
    if not isinstance(spec, dict):
        raise argparse.ArgumentTypeError('a model is a JSON object, such as {"type": "ets"}')
    return spec


def _listed(text: str) -> list[str]:
    return text.split(",")


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("give a whole number from 1")
    return int(text)


def _frequency(text: str) -> str | float:
    return float(text) if text.replace(".", "", 1).isdecimal() else text
