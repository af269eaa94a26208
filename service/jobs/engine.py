"""Opening the job database, and bringing its schema up to date."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from platformdirs import user_data_path

from service.settings import POSTGRES_URL

_MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATION_LOCK = 0x57A7ECA5
# Notice a dead server within seconds, and do not let a frozen replica keep its locks.
_POSTGRES = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}


def open_engine(url: str | None) -> sa.Engine:
    """By default, SQLite in the user's data folder."""
    try:
        parsed = _parsed(url)
        engine = _sqlite(parsed) if parsed.get_backend_name() == "sqlite" else _postgres(parsed)
    except ValueError:  # its text may quote the password
        raise sa.exc.ArgumentError("STATECAST_DATABASE_URL has a port or an option that cannot be read") from None
    try:
        migrate(engine)
    except BaseException:
        engine.dispose()
        raise
    return engine


def sqlite_path(url: str | None) -> Path | None:
    return None if POSTGRES_URL.match(url or "") else Path(_parsed(url).database or "")


def _parsed(url: str | None) -> sa.URL:
    if not url:
        return sa.URL.create("sqlite", database=str(user_data_path("statecast") / "jobs.db"))
    match = POSTGRES_URL.match(url)
    if not match or "," not in match["hosts"]:
        return sa.make_url(url)
    # libpq takes HOST:PORT,HOST:PORT, and SQLAlchemy wants them in the query. A standby could store no job.
    servers = [sa.make_url(f"postgresql://{server}") for server in match["hosts"].split(",")]
    rest = sa.make_url(url[: match.start("hosts")] + url[match.end("hosts") :])
    hosts = ",".join(server.host or "" for server in servers)
    ports = ",".join(str(server.port or 5432) for server in servers)
    return rest.set(query={"host": hosts, "port": ports, "target_session_attrs": "read-write", **rest.query})


def _sqlite(url: sa.URL) -> sa.Engine:
    path = Path(url.database or "")
    engine = sa.create_engine(url, connect_args={"timeout": 60}, pool_timeout=5, hide_parameters=True)

    @sa.event.listens_for(engine, "do_connect")
    def create(dialect: Any, record: Any, *arguments: Any) -> None:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # it will hold users' data
        record.info["file"] = path.stat().st_ino

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: Any) -> None:
        if not path.stat().st_size:  # only a new file can be told to give erased pages back to the disk
            connection.execute("PRAGMA auto_vacuum=INCREMENTAL")
        # Readers never wait for the writer, and a commit is on the disk before it returns.
        connection.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=67108864")

    @sa.event.listens_for(engine, "checkout")
    def check(connection: Any, record: Any, proxy: Any) -> None:
        # SQLite would go on storing jobs in a file that was removed, and they would be gone at the next start.
        if not path.exists() or path.stat().st_ino != record.info["file"]:
            engine.dispose()
            raise FileNotFoundError("The database's file was removed or replaced")

    return engine


def _postgres(url: sa.URL) -> sa.Engine:
    url = url.set(drivername="postgresql+psycopg", query={**_POSTGRES, **url.query})
    engine = sa.create_engine(url, pool_pre_ping=True, pool_timeout=5, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: Any) -> None:
        connection.execute("SET idle_in_transaction_session_timeout = '20s'")
        connection.commit()

    return engine


def _is_current(engine: sa.Engine) -> bool:
    """Spares most starts the half second that Alembic takes to import. A migration's file begins with its revision."""
    newest = max(path.name.partition("_")[0] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
    with engine.connect() as connection:
        if not sa.inspect(connection).has_table("statecast_version"):
            return False
        return connection.scalar(sa.text("SELECT version_num FROM statecast_version")) == newest


def migrate(engine: sa.Engine) -> None:
    if _is_current(engine):
        return
    from alembic import command, util
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    with engine.begin() as connection:
        # Replicas may start at the same moment.
        sqlite = engine.dialect.name == "sqlite"
        connection.exec_driver_sql("BEGIN IMMEDIATE" if sqlite else f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except util.CommandError as error:
            raise sa.exc.SQLAlchemyError(f"A newer Statecast may have migrated this database: {error}") from error
