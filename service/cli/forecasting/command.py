"""From the arguments to the exit status."""

import argparse
import sys
from collections import Counter
from operator import itemgetter
from pathlib import Path

from core.errors import listed
from service.cli.forecasting import Json
from service.cli.forecasting.engines import Local, Remote
from service.cli.forecasting.events import read_events
from service.cli.forecasting.items import Item, end_of_log, items_of
from service.cli.forecasting.messages import CommandError, advised, explained, progress, say, say_warnings
from service.cli.forecasting.reconciling import reconciled
from service.cli.forecasting.writing import write, write_hierarchy
from statecast.encoding import encode

_COLUMN_OPTIONS = "time", "values", "inputs", "id"
_FILE_OPTIONS = "sheet", "table", "layout", "missing", "dayfirst", "decimal", "encoding"
_AXIS_OPTIONS = "frequency", "timezone", "duplicates", "resample", "holidays"


def forecast_file(arguments: argparse.Namespace) -> int:
    try:
        _forecast(arguments)
    except CommandError as error:
        say(str(error))
        return 1
    return 0


def _forecast(arguments: argparse.Namespace) -> None:
    if arguments.by and not arguments.reconcile:
        raise CommandError("--by says which sums to reconcile. Give --reconcile too.")
    if arguments.reconcile and arguments.skip_outliers:
        raise CommandError("--reconcile takes every value as it is, so that sums are sums. Leave out --skip-outliers.")
    form, body = _form(arguments), _contents(arguments.file)
    engine = Remote(arguments.url) if arguments.url else Local(arguments.workers)
    request = _checked(_given(arguments, "horizon", "model", "levels"))
    if arguments.skip_outliers:
        request["outliers"] = {}
    events = _checked({"events": read_events(arguments.events)}) if arguments.events else {}
    table = _read(engine, body, arguments)
    items, warnings = list(items_of(table, arguments.model)), table["warnings"]
    axis = _given(arguments, *_AXIS_OPTIONS) | {"trim": arguments.trim or bool(arguments.inputs)} | events
    if arguments.reconcile:
        reply = reconciled(engine, items, _to_end_of_log(axis, items), request, arguments)
        _deliver(write_hierarchy(reply, form), arguments.output)
        say_warnings(warnings + reply["warnings"], [])
        return
    results = _run(engine, items, axis, request)
    if method := _method_for_log(results, axis):
        results = _run(engine, items, axis | {"resample": method}, request)
        warnings.append({"message": f"The rows look like a log, so `resample={method}` was assumed."})
    failed = [entry for entry in results if "error" in entry]
    if len(failed) < len(results):
        _deliver(write(results, form, [item.group for item in items]), arguments.output)
        say_warnings(warnings, [entry for entry in results if "result" in entry])
    if failed:
        raise CommandError(_failure(failed, items, warnings))


def _given(arguments: argparse.Namespace, *names: str) -> Json:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _read(engine: Local | Remote, body: bytes, arguments: argparse.Namespace) -> Json:
    """A long table is split by the columns that seem to be its id, unless the flags ask to merge its rows."""
    options = _given(arguments, *_COLUMN_OPTIONS, *_FILE_OPTIONS) | {"lines": True, "labels": bool(arguments.reconcile)}
    table = engine.read(body, options)
    if arguments.no_id:
        table["warnings"] = [warning for warning in table["warnings"] if warning["code"] != "possible_id"]
    elif (columns := table.get("possible_id")) and not arguments.duplicates:
        table = engine.read(body, options | {"id": columns})
        message = f"Made a series for each {listed(columns)}. With --no-id, the rows are one series."
        table["warnings"].insert(0, {"code": "id_assumed", "message": message})
    return table


def _to_end_of_log(axis: Json, items: list[Item]) -> Json:
    return axis | end_of_log(items) if axis.get("resample") in ("sum", "count") else axis


def _run(engine: Local | Remote, items: list[Item], axis: Json, request: Json) -> list[Json]:
    axis = _to_end_of_log(axis, items)
    batch = [{"id": item.id, "series": item.series | axis} for item in items]
    return sorted(progress(engine.forecast(batch, request), len(items)), key=itemgetter("index"))


def _method_for_log(results: list[Json], axis: Json) -> str | None:
    """Given a step and nothing more, an evident log is resampled as the refusals of most of its series suggest."""
    if "frequency" not in axis or "resample" in axis or "duplicates" in axis:
        return None
    methods = Counter(advised(entry["error"]["errors"], "resample") if "error" in entry else None for entry in results)
    return methods.most_common(1)[0][0]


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
        raise CommandError("A number in --horizon, --levels, --model or --events is too large.") from None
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


def _failure(failed: list[Json], items: list[Item], warnings: list[dict[str, str]]) -> str:
    reasons = [explained(entry["error"]["errors"], items[entry["index"]].lines) for entry in failed]
    if len(failed) < len(items) or len(set(reasons)) > 1:
        return f"{len(failed):,} of {len(items):,} series failed. The first is {failed[0]['id']}: {reasons[0]}"
    if "--resample" in reasons[0] and any(warning.get("code") == "times_repeat" for warning in warnings):
        return f"{reasons[0]} If a column says which series a row belongs to, give it as --id."
    return reasons[0]
