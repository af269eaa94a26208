"""The OpenAPI document of an app, with its example requests."""

import warnings
from copy import deepcopy
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic.warnings import UnsupportedFieldAttributeWarning

from service.http.access import needs_key
from service.http.sending import JSON
from service.operations import OPERATIONS
from service.schemas.batch import BatchRequest
from service.schemas.examples import examples_of
from service.schemas.problem import Problem

_KEY = {"type": "http", "scheme": "bearer", "description": "Needed only if the service has STATECAST_API_KEYS."}


def examples() -> dict[str, dict[str, Any]]:
    """For each route's name, its example requests by their titles."""
    schemas = {name: operation.request for name, operation in OPERATIONS.items()}
    return {
        name: {f"{number}-{_kind(body)}".rstrip("-"): body for number, body in enumerate(examples_of(schema), 1)}
        for name, schema in (schemas | {"batch": BatchRequest, "jobs": BatchRequest}).items()
    }


def _kind(body: dict[str, Any]) -> str:
    return body.get("model", {}).get("type", "")


def _summary(body: dict[str, Any]) -> str:
    return ", ".join(f"{_kind(body)} model" if field == "model" else field for field in body)


def document_of(app: FastAPI) -> dict[str, Any]:
    """FastAPI's document, with the problem schema, the key, and examples that keep their nulls."""
    for route in app.routes:
        if isinstance(route, APIRoute):
            route.operation_id = route.name
    with warnings.catch_warnings():
        # FastAPI silences this for the schemas that it builds at once, but ours are built on first use.
        warnings.simplefilter("ignore", UnsupportedFieldAttributeWarning)
        document = deepcopy(app.openapi())
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    components = document["components"]
    components["schemas"] = dict(sorted({**components["schemas"], **problem.pop("$defs"), "Problem": problem}.items()))
    components["securitySchemes"] = {"key": _KEY}
    for path, methods in document["paths"].items():
        for method in methods.values() if needs_key(path) else ():
            method["security"] = [{"key": []}, {}]
    for name, bodies in examples().items():
        content = document["paths"][f"/v1/{name}"]["post"]["requestBody"]["content"][JSON]
        content["examples"] = {title: {"summary": _summary(body), "value": body} for title, body in bodies.items()}
        components["schemas"][content["schema"]["$ref"].rpartition("/")[2]].pop("examples", None)
    return document
