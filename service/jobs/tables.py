"""The tables. Any change here needs a migration in migrations/versions. Times are seconds since 1970."""

import time

import sqlalchemy as sa

metadata = sa.MetaData()

jobs = sa.Table(
    "statecast_jobs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("idempotency_key", sa.String(64)),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    sa.Column("operation", sa.String(64), nullable=False),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("total", sa.Integer, nullable=False),
    sa.Column("done", sa.Integer, nullable=False),
    sa.Column("failed", sa.Integer, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("served_at", sa.Double, nullable=False),
    sa.Column("finished_at", sa.Double),
    sa.UniqueConstraint("owner", "idempotency_key", name="statecast_jobs_idempotency"),
    sa.Index("statecast_jobs_by_owner", "owner", "created_at"),
    sa.Index("statecast_jobs_by_status", "status", "finished_at"),
)

# Apart from the job's row, which is rewritten at every step.
defaults = sa.Table(
    "statecast_defaults",
    metadata,
    sa.Column("job_id", sa.String(32), primary_key=True),
    sa.Column("line", sa.LargeBinary, nullable=False),
)

# An item's row is deleted in the transaction that stores its result. That is why each has exactly one.
items = sa.Table(
    "statecast_items",
    metadata,
    sa.Column("job_id", sa.String(32), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("runner", sa.String(32)),
    sa.Column("line", sa.LargeBinary, nullable=False),
)

results = sa.Table(
    "statecast_results",
    metadata,
    sa.Column("job_id", sa.String(32), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("line", sa.LargeBinary, nullable=False),
)

# A runner's claims on items hold until its lease expires.
runners = sa.Table(
    "statecast_runners",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("expires_at", sa.Double, nullable=False),
)

is_active = jobs.c.status.in_(["queued", "running"])


def now(connection: sa.Connection) -> float:
    """By the database's clock, on which all replicas agree."""
    if connection.dialect.name == "postgresql":
        return float(connection.execute(sa.text("SELECT extract(epoch FROM clock_timestamp())")).scalar_one())
    return time.time()
