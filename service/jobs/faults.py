"""Why the job database failed, as the problem that users get."""

import errno
import sqlite3

import sqlalchemy as sa

from service.problems import Problem

ERRORS = (sa.exc.SQLAlchemyError, sqlite3.Error, OSError)
FULL = "database_full"

# SQLite's names, PostgreSQL's SQLSTATEs and the system's. SQLite reports a quota as a failed write.
_FULL = {"SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100", errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_READ_ONLY = {"SQLITE_READONLY", "SQLITE_READONLY_DIRECTORY", "25006", errno.EROFS}


def _code(error: Exception) -> object:
    cause = getattr(error, "orig", error)
    return next(filter(None, (getattr(cause, name, None) for name in ("sqlite_errorname", "sqlstate", "errno"))), None)


def is_full(error: Exception) -> bool:
    return _code(error) in _FULL


def spares_reads(error: Exception) -> bool:
    return _code(error) in _FULL | _READ_ONLY


def problem_of(error: Exception) -> Problem:
    if is_full(error):
        return Problem(503, FULL, "The job database's disk is full. Delete some jobs, or free some space on it.")
    if spares_reads(error):
        return Problem(503, "database_unavailable", "The job database is read-only. Jobs wait until it can be written.")
    return Problem(503, "database_unavailable", "The job database is not answering. Try again shortly.")


def reason_of(error: Exception) -> str:
    """For the log. The first line names the fault, and later ones may quote rows."""
    return str(getattr(error, "orig", error)).partition("\n")[0] or "timed out"
