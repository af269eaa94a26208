"""Listening, announcing, and draining on a signal."""

import asyncio
import gc
import ipaddress
import logging
import math
import signal
import socket
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from service.logs import configure_logging, log
from service.problems import CannotStart
from service.settings import Settings, misspelt_variables
from service.workers.pool import Pool

if TYPE_CHECKING:
    from uvicorn import Server

_KEEP_ALIVE_SECONDS = 75  # longer than the 60 s for which load balancers commonly reuse a connection


def serve(settings: Settings) -> int:
    """Serve until SIGTERM or Ctrl+C. Returns the exit code, or raises CannotStart."""
    configure_logging(settings)
    for name, nearest in misspelt_variables().items():
        log(logging.WARNING, f"{name} is not a setting of the service. Did you mean {nearest}?")
    if missing := _missing_extra(settings):
        raise CannotStart(f"these settings need an extra: in the checkout, run pip install '.[{missing}]'")
    try:
        listener = _listen(settings.host, settings.port)
    except OSError as error:
        raise CannotStart(
            f"cannot listen on {settings.host}:{settings.port}: {error.strerror}. Try another --host or --port"
        ) from None
    warn_if_exposed(listener.getsockname()[0], settings)
    _allow_many_connections()
    run = import_module("uvloop").run if find_spec("uvloop") else asyncio.run
    return run(_serve(settings, listener))


async def _serve(settings: Settings, listener: socket.socket) -> int:
    pool = Pool(settings)
    log(logging.INFO, "Starting the workers", workers=pool.size)
    pool.start()
    await pool.launched.wait()
    try:
        server = _server(settings, pool)
        # Uvicorn raises the signal again once it has drained. A clean stop should exit with 0.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        async with asyncio.TaskGroup() as group:
            watchers = [group.create_task(_announce(pool, listener)), group.create_task(_stop_if_broken(pool, server))]
            await server.serve([listener])
            for watcher in watchers:
                watcher.cancel()
    finally:
        await pool.close()
    log(logging.INFO, "Stopped")
    if pool.broken.is_set():
        raise CannotStart("the workers could not start; see the errors above")
    return 0


def _server(settings: Settings, pool: Pool) -> "Server":
    """The web stack is imported only now, while the workers load theirs."""
    from uvicorn import Config, Server

    from service.app import create_app
    from service.http.protocol import BoundedProtocol

    return Server(
        Config(
            create_app(settings, pool),
            http=BoundedProtocol,
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=list(settings.trusted_proxies),
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=math.ceil(settings.drain_seconds),
        )
    )


async def _announce(pool: Pool, listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    await pool.warm.wait()
    gc.freeze()  # a full collection over every schema and route would stall the loop
    log(logging.INFO, f"Statecast is ready at {url} (reference: {url}/docs)")


async def _stop_if_broken(pool: Pool, server: "Server") -> None:
    await pool.broken.wait()
    server.config.timeout_graceful_shutdown = 0
    server.should_exit = True


def warn_if_exposed(address: str, settings: Settings) -> None:
    if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
        log(logging.WARNING, "Listening beyond loopback with no API key. Set STATECAST_API_KEYS to require one.")


def _missing_extra(settings: Settings) -> str | None:
    if settings.dask_scheduler and not find_spec("distributed"):
        return "dask"
    if (settings.database_url or "").startswith("postgres") and not find_spec("psycopg"):
        return "postgres"
    return None


def _listen(host: str, port: int) -> socket.socket:
    """Bound before the workers start, so that a port in use is reported at once."""
    addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
    listener = socket.create_server(address, family=family, backlog=2048)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _allow_many_connections() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 8192:
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(8192, hard) if hard > 0 else 8192, hard))
