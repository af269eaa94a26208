"""Clients that stall are let go. The time limits are shortened, so this server runs in the test's process."""

import asyncio
import socket
import time
from contextlib import asynccontextmanager

import pytest
import uvicorn
import uvloop

from service.app import create_app
from service.http import admission, protocol, sending
from service.workers.worker import Answer

GET = b"GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"


@asynccontextmanager
async def connected(app):
    """A server of `app`, and a client's socket with little room for unread bytes."""
    config = uvicorn.Config(app, http=protocol.BoundedProtocol, lifespan="off", log_config=None)
    config.timeout_keep_alive = 0.5
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.socket() as client:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        client.connect(listener.getsockname())
        client.settimeout(30)
        server.serving = asyncio.create_task(server.serve([listener]))
        try:
            yield server, client
        finally:
            client.close()
            server.should_exit = True
            await server.serving


def read_all(client, pause=0.0):
    """All that the service sends before it closes the connection."""
    received = b""
    while piece := client.recv(8192):
        received += piece
        time.sleep(pause)
    return received


async def exchange(app, sent, pause=0.0):
    async with connected(app) as (_, client):
        client.sendall(sent)
        return await asyncio.to_thread(read_all, client, pause)


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"", b""),
        (b"POST /v1/fit HTTP/1.1\r\nHost:", b""),
        (b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\nGET /heal", b"HTTP/1.1 200"),
        (b"POST /v1/fit HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{", b"HTTP/1.1 408"),
    ],
)
def test_a_stalled_request_is_ended(monkeypatch, sent, answer):
    monkeypatch.setattr(protocol, "HEAD_SECONDS", 0.5)
    monkeypatch.setattr(admission, "_UPLOAD_SECONDS", 0.1)
    assert asyncio.run(exchange(create_app(), sent))[:12] == answer


def answering(size):
    async def app(scope, receive, send):
        await sending.send_answer(send, Answer(200, [b"x" * size]))

    return app


async def until(condition):
    async with asyncio.timeout(5):
        while not condition():
            await asyncio.sleep(0.01)


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
@pytest.mark.parametrize("size", [60_000, 2_000_000])
@pytest.mark.parametrize("limit", ["STALL_SECONDS", "STALL_SECONDS_WHEN_STOPPING"])
def test_a_client_that_stops_reading_is_dropped_and_delays_no_stop(monkeypatch, run, size, limit):
    async def stall():
        async with connected(answering(size)) as (server, client):
            client.sendall(GET)
            await asyncio.to_thread(client.recv, 1)
            server.should_exit = limit != "STALL_SECONDS"
            await until(server.serving.done if server.should_exit else lambda: not server.server_state.connections)
            with pytest.raises(ConnectionResetError):
                await asyncio.to_thread(read_all, client)

    monkeypatch.setattr(protocol, limit, 0.1)
    monkeypatch.setattr(protocol, "_LOOK_SECONDS", 0.05)
    run(stall())


def test_a_slow_reader_gets_all(monkeypatch):
    monkeypatch.setattr(protocol, "STALL_SECONDS", 0.5)
    monkeypatch.setattr(protocol, "_LOOK_SECONDS", 0.05)
    assert uvloop.run(exchange(answering(250_000), GET, pause=0.03)).endswith(b"\n" + b"x" * 250_000)
