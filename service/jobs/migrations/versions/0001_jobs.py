"""Create the job tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "statecast_jobs",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("idempotency_key", sa.String(64)),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("operation", sa.String(64), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        *(sa.Column(count, sa.Integer, nullable=False) for count in ("total", "done", "failed")),
        *(sa.Column(time, sa.Double, nullable=False) for time in ("created_at", "served_at")),
        sa.Column("finished_at", sa.Double),
        sa.UniqueConstraint("owner", "idempotency_key", name="statecast_jobs_idempotency"),
    )
    op.create_index("statecast_jobs_by_owner", "statecast_jobs", ["owner", "created_at"])
    op.create_index("statecast_jobs_by_status", "statecast_jobs", ["status", "finished_at"])
    _create_lines("statecast_defaults")
    _create_lines("statecast_items", _position(), sa.Column("runner", sa.String(32)))
    _create_lines("statecast_results", _position())
    op.create_table(
        "statecast_runners",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("expires_at", sa.Double, nullable=False),
    )


def _position() -> sa.Column[int]:
    return sa.Column("position", sa.Integer, primary_key=True, autoincrement=False)


def _create_lines(name: str, *columns: sa.Column) -> None:
    job_id = sa.Column("job_id", sa.String(32), primary_key=True)
    op.create_table(name, job_id, *columns, sa.Column("line", sa.LargeBinary, nullable=False))
