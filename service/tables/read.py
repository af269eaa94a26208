"""A file to a series."""

import contextlib
import gc
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from core.errors import counted
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.cells.missing import blank_given_words
from service.tables.columns.uses import choose, has_time
from service.tables.formats.opening import open_file
from service.tables.framing.frame import frame
from service.tables.framing.sections import sections
from service.tables.framing.summaries import tidy_times
from service.tables.layouts.arranging import arranged
from service.tables.reply import series_or_groups
from service.tables.sheet import FileError, Sheet
from service.tables.table import Table


def read_table(body: bytes, settings: Settings, options: ReadOptions) -> dict[str, Any]:
    """The reply of /v1/read. Values are arrays, with NaN where missing, and times may be JSON already."""
    with _collector_paused():
        table, count = _chosen_table(open_file(body, settings, options), settings, options)
        reply = series_or_groups(table, choose(table), settings)
    return reply | {
        "columns": [{"name": column.name, "kind": column.kind} for column in table.columns],
        "layout": table.layout,
        "tables": count,
        "warnings": [asdict(warning) for warning in table.warnings],
    }


def _chosen_table(file: Sheet | Table, settings: Settings, options: ReadOptions) -> tuple[Table, int]:
    """The table that is asked for or else the first with a time, and how many there are."""
    parts: list[Any] = sections(file) if isinstance(file, Sheet) else [file]
    if (options.table or 1) > len(parts):
        raise FileError(f"The file has {counted(len(parts), 'table')}. Give `table` from 1 to that.", ("table",))
    if options.table or len(parts) == 1:
        return _prepared(parts[(options.table or 1) - 1], settings, options), len(parts)
    tables = []
    for part in parts:
        tables.append(_prepared(part, settings, options))
        if has_time(tables[-1]):
            break
    number = len(tables) if has_time(tables[-1]) else 1
    table = tables[number - 1]
    table.warnings.add(
        "table_chosen",
        f"Read table {number} of {len(parts)}, whose data start in row {table.columns[-1].lines.min()}. "
        "Give `table` to read another.",
    )
    return table, len(parts)


def _prepared(part: Sheet | Table, settings: Settings, options: ReadOptions) -> Table:
    table = frame(part, settings, options) if isinstance(part, Sheet) else part
    blank_given_words(table)
    tidy_times(table)
    return arranged(table)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A list a row would make the garbage collector walk all earlier rows again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
