"""What a runner asks of the database. Each function runs in one transaction."""

from collections.abc import Mapping

import sqlalchemy as sa

from service.batches.backends import MOST_WORK_BYTES
from service.batches.lines import STAGES, Item, Result, Work, last_stage
from service.jobs.store import within_bytes
from service.jobs.tables import defaults, is_active, items, jobs, now, results, runners

_ERASED_AT_ONCE = 100


def active_jobs(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(jobs.c.id).where(is_active)))


def renew_lease(connection: sa.Connection, runner: str, seconds: float) -> None:
    expires_at = now(connection) + seconds
    if not connection.execute(runners.update().where(runners.c.id == runner).values(expires_at=expires_at)).rowcount:
        connection.execute(runners.insert().values(id=runner, expires_at=expires_at))


def end_lease(connection: sa.Connection, runner: str) -> None:
    """The runner's items are free for others at once."""
    connection.execute(runners.delete().where(runners.c.id == runner))


def claim(connection: sa.Connection, runner: str, counts: Mapping[str, int]) -> tuple[str, Work] | None:
    """Some free items of the job that has waited longest for a turn: `counts[job]` of them, or one."""
    time = now(connection)
    live = sa.select(runners.c.id).where(runners.c.expires_at > time)
    free = sa.or_(items.c.runner.is_(None), items.c.runner.not_in(live))
    # A hierarchy's item 0 waits for all the others.
    first = sa.case((sa.and_(jobs.c.operation == STAGES, jobs.c.done < jobs.c.total - 1), 1), else_=0).label("first")
    ready = sa.select(items.c.position).where(items.c.job_id == jobs.c.id, items.c.position >= first, free)
    first_ready = ready.order_by(items.c.position).limit(1).scalar_subquery()
    waiting = sa.select(jobs.c.id, jobs.c.operation, first).where(is_active, first_ready.is_not(None))
    job = connection.execute(waiting.order_by(jobs.c.served_at, jobs.c.created_at).limit(1)).first()
    if job is None or not _lock(connection, job.id, time):
        return None
    sizes = sa.select(items.c.position, sa.func.length(items.c.line)).where(items.c.job_id == job.id, free)
    sizes = sizes.where(items.c.position >= job.first).order_by(items.c.position)
    found = connection.execute(sizes.limit(counts.get(job.id, 1))).all()
    chosen = sa.and_(items.c.job_id == job.id, items.c.position.in_(list(within_bytes(found, MOST_WORK_BYTES))))
    rows = connection.execute(
        items.update().where(chosen).values(runner=runner).returning(items.c.position, items.c.line)
    )
    claimed = sorted(Item(*row) for row in rows)
    if claimed and job.operation == STAGES and not job.first:
        nodes = sa.select(results.c.line).where(results.c.job_id == job.id).order_by(results.c.position)
        claimed = [last_stage(claimed[0], connection.scalars(nodes))]
    shared = connection.execute(sa.select(defaults.c.line).where(defaults.c.job_id == job.id)).scalar_one()
    return job.id, Work(job.operation, shared, claimed)


def record(connection: sa.Connection, job_id: str, outcomes: list[Result]) -> None:
    """Store the results of items that have none. Those of a job that has ended are dropped."""
    time = now(connection)
    if not _lock(connection, job_id, time):
        return
    these = sa.and_(items.c.job_id == job_id, items.c.position.in_([outcome.position for outcome in outcomes]))
    unanswered = set(connection.scalars(items.delete().where(these).returning(items.c.position)))
    if not (new := [outcome for outcome in outcomes if outcome.position in unanswered]):
        return
    connection.execute(
        results.insert(), [{"job_id": job_id, "position": one.position, "line": one.line} for one in new]
    )
    job, failed = jobs.update().where(jobs.c.id == job_id), sum(outcome.status != 200 for outcome in new)
    if connection.scalar(sa.select(jobs.c.operation).where(jobs.c.id == job_id)) == STAGES:
        if new[0].position:
            failed = 0  # A node that fails falls back, and the reply says so.
        else:
            connection.execute(results.delete().where(results.c.job_id == job_id, results.c.position > 0))
    connection.execute(job.values(done=jobs.c.done + len(new), failed=jobs.c.failed + failed))
    connection.execute(job.where(jobs.c.done == jobs.c.total).values(status="finished", finished_at=time))


def release(connection: sa.Connection, runner: str, job_id: str, positions: list[int]) -> None:
    """Free claimed items that were not started."""
    if _lock(connection, job_id, now(connection)):
        held = sa.and_(items.c.job_id == job_id, items.c.position.in_(positions), items.c.runner == runner)
        connection.execute(items.update().where(held).values(runner=None))


def _lock(connection: sa.Connection, job_id: str, time: float) -> bool:
    """False if the job has ended."""
    job = jobs.update().where(jobs.c.id == job_id, is_active)
    return bool(connection.execute(job.values(status="running", served_at=time)).rowcount)


def tidy(connection: sa.Connection, retention_seconds: float) -> dict[str, int]:
    """Delete some expired jobs and leases, and count the jobs by status."""
    time = now(connection)
    old = sa.and_(jobs.c.status.in_(["finished", "cancelled"]), jobs.c.finished_at < time - retention_seconds)
    # Looking first keeps an idle service from writing.
    if expired := connection.scalars(sa.select(jobs.c.id).where(old).limit(_ERASED_AT_ONCE)).all():
        connection.execute(jobs.delete().where(jobs.c.id.in_(expired)))
    if connection.scalar(sa.select(runners.c.id).where(runners.c.expires_at < time).limit(1)):
        connection.execute(runners.delete().where(runners.c.expires_at < time))
    counts = connection.execute(sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status))
    return {row[0]: row[1] for row in counts}


def leftovers(connection: sa.Connection) -> list[str]:
    """The deleted and cancelled jobs that are still to be swept."""
    deleted = sa.select(defaults.c.job_id).where(~sa.exists().where(jobs.c.id == defaults.c.job_id))
    cancelled = sa.select(jobs.c.id).where(jobs.c.status == "cancelled", sa.exists().where(items.c.job_id == jobs.c.id))
    return list(connection.scalars(sa.union_all(deleted, cancelled)))
