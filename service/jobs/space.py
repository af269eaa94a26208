"""Room on the disk for a SQLite database, kept so that jobs can be erased even when it is full.

Erasing writes to SQLite's log, and the log can start over only once the main file has taken in all its pages.
So the database stops growing while both still fit, and a reserve file holds room against other programs.
"""

import math
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

PIECE_BYTES = 4 * 1024 * 1024
_PIECES_IN_RESERVE = 4
_MOST_PAGES = 2**31 - 2


class Space:
    def __init__(self, path: Path) -> None:
        self._path, self._reserve = path, path.with_name(f"{path.name}-reserve")
        self._writing = threading.Lock()

    @property
    def piece_bytes(self) -> int:
        """How much one transaction may erase. It is less on a small disk, where the reserve is an eighth."""
        return int(min(PIECE_BYTES, min(shutil.disk_usage(self._path.parent).total, _largest_file()) // 32))

    @contextmanager
    def rationed(self, connection: sa.Connection) -> Iterator[None]:
        """For a transaction that stores something."""
        with self._writing:
            self._fill_reserve()
            page = _pragma(connection, "page_size")
            _pragma(connection, f"max_page_count={min(max(1, self._most_bytes() // page), _MOST_PAGES)}")
            _pragma(connection, f"wal_autocheckpoint={max(1, self.piece_bytes // page)}")
            _pragma(connection, "secure_delete=ON")
            yield

    @contextmanager
    def reserve_released(self) -> Iterator[None]:
        """For a second try of a transaction that reads or erases. It should begin with `make_way`."""
        with self._writing:
            self._reserve.unlink(missing_ok=True)
            try:
                yield
            finally:
                self._fill_reserve()

    def make_way(self, connection: sa.Connection) -> None:
        _pragma(connection, "wal_checkpoint(TRUNCATE)")
        _pragma(connection, f"max_page_count={_MOST_PAGES}")
        _pragma(connection, "secure_delete=FAST")  # overwriting a large result would take as much room in the log

    def shrink(self, connection: sa.Connection) -> bool:
        """Give a piece of the erased pages back to the disk. True if more may follow."""
        before, pages = _pragma(connection, "freelist_count"), self.piece_bytes // _pragma(connection, "page_size")
        driver: Any = connection.connection.driver_connection
        driver.executescript(f"PRAGMA incremental_vacuum({max(1, pages)}); PRAGMA wal_checkpoint")  # runs every step
        return 0 < _pragma(connection, "freelist_count") < before

    def has_room(self, connection: sa.Connection) -> bool:
        pages, erased, page = (_pragma(connection, name) for name in ("page_count", "freelist_count", "page_size"))
        return max(self._most_bytes() - pages * page, 0) + erased * page >= self.piece_bytes

    def _most_bytes(self) -> int:
        """New pages go to the log and then to the main file. The log keeps as much again as the reserve."""
        free = self._free_bytes() - _PIECES_IN_RESERVE * self.piece_bytes
        return int(min(self._path.stat().st_size + free // 2, _largest_file()))

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self._path.parent).free

    def _fill_reserve(self) -> None:
        with suppress(AttributeError, OSError), self._reserve.open("ab") as reserve:
            size = min(_PIECES_IN_RESERVE * self.piece_bytes, reserve.tell() + self._free_bytes())
            if size > reserve.tell():
                os.posix_fallocate(reserve.fileno(), 0, size)


def _pragma(connection: sa.Connection, text: str) -> Any:
    return connection.exec_driver_sql(f"PRAGMA {text}").scalar()


def _largest_file() -> float:
    """By `ulimit -f`."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) >= 0:
            return limit
    return math.inf
