"""Compressed files and zip archives. Nothing unpacks past the body limit."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from core.errors import StatecastError, listed, quoted
from service.settings import Settings
from service.tables.sheet import FileError, Warnings, check_unpacked

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NO_DATA = re.compile(r"(?:^|/)(?:\.|__MACOSX)|/$")
_ABOUT_THE_DATA = re.compile(r"meta|read_?me|licen[cs]e|\.(?:pdf|html?|xml|json|md|png|jpe?g|docx?)$", re.IGNORECASE)
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@contextlib.contextmanager
def unless_damaged(what: str) -> Iterator[None]:
    """A damaged file can fail anywhere in a library, and one written in Rust then raises no Exception."""
    try:
        yield
    except (StatecastError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise FileError(
            f"The file is {what}, but is damaged, cut short or locked by a password. Save it again, or as CSV."
        ) from error


def is_compressed(body: bytes) -> bool:
    return any(re.match(start, body) for start in _STREAMS)


def decompressed(body: bytes, settings: Settings) -> bytes:
    opener = next(opener for start, opener in _STREAMS.items() if re.match(start, body))
    with unless_damaged("compressed"), opener(io.BytesIO(body)) as stream:
        content = stream.read(settings.max_body_bytes + 1)
    check_unpacked(len(content), settings)
    return content


@contextlib.contextmanager
def opened(body: bytes) -> Iterator[zipfile.ZipFile]:
    with unless_damaged("a zip archive or an xlsx workbook"), zipfile.ZipFile(io.BytesIO(body)) as archive:
        yield archive


def content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than the member's declared size is unpacked, which zipfile ensures for these two methods only."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise FileError("The zip archive has an unusual compression. Unpack it first.")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def is_workbook(body: bytes) -> bool:
    with opened(body) as archive:
        return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def unzipped(body: bytes, settings: Settings, name: str | None, warnings: Warnings) -> tuple[bytes, str | None]:
    """The file that is named or else the largest, and `name` if that is left to mean a workbook's sheet."""
    with opened(body) as archive:
        members = [member for member in archive.infolist() if not _NO_DATA.search(member.filename)]
        if not members:
            raise FileError("The zip archive holds no file.")
        chosen = max(members, key=lambda member: (not _ABOUT_THE_DATA.search(member.filename), member.file_size))
        is_book = chosen.filename.lower().endswith(_WORKBOOKS)
        names = [member.filename for member in members]
        place = place_of(name, names) if name and not (is_book and len(members) == 1) else None
        if place is not None:
            chosen, name = members[place], None
        elif name and not is_book:
            raise FileError(f"The zip archive has no file {quoted(name)}. It has {listed(names)}.", ("sheet",))
        elif len(members) > 1:
            others = listed([other for other in names if other != chosen.filename], 4)
            warnings.add("sheet_chosen", f"Read the file {quoted(chosen.filename)}. Give `sheet` to read {others}.")
        check_unpacked(chosen.file_size, settings)
        return content(archive, chosen), name


def place_of(name: str, titles: list[str]) -> int | None:
    """Which sheet or file is meant by a name in any letter case, or by a number from 1."""
    numbers = [str(number) for number in range(1, len(titles) + 1)]
    for spellings in (titles, [title.rpartition("/")[2] for title in titles], numbers):
        for place, spelling in enumerate(spellings):
            if spelling.strip().casefold() == name.strip().casefold():
                return place
    return None
