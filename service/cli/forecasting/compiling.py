"""Kernels that are not yet cached compile in the middle of the first fit that needs them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from service.cli.forecasting import Json
from service.cli.forecasting.messages import say


class Watch(event.Listener):
    def __init__(self) -> None:
        self._compilations = 0

    def on_start(self, _: event.Event) -> None:
        if not self._compilations:
            say("compiling the numerical kernels. This takes a minute or two, once.")
        self._compilations += 1

    def on_end(self, _: event.Event) -> None:
        pass

    def undisturbed(self, work: Callable[[], Json]) -> Json:
        """Repeats `work` until nothing compiles during it: compiling spends a search's time, and cuts it short."""
        while True:
            before, outcome = self._compilations, work()
            if self._compilations == before:
                return outcome


@contextmanager
def watching_compilation() -> Iterator[Watch]:
    with event.install_listener("numba:compile", watch := Watch()):
        yield watch
