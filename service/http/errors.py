"""The framework's own refusals, as problems."""

from difflib import get_close_matches
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from service.http.prefix import route_path
from service.http.sending import problem_response
from service.operations import OPERATIONS
from service.problems import Problem
from service.wire.locations import Place
from service.wire.validation import problem_of

_METHODS = ("GET", "HEAD", "POST", "DELETE")


def answer_with_problems(app: FastAPI) -> None:
    app.add_exception_handler(Problem, _refused)
    app.add_exception_handler(HTTPException, _unrouted)
    app.add_exception_handler(RequestValidationError, _invalid_parameter)


async def _refused(request: Request, problem: Any) -> Response:
    return problem_response(problem)


async def _invalid_parameter(request: Request, invalid: Any) -> Response:
    """A query parameter or header is pointed at by its name, as "/limit"."""
    return problem_response(problem_of([(Place(error["loc"][1:]), error) for error in invalid.errors()[:100]]))


async def _unrouted(request: Request, error: Any) -> Response:
    if error.status_code == 404:
        return problem_response(Problem(404, "not_found", _no_such_route(route_path(request.scope))))
    if error.status_code != 405:
        return problem_response(Problem(error.status_code, "invalid_request", str(error.detail)))
    allowed = ", ".join(method for method in _METHODS if _is_routed(request, method))
    response = problem_response(Problem(405, "method_not_allowed", f"This route takes {allowed}. See /docs."))
    response.headers["Allow"] = allowed
    return response


def _is_routed(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)


def _no_such_route(path: str) -> str:
    routes = [f"/v1/{name}" for name in (*OPERATIONS, "read", "batch", "jobs")]
    nearest = get_close_matches(path[:100], routes, 1, 0.75)
    return "There is no such route. " + (f"Did you mean {nearest[0]}?" if nearest else "/docs lists them all.")
