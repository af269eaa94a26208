"""POST /v1/NAME, for each operation."""

from inspect import cleandoc
from typing import Any

from fastapi import APIRouter, Request, Response

from service.operations import OPERATIONS
from service.operations.base import Operation
from service.routes.dispatch import UnparsedRoute, answer
from service.routes.hierarchy import answer_hierarchy
from service.routes.responses import PROBLEMS

router = APIRouter(tags=["Operations"], route_class=UnparsedRoute)


def _add_route(name: str, operation: Operation) -> None:
    async def endpoint(request: Request, body: Any) -> Response:
        if name == "hierarchy":
            return await answer_hierarchy(request)
        return await answer(request, "service.workers.tasks:run_operation", name)

    endpoint.__annotations__["body"] = operation.request
    router.add_api_route(
        f"/v1/{name}",
        endpoint,
        methods=["POST"],
        name=name,
        summary=operation.summary,
        description=cleandoc(operation.request.__doc__ or ""),
        response_model=operation.response,
        response_description="The result.",
        responses=PROBLEMS,
    )


for _name, _operation in OPERATIONS.items():
    _add_route(_name, _operation)
