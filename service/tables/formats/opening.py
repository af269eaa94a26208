"""Telling a file's format from its first bytes."""

import re

from core.errors import LimitError
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.formats import archives
from service.tables.formats.text import read_text
from service.tables.sheet import FileError, Sheet, Warnings
from service.tables.table import Table

_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_MOST_WRAPPINGS = 2
_NOT_READ = {
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive that is not zip or gzip. Unpack it first",
    rb"%PDF|ARROW1|\x89PNG|\xff\xd8\xff": "not a table. Save the table as CSV, xlsx or Parquet",
    rb"--[^\n]{1,80}\ncontent-disposition": "a form. Send the file itself as the body, as curl --data-binary does",
    rb"\s*<(?:!doctype|html|\?xml|table)": "HTML or XML. Save the table as CSV or xlsx",
    rb'\s*(?:\{\s*"|\[\s*[{\[])': "JSON. Send that to another route as it is, or save the table as CSV",
}


def open_file(body: bytes, settings: Settings, options: ReadOptions) -> Sheet | Table:
    """The file's rows or, where the format itself names the columns, its table.

    Most files are text, so the libraries for the others are loaded when they are needed.
    """
    if len(body) > settings.max_body_bytes:
        raise LimitError(f"The file has {len(body):,} bytes and the limit is {settings.max_body_bytes:,}. Split it.")
    warnings, sheet = Warnings(), options.sheet
    for _ in range(_MOST_WRAPPINGS + 1):
        if body.startswith(_XLS) or (body.startswith(_ZIP) and archives.is_workbook(body)):
            from service.tables.formats.workbook import read_workbook

            return read_workbook(body, settings, sheet, warnings)
        if body.startswith(_ZIP):
            body, sheet = archives.unzipped(body, settings, sheet, warnings)
        elif archives.is_compressed(body):
            body = archives.decompressed(body, settings)
        elif body.startswith(_PARQUET) and b"\0" in body[:200]:
            from service.tables.formats.parquet import read_parquet

            return Table(read_parquet(body, settings), options, warnings, header_line=0, delimiter=",")
        else:
            _refuse_other_formats(body)
            return read_text(body, settings, options, warnings)
    raise FileError("The file is archives within archives. Unpack it first.")


def _refuse_other_formats(body: bytes) -> None:
    for start, what in _NOT_READ.items():
        if re.match(start, body[:300], re.IGNORECASE | re.DOTALL):
            raise FileError(f"The file is {what}.")
