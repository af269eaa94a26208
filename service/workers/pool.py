"""Long-lived worker processes behind two queues: requests first, then the bulk work of batches and jobs."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from service import metrics
from service.logs import log
from service.problems import Problem, no_workers, overloaded
from service.settings import Settings
from service.workers.compiling import compile_kernels
from service.workers.frames import COLD_EXIT
from service.workers.host import child_command, child_environment, usable_cpus
from service.workers.worker import Answer, Call, Worker

_TICK_SECONDS = 0.25
_FAILED_STARTS = 3  # in a row, before the fault is taken to last
_BULK_PATIENCE_SECONDS = 1.0  # after this long, bulk work gets one worker even under a flood of requests
_LEAST_PATIENCE_SECONDS = 60.0  # a request waits this long for a worker, or as long as the deadline if that is longer


class Pool:
    """Keeps `size` workers alive. Once bulk work has kept a request waiting, it keeps a spare for requests too."""

    def __init__(self, settings: Settings) -> None:
        self.size = settings.workers or usable_cpus()
        self.settings = settings.model_copy(update={"workers": self.size, "api_keys": (), "database_url": None})
        self.launched = asyncio.Event()  # set once starting the processes has been tried
        self.warm = asyncio.Event()  # set once all workers have been ready
        self.broken = asyncio.Event()  # set if they never can be
        self._environment = child_environment()
        self._workers: set[Worker] = set()
        self._idle: list[Worker] = []
        self._requests: deque[Call] = deque()
        self._bulk: deque[Call] = deque()
        self._tasks: list[asyncio.Task[None]] = []
        self._compilation: asyncio.Task[bool] | None = None
        self._has_spare = False
        self._cannot_start = False

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def busy(self) -> int:
        return sum(worker.call is not None for worker in self._workers)

    @property
    def waiting(self) -> int:
        return len(self._requests) + len(self._bulk)

    def start(self) -> None:
        if self._tasks:
            return
        self._loop = asyncio.get_running_loop()
        self._tasks = [asyncio.create_task(self._keep_one_worker()) for _ in range(self.size)]
        self._tasks.append(asyncio.create_task(self._watch_queues()))

    async def close(self) -> None:
        tasks = [*self._tasks, *filter(None, [self._compilation])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._fail_waiting(overloaded)
        workers = list(self._workers)
        for worker in workers:
            worker.kill("closed")
        await asyncio.gather(*(worker.exit_code for worker in workers))

    async def run(self, call: Call) -> Answer:
        """Raises a Problem at the deadline, or if the worker is lost or none can start. Cancelling frees the worker."""
        queue = self._bulk if call.bulk else self._requests
        call.queued_at = self._loop.time()
        queue.append(call)
        self._dispatch()
        try:
            return await call.answer
        except asyncio.CancelledError:
            with suppress(ValueError):
                queue.remove(call)
            for worker in self._workers:
                if worker.call is call:
                    worker.abandon()
            raise

    def _fail_waiting(self, problem: Callable[[], Problem]) -> None:
        while self._requests or self._bulk:
            (self._requests or self._bulk).pop().fail(problem())

    def _dispatch(self) -> None:
        while self._idle and (queue := self._next_queue()):
            self._idle.pop().start(queue.popleft())  # the last to finish has the warmest caches

    def _next_queue(self) -> deque[Call] | None:
        if not self._bulk:
            return self._requests
        running = self._running_bulk()
        if not self._requests:
            return self._bulk if running < self.size else None
        overdue = not running and self._waited(self._bulk) > _BULK_PATIENCE_SECONDS
        return self._bulk if overdue else self._requests

    def _running_bulk(self) -> int:
        return sum(worker.call is not None and worker.call.bulk for worker in self._workers)

    def _waited(self, queue: deque[Call]) -> float:
        return self._loop.time() - queue[0].queued_at if queue else 0.0

    async def _watch_queues(self) -> None:
        patience = max(self.settings.timeout_seconds, _LEAST_PATIENCE_SECONDS)
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if self._cannot_start and not self.idle + self.busy:
                self._fail_waiting(no_workers)
            while self._waited(self._requests) > patience:
                self._requests.popleft().fail(overloaded())
            held_up = self._waited(self._requests) > _TICK_SECONDS and self._running_bulk() == self.size
            if held_up and not self._has_spare:
                self._has_spare = True
                self._tasks.append(asyncio.create_task(self._keep_one_worker()))

    def _on_idle(self, worker: Worker) -> None:
        self._idle.append(worker)
        self._cannot_start = False
        if not self.warm.is_set() and sum(worker.was_ready for worker in self._workers) >= self.size:
            self.warm.set()
        self._dispatch()

    def _on_gone(self, worker: Worker) -> None:
        self._workers.discard(worker)
        with suppress(ValueError):
            self._idle.remove(worker)
        self._dispatch()

    async def _keep_one_worker(self) -> None:
        failures = 0
        while not self.broken.is_set():
            was_ready, exit_code = await self._run_worker()
            if exit_code == COLD_EXIT:
                await self._compile_once()
            elif was_ready:
                failures = 0
            else:
                failures += 1
                log(logging.ERROR, "A worker could not start", exit_code=exit_code)
                if failures >= _FAILED_STARTS:
                    self._cannot_start = True
                    if not self.warm.is_set():
                        self.broken.set()
                await asyncio.sleep(min(0.1 * failures, 1))

    async def _run_worker(self) -> tuple[bool, int | None]:
        """Whether the worker got ready, and its exit code."""
        worker = Worker(self.settings.timeout_seconds, self._on_idle, self._on_gone)
        if_cold = "compile" if self._compilation and self._compilation.done() else "exit"
        command = child_command("service.workers.process", self.settings.model_dump_json(), if_cold)
        try:
            await self._loop.subprocess_exec(lambda: worker, *command, env=self._environment, stderr=None)
        except OSError:
            return False, None
        finally:
            self.launched.set()
        self._workers.add(worker)
        exit_code = await asyncio.shield(worker.exit_code)
        self._workers.discard(worker)
        if worker.was_ready:
            metrics.WORKER_RESTARTS.labels(worker.ended_by).inc()
            log(logging.WARNING, "Replacing a worker", reason=worker.ended_by, exit_code=exit_code)
        return worker.was_ready, exit_code

    async def _compile_once(self) -> None:
        if self._compilation is None:
            log(logging.INFO, "First start: compiling the numerical kernels. This takes a minute or two, once.")
            self._compilation = asyncio.create_task(compile_kernels())
        await asyncio.shield(self._compilation)
