"""One line an event, as JSON or as text, with the request's id. Nothing that a user sent is logged."""

import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from service.settings import Settings

logger = logging.getLogger("statecast")
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def log(level: int, message: str, **fields: Any) -> None:
    if logger.isEnabledFor(level):
        # Skips Logger.log's search of the stack for a line number, which no format here shows.
        logger.handle(logger.makeRecord(logger.name, level, "", 0, message, (), None, extra={"fields": fields}))


def configure_logging(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if as_text else _Json())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logger.setLevel(settings.log_level.upper())


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    fields = dict(getattr(record, "fields", ()))
    if identifier := request_id.get():
        fields["request_id"] = identifier
    if record.exc_info and record.exc_info[0]:
        # An exception's own text may quote the user's data, so only its type and place are kept.
        fields["exception"] = record.exc_info[0].__name__
        frames = traceback.extract_tb(record.exc_info[2])[-30:]
        fields["traceback"] = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
    return fields


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time, level = datetime.fromtimestamp(record.created, UTC), record.levelname.lower()
        return orjson.dumps({"time": time, "level": level, "message": record.getMessage(), **_fields(record)}).decode()


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = _fields(record)
        frames = fields.pop("traceback", [])
        words = [self.formatTime(record, "%H:%M:%S"), f"{record.levelname:7}", record.getMessage()]
        return "\n    ".join([" ".join(words + [f"{key}={value}" for key, value in fields.items()]), *frames])
