"""Running a call whose reply may come in pieces, over all workers and under one deadline."""

import asyncio
from itertools import chain

from service.problems import timed_out
from service.workers.frames import SPREAD
from service.workers.pool import Pool
from service.workers.worker import Answer, Call, Chunks


async def run_to_completion(pool: Pool, call: Call) -> Answer:
    answer = await pool.run(call)
    if answer.status != SPREAD:
        return answer
    seconds = pool.settings.timeout_seconds
    try:
        async with asyncio.timeout_at(call.started_at + seconds):
            return await _run_groups(pool, call.parts, answer.body)
    except TimeoutError:
        raise timed_out(seconds) from None


async def _run_groups(pool: Pool, groups: list[Chunks], combine: Chunks) -> Answer:
    # No more at once than there are workers, so that other requests take turns with the groups.
    lanes = asyncio.Semaphore(pool.size)

    async def run(group: Chunks) -> Answer:
        async with lanes:
            return await pool.run(Call("service.workers.tasks:run_pieces", group))

    tasks = [asyncio.create_task(run(group)) for group in groups]
    try:
        results = []
        for task in tasks:
            if (answer := await task).status != 200:
                return answer
            results.append(answer.body)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return await pool.run(Call("service.workers.tasks:combine_pieces", list(chain(combine, *results))))
