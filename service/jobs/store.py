"""What the job routes ask of the database. Each function runs in one transaction.

Every writer changes the job's row first. That is the one lock, in SQLite and PostgreSQL alike.
"""

import hashlib
import re
import uuid
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from service.batches.lines import STAGES, Work
from service.jobs.tables import defaults, is_active, items, jobs, now, results
from service.problems import Problem

Job = dict[str, Any]

_ROWS_AT_ONCE = 1000
_ROW_BYTES = 100  # about what a row takes beside its line, with its index entry
PAGE_BYTES = 16 * 1024 * 1024


def create(connection: sa.Connection, owner: str, key: str | None, work: Work, most_active: int) -> Job:
    """A new job, or the one that was made before with this idempotency key."""
    time, total = now(connection), len(work.items)
    row = {
        "id": uuid.uuid4().hex,
        "owner": owner,
        "idempotency_key": None if key is None else _digest([key.encode()]),
        "fingerprint": _digest([work.operation.encode(), work.defaults, *(item.line for item in work.items)]),
        "operation": work.operation,
        "status": "queued" if total else "finished",
        **{"total": total, "done": 0, "failed": 0},
        **{"created_at": time, "served_at": 0.0, "finished_at": None if total else time},
    }
    insert = sqlite.insert(jobs) if connection.dialect.name == "sqlite" else postgresql.insert(jobs)
    if not connection.scalar(insert.values(row).on_conflict_do_nothing().returning(jobs.c.id)):
        return _made_before(connection, row)
    if (
        connection.execute(sa.select(sa.func.count()).where(is_active, jobs.c.owner == owner)).scalar_one()
        > most_active
    ):
        raise Problem(503, "overloaded", f"{most_active:,} jobs are waiting or running. Try again when some are done.")
    connection.execute(defaults.insert().values(job_id=row["id"], line=work.defaults))
    for first in range(0, total, _ROWS_AT_ONCE):
        some = work.items[first : first + _ROWS_AT_ONCE]
        connection.execute(items.insert(), [{"job_id": row["id"], **item._asdict()} for item in some])
    return _described(row)


def _made_before(connection: sa.Connection, row: dict[str, Any]) -> Job:
    same_key = sa.select(jobs).where(jobs.c.owner == row["owner"], jobs.c.idempotency_key == row["idempotency_key"])
    earlier = connection.execute(same_key).mappings().one()
    if earlier["fingerprint"] != row["fingerprint"]:
        detail = "This Idempotency-Key was used before with another body. Send the same body, or a new key."
        raise Problem(422, "idempotency_key_reused", detail)
    return _described(earlier)


def get(connection: sa.Connection, owner: str, job_id: str) -> Job:
    if row := connection.execute(sa.select(jobs).where(_owned(owner, job_id))).mappings().first():
        return _described(row)
    raise _not_found()


def page_of_jobs(connection: sa.Connection, owner: str, status: str | None, offset: int, limit: int) -> dict[str, Any]:
    newest_first = sa.select(jobs).where(jobs.c.owner == owner).order_by(jobs.c.created_at.desc(), jobs.c.id)
    if status:
        newest_first = newest_first.where(jobs.c.status == status)
    rows = connection.execute(newest_first.offset(offset).limit(limit + 1)).mappings().all()
    return {"jobs": list(map(_described, rows[:limit])), "next_offset": offset + limit if len(rows) > limit else None}


def page_of_results(
    connection: sa.Connection, owner: str, job_id: str, offset: int, limit: int
) -> tuple[list[bytes], int | None]:
    """Result lines from the item `offset` on, and the next offset."""
    job = get(connection, owner, job_id)
    # The results of a hierarchy's nodes are only steps to its one result.
    total = 1 if connection.scalar(sa.select(jobs.c.operation).where(jobs.c.id == job_id)) == STAGES else job["total"]
    later = sa.and_(results.c.job_id == job_id, results.c.position >= offset, results.c.position < total)
    sizes = sa.select(results.c.position, sa.func.length(results.c.line)).where(later).order_by(results.c.position)
    found = connection.execute(sizes.limit(limit + 1)).all()
    positions = list(within_bytes(found[:limit], PAGE_BYTES))
    if job["finished_at"] is None:  # an item that is still running must not be stepped over
        positions = [position for count, position in enumerate(positions) if position == offset + count]
    end = positions[-1] + 1 if positions else offset
    lines = sa.select(results.c.line).where(later, results.c.position < end).order_by(results.c.position)
    more = end < total if job["finished_at"] is None else len(found) > len(positions)
    return list(connection.scalars(lines)), end if more else None


def within_bytes(positions_and_sizes: Iterable[Any], most: int) -> Iterator[int]:
    """The first positions, up to the one at which the sizes add up to `most`."""
    for position, size in positions_and_sizes:
        yield position
        if (most := most - size) <= 0:
            return


def cancel(connection: sa.Connection, owner: str, job_id: str) -> Job:
    """Results so far are kept, and the other items are left for `sweep`. A job that has ended is left as it is."""
    ending = jobs.update().where(_owned(owner, job_id), is_active)
    connection.execute(ending.values(status="cancelled", finished_at=now(connection)))
    return get(connection, owner, job_id)


def delete(connection: sa.Connection, owner: str, job_id: str) -> None:
    """The job's data is left for `sweep`."""
    if not connection.execute(jobs.delete().where(_owned(owner, job_id))).rowcount:
        raise _not_found()


def sweep(connection: sa.Connection, job_id: str, most_bytes: int) -> bool:
    """Erase some of what a deleted or cancelled job left. True if more may follow."""
    status = connection.scalar(sa.select(jobs.c.status).where(jobs.c.id == job_id))
    for table in {None: (items, results), "cancelled": (items,)}.get(status, ()):
        own = table.c.job_id == job_id
        sizes = sa.select(table.c.position, sa.func.length(table.c.line) + _ROW_BYTES).where(own)
        found = connection.execute(sizes.order_by(table.c.position).limit(_ROWS_AT_ONCE)).all()
        if found:
            connection.execute(table.delete().where(own, table.c.position <= max(within_bytes(found, most_bytes))))
            return True
    if status is None:  # last, as this row is how `claims.leftovers` finds the others after a crash
        connection.execute(defaults.delete().where(defaults.c.job_id == job_id))
    return False


def _owned(owner: str, job_id: str) -> sa.ColumnElement[bool]:
    if not re.fullmatch("[0-9a-f]{32}", job_id):
        raise _not_found()
    return sa.and_(jobs.c.id == job_id, jobs.c.owner == owner)


def _not_found() -> Problem:
    return Problem(404, "not_found", "There is no such job. It may have been deleted, or have expired.")


def _described(row: Any) -> Job:
    times = {name: row[name] and datetime.fromtimestamp(row[name], UTC) for name in ("created_at", "finished_at")}
    job = {name: row[name] for name in ("id", "status", "operation", "total", "done", "failed")}
    return job | times | ({"operation": "hierarchy"} if row["operation"] == STAGES else {})


def _digest(lines: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for line in lines:
        digest.update(line + b"\n")
    return digest.hexdigest()
