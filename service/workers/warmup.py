"""Getting a worker ready: loading the kernels, and running each path once."""

import os
import time
from importlib import import_module
from itertools import chain, zip_longest

from numba.core import event

from service.logs import logger
from service.operations import OPERATIONS, Problem, execute
from service.schemas.examples import examples_of
from service.settings import Settings
from service.workers.frames import COLD_EXIT

_EXTRA_MODULES = [
    "service.tables.read",
    "service.batches.items",
]
_EXAMPLE_SECONDS = 1.0


class _ExitOnCompile(event.Listener):
    def on_start(self, event: event.Event) -> None:
        os._exit(COLD_EXIT)

    def on_end(self, event: event.Event) -> None:
        pass


def import_numerics() -> None:
    """Kernels are compiled, or loaded from the cache, as their modules are imported."""
    for module in [*_EXTRA_MODULES, *(operation.run.partition(":")[0] for operation in OPERATIONS.values())]:
        import_module(module)
    models = import_module("core.models")
    for kind in models.FAMILIES:
        models.family(kind)


def import_numerics_if_cached() -> None:
    """Exit at the first kernel that is not cached, so that the pool compiles once for all its workers."""
    with event.install_listener("numba:compile", _ExitOnCompile()):
        import_numerics()


def run_examples(settings: Settings) -> None:
    """Every operation's first example, then as many more as a short time allows."""
    lists = [[(name, body) for body in examples_of(operation.request)] for name, operation in OPERATIONS.items()]
    deadline = time.monotonic() + _EXAMPLE_SECONDS
    for count, (name, body) in enumerate(filter(None, chain.from_iterable(zip_longest(*lists)))):
        if count >= len(lists) and time.monotonic() > deadline:
            return
        try:
            execute(name, body, settings)
        except Problem:
            continue  # the limits may be set below what an example needs
        except Exception:
            logger.exception("An example of %s failed", name)
