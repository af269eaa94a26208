"""Parquet files to columns."""

import io

import numpy as np
from arro3 import io as arrow
from arro3.core import DataType

from service.settings import Settings
from service.tables.formats.archives import unless_damaged
from service.tables.sheet import FileError, check_size, check_unpacked
from service.tables.table import Column

_BATCH_ROWS = 1024  # The limits are checked after each batch.
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(body: bytes, settings: Settings) -> list[Column]:
    """Cells become text, as in any other file. Columns of lists, records or bytes are left out."""
    with unless_damaged("Parquet"):
        reader = arrow.read_parquet(io.BytesIO(body), batch_size=_BATCH_ROWS)
        names = [name for name, kind in zip(reader.schema.names, reader.schema.types, strict=True) if _is_plain(kind)]
        cells: dict[str, list[str]] = {name: [] for name in sorted(names, key=lambda name: name != _PANDAS_INDEX)}
        rows = size = 0
        for batch in reader:
            rows += batch.num_rows
            check_size(rows, rows * len(cells), settings)
            for name, column in cells.items():
                texts = batch.column(name).cast(DataType.string())
                size += texts.nbytes
                check_unpacked(size, settings)
                column += [text.strip() if text else "" for text in texts.to_pylist()]
    if not rows or not cells:
        raise FileError("The Parquet file has no rows of numbers.")
    lines = np.arange(1, rows + 1)
    return [
        Column("column_1" if name == _PANDAS_INDEX else name[:190], column, lines, named=name != _PANDAS_INDEX)
        for name, column in cells.items()
    ]


def _is_plain(kind: DataType) -> bool:
    binary = DataType.is_binary(kind) or DataType.is_large_binary(kind) or DataType.is_fixed_size_binary(kind)
    return not (binary or DataType.is_nested(kind))
