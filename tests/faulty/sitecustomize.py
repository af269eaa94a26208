"""With this folder on PYTHONPATH, every process of the service has the operation "probe"."""

import os
import sys
from importlib import import_module
from types import SimpleNamespace

from service import hierarchy
from service.operations import OPERATIONS, execute
from service.operations.base import Operation
from tests.faulty.probe import ProbeRequest, ProbeResponse

OPERATIONS["probe"] = Operation("Misbehave on request", ProbeRequest, ProbeResponse, "tests.faulty.probe:run")


class LazyStages:
    """Every batch imports this module, and would load the numerics with it."""

    def __getattr__(self, name):
        return getattr(import_module("service.hierarchy.stages"), name)


if os.environ.get("TESTS_SKIP_WARMUP"):
    sys.modules["service.workers.warmup"] = SimpleNamespace(
        import_numerics_if_cached=lambda: import_module("service.batches.items"),
        run_examples=lambda settings: execute("probe", {}, settings),
    )
    hierarchy.stages = LazyStages()
