"""Forecasts with no service: in this process, or in one for each core."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from operator import call

import orjson

from service import operations
from service.cli.forecasting import Json
from service.cli.forecasting.compiling import watching_compilation
from service.cli.forecasting.messages import progress
from service.operations.base import Spread
from service.operations.running import begin, refusals
from service.problems import Problem, worker_lost
from service.settings import Settings
from service.wire.encoding import encode
from service.workers.host import bind_to_parent, usable_cpus
from service.workers.warmup import import_numerics

# Enough to even out series of unequal cost and to move the progress bar, yet few enough to cost nothing.
_CHUNKS_A_WORKER, _LARGEST_CHUNK = 32, 50


def outcomes(calls: Sequence[Callable[[], Json]], settings: Settings) -> Iterator[Json]:
    """What each call gives, in turn: a result or an error."""
    workers = min(settings.workers or usable_cpus(), len(calls))
    with watching_compilation() as watch:
        if workers == 1:
            yield from map(watch.undisturbed, calls)
            return
        import_numerics()  # Any compiling is done once, here.
    yield from _in_processes(calls, workers)


def staged_hierarchy(request: Json, settings: Settings) -> Json:
    with watching_compilation():
        import_numerics()
    spread = begin(operations.OPERATIONS["hierarchy"], encode(request), settings)
    assert isinstance(spread, Spread)
    nodes = list(progress(outcomes(spread.pieces, settings), len(spread.pieces)))
    with refusals():
        return orjson.loads(encode(spread.combine(nodes)))


def _in_processes(calls: Sequence[Callable[[], Json]], workers: int) -> Iterator[Json]:
    # A fork starts at once, with the kernels loaded. It is safe only on Linux, and with no other thread.
    forks = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if forks else "spawn")
    chunk, done = max(1, min(len(calls) // (_CHUNKS_A_WORKER * workers), _LARGEST_CHUNK)), 0
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, bind_to_parent, (os.getpid(),)) as pool:
        try:
            for outcome in pool.map(call, calls, chunksize=chunk):
                done += 1
                yield outcome
        except BrokenExecutor:
            yield from [_failed(worker_lost())] * (len(calls) - done)
        finally:  # After Ctrl+C, the pool would wait for the fits under way.
            for process in set(multiprocessing.active_children()) - others:
                process.kill()


def forecast(request: Json, settings: Settings) -> Json:
    try:
        return {"status": 200, "result": operations.execute("forecast", request, settings)}
    except Problem as problem:
        return _failed(problem)


def _failed(problem: Problem) -> Json:
    return {"status": problem.status, "error": problem.document()}
