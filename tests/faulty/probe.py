"""An operation that is slow, crashes or fails when asked, which no real operation can be made to do at will."""

import os
import time
from functools import partial
from pathlib import Path

from service.operations.base import Spread
from service.schemas.base import Schema

FOLDER = Path(__file__).resolve().parent
ENVIRONMENT = {"PYTHONPATH": os.pathsep.join([str(FOLDER), str(FOLDER.parent.parent)])}
# Workers start sooner, as they load the numerics only when a real operation needs them.
UNWARMED = ENVIRONMENT | {"TESTS_SKIP_WARMUP": "1"}


class ProbeRequest(Schema):
    value: int | str = 0
    seconds: float = 0
    crash: bool = False
    bug: bool = False
    pieces: int = 0
    padding: str = ""
    reply_bytes: int = 0
    allocate: int = 0
    gate: str | None = None  # a file to wait for


class ProbeResponse(Schema):
    value: int | str


def run(request, settings):
    if request.pieces:
        return Spread([partial(_piece, request, index) for index in range(request.pieces)], _combine)
    return _piece(request, request.value)


def _piece(request, value):
    if request.seconds:
        time.sleep(request.seconds)
    while request.gate and not os.path.exists(request.gate):
        time.sleep(0.02)
    if request.crash:
        os._exit(9)
    if request.bug:
        raise RuntimeError(f"a bug that quotes {request.value}")
    bytes(request.allocate)
    return {"value": value, "pid": os.getpid(), "text": "x" * request.reply_bytes}


def _combine(replies):
    return {"pieces": replies}
