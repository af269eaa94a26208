"""Replies to JSON. NaN and infinity are written as null."""

from typing import Any

import orjson
from pydantic import BaseModel


def encode(reply: Any) -> bytes:
    """JSON for plain values, numpy arrays and scalars, and schemas."""
    return orjson.dumps(reply, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True)
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    # orjson writes only C-contiguous arrays by itself.
    return value.tolist() if value.flags.c_contiguous else value.copy(order="C")
