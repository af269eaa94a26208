"""Listening, announcing, and draining on a signal."""

import asyncio
import gc
import ipaddress
import logging
import math
import signal
import socket
import sys
from contextlib import suppress
from importlib.util import find_spec

import uvicorn

from service.app import create_app
from service.http.protocol import BoundedProtocol
from service.logs import configure_logging, log
from service.settings import Settings
from service.workers.pool import Pool

_KEEP_ALIVE_SECONDS = 75  # longer than the 60 s for which load balancers commonly reuse a connection


def serve(settings: Settings) -> int:
    """Serve until SIGTERM or Ctrl+C. Returns the exit code."""
    configure_logging(settings)
    if missing := _missing_extra(settings):
        return _fail(f"these settings need an extra: in the checkout, run pip install '.[{missing}]'")
    try:
        listener = _listen(settings.host, settings.port)
    except OSError as error:
        return _fail(
            f"cannot listen on {settings.host}:{settings.port}: {error.strerror}. Try another --host or --port"
        )
    warn_if_exposed(listener.getsockname()[0], settings)
    _allow_many_connections()
    app = create_app(settings)
    config = uvicorn.Config(
        app,
        http=BoundedProtocol,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=math.ceil(settings.drain_seconds),
    )
    # Uvicorn raises the signal again once it has drained. A clean stop should exit with 0.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    _Server(config, app.state.pool, listener).run([listener])
    return _fail("the workers could not start; see the errors above") if app.state.pool.broken.is_set() else 0


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, pool: Pool, listener: socket.socket) -> None:
        super().__init__(config)
        host, port = listener.getsockname()[:2]
        self._pool, self._url = pool, f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    async def main_loop(self) -> None:
        watchers = [asyncio.create_task(self._announce()), asyncio.create_task(self._stop_if_broken())]
        await super().main_loop()
        for watcher in watchers:
            watcher.cancel()
        log(logging.INFO, "Stopping: finishing the requests in hand")

    async def _announce(self) -> None:
        log(logging.INFO, "Starting the workers", workers=self._pool.size)
        await self._pool.warm.wait()
        gc.freeze()  # a full collection over every schema and route would stall the loop
        log(logging.INFO, f"Statecast is ready at {self._url} (reference: {self._url}/docs)")

    async def _stop_if_broken(self) -> None:
        await self._pool.broken.wait()
        self.config.timeout_graceful_shutdown = 0
        self.should_exit = True


def warn_if_exposed(address: str, settings: Settings) -> None:
    if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
        log(logging.WARNING, "Listening beyond loopback with no API key. Set STATECAST_API_KEYS to require one.")


def _fail(message: str) -> int:
    print(f"statecast: {message}.", file=sys.stderr)
    return 1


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
