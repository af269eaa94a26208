"""Error responses, as the OpenAPI document lists them."""

from typing import Any

from service.problems import MEDIA_TYPE

_MEANINGS = {
    400: "The body is not valid JSON.",
    401: "The service has API keys, and the request had none of them.",
    404: "There is no such job.",
    408: "The body arrived too slowly.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "The request is invalid, or the model cannot be applied to these data.",
    503: "The queue is full, a worker was lost, or a server that this route needs is down. See Retry-After.",
    504: "The work passed its deadline.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


PROBLEMS = problems(400, 401, 408, 413, 415, 422, 503, 504)
