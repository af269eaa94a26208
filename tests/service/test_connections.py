"""Clients that stall are let go. The time limits are shortened, so this server runs in the test's process."""

import asyncio
import socket

import pytest
import uvicorn

from service.app import create_app
from service.http import admission, protocol


async def exchange(sent):
    """All that the service answers to `sent` before it closes the connection."""
    config = uvicorn.Config(create_app(), http=protocol.BoundedProtocol, lifespan="off", log_config=None)
    config.timeout_keep_alive = 0.5
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        try:
            writer.write(sent)
            return await asyncio.wait_for(reader.read(), 30)
        finally:
            writer.close()
            server.should_exit = True
            await serving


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
    assert asyncio.run(exchange(sent))[:12] == answer
