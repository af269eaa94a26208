"""The arrows between modules run one way."""

import ast
from graphlib import TopologicalSorter

from tests.servers import ROOT


def imports_of(path):
    """Every dotted name that a file imports, at any depth."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def test_the_app_and_its_routes_import_in_no_circle():
    paths = [*ROOT.glob("service/*.py"), *ROOT.glob("service/routes/*.py")]
    graph = {".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports_of(path)) for path in paths}
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("service.routes.reference") < order.index("service.app") < order.index("service.openapi")


def test_the_client_imports_neither_service_nor_core():
    packages = {name.partition(".")[0] for path in ROOT.glob("statecast/*.py") for name in imports_of(path)}
    assert packages & {"httpx", "service", "core"} == {"httpx"}
