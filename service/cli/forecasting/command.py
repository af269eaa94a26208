"""From the arguments to the exit status."""

import argparse
import sys
from operator import itemgetter
from pathlib import Path

from tqdm import tqdm

from service.cli.forecasting import Json
from service.cli.forecasting.engines import InProcess, Remote
from service.cli.forecasting.items import items_of
from service.cli.forecasting.messages import CommandError, explained, say, say_warnings
from service.cli.forecasting.writing import write
from statecast.encoding import encode

_READ_OPTIONS = ("time", "values", "inputs", "id", "sheet", "dayfirst", "decimal", "encoding")


def forecast_file(arguments: argparse.Namespace) -> int:
    try:
        _forecast(arguments)
    except CommandError as error:
        say(str(error))
        return 1
    return 0


def _forecast(arguments: argparse.Namespace) -> None:
    def given(*names: str) -> Json:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    form, body = _form(arguments), _contents(arguments.file)
    engine = Remote(arguments.url) if arguments.url else InProcess()
    table, request = engine.read(body, given(*_READ_OPTIONS)), _checked(given("horizon", "model", "levels"))
    if arguments.skip_outliers:
        request["outliers"] = {}
    groups, items = zip(*items_of(table, request, given("frequency", "timezone", "duplicates")), strict=True)
    # With disable=None the bar shows only on a terminal.
    hidden = None if len(items) > 1 else True
    bar = tqdm(engine.forecast(list(items), request), total=len(items), unit=" series", leave=False, disable=hidden)
    results = sorted(bar, key=itemgetter("index"))
    failed = [entry for entry in results if "error" in entry]
    if len(failed) < len(results):
        _deliver(write(results, form, groups), arguments.output)
        say_warnings(table["warnings"], [entry for entry in results if "result" in entry])
    if failed:
        raise CommandError(_failure(failed, len(results), table["warnings"]))


def _form(arguments: argparse.Namespace) -> str:
    """Also refuses an output that cannot be written, before the work is done."""
    if (output := arguments.output) is None:
        return arguments.format or "table"
    if not output.parent.is_dir() or output.is_dir():
        raise CommandError(f"--output: {output} is not a file in a folder that exists.")
    if output.exists() and Path(arguments.file).exists() and output.samefile(arguments.file):
        raise CommandError("--output: that is the file to be read. Choose another name.")
    if not arguments.format and output.suffix.lower() not in (".csv", ".json"):
        raise CommandError("--output: end the name in .csv or .json, or give --format.")
    return arguments.format or output.suffix.lower()[1:]


def _checked(request: Json) -> Json:
    try:
        encode(request)
    except (TypeError, ValueError):
        raise CommandError("A number in --horizon, --levels or --model is too large.") from None
    return request


def _contents(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise CommandError(f"Cannot read {name}: {error.strerror}.") from None


def _deliver(text: str, output: Path | None) -> None:
    if output is None:
        print(text, end="", flush=True)
        return
    try:
        output.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise CommandError(f"Cannot write {output}: {error.strerror}.") from None


def _failure(failed: list[Json], total: int, warnings: list[dict[str, str]]) -> str:
    reasons = [explained(entry["error"]["errors"]) for entry in failed]
    if len(failed) == total and any(warning["code"] == "times_repeat" for warning in warnings):
        return f"{reasons[0]} If a column says which series a row belongs to, give it as --id."
    if len(failed) == total and len(set(reasons)) == 1:
        return reasons[0]
    return f"{len(failed):,} of {total:,} series failed. The first is {failed[0]['id']}: {reasons[0]}"
