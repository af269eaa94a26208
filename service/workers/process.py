"""The worker process: warm up, then answer calls one at a time until the pool closes the pipe."""

import gc
import os
import pickle
import sys
import warnings
from typing import BinaryIO

from service.workers.frames import CALL, FRAME, READY
from service.workers.host import bind_to_parent


def _main(parent: str, settings_json: str, if_cold: str) -> None:
    bind_to_parent(int(parent))
    replies = os.fdopen(os.dup(1), "wb", buffering=1 << 16)
    os.dup2(2, 1)  # a stray print must not corrupt a frame
    gc.disable()  # nearly all that is made before the first call lives for good

    from service.logs import configure_logging, request_id
    from service.settings import Settings
    from service.workers import tasks, warmup

    settings = Settings.model_validate_json(settings_json)
    configure_logging(settings)
    if settings.log_level != "debug":
        warnings.simplefilter("ignore")
    if if_cold == "compile":
        warmup.import_numerics()
    else:
        warmup.import_numerics_if_cached()
    gc.freeze()
    gc.enable()
    warmup.run_examples(settings)
    _send(replies, READY, b"")

    calls = sys.stdin.buffer
    while header := calls.read(CALL.size):
        head_size, body_size = CALL.unpack(header)
        function, arguments, identifier, own_settings = pickle.loads(calls.read(head_size))
        request_id.set(identifier)
        for frame in tasks.perform(function, calls.read(body_size), own_settings or settings, arguments):
            _send(replies, *frame)
            del frame  # an idle worker holds no reply


def _send(replies: BinaryIO, kind: int, payload: bytes) -> None:
    replies.write(FRAME.pack(kind, len(payload)))
    replies.write(payload)
    replies.flush()


if __name__ == "__main__":
    _main(*sys.argv[1:])
