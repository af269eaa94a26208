"""Alembic's entry point. service.jobs.engine runs it, on a connection that holds the migration lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table="statecast_version")
with context.begin_transaction():
    context.run_migrations()
