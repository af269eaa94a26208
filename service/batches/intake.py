"""Taking a batch in: a worker parses it, and the API process gets one line an item."""

import asyncio

import orjson

from service.batches.lines import Item, Work
from service.problems import Problem
from service.workers.pool import Pool
from service.workers.worker import Call, Chunks


async def take_in(pool: Pool, body: Chunks, split: str = "service.batches.items:split") -> Work:
    """Raises a Problem if the batch as a whole is unusable."""
    call = Call(split, body)
    answer = await pool.run(call)
    if answer.status != 200:
        raise Problem.of(orjson.loads(b"".join(answer.body)))
    parts = call.parts
    parts.reverse()
    operation, defaults = b"".join(parts.pop()).decode(), b"".join(parts.pop())
    items: list[Item] = []
    while parts:
        items += [Item(*entry) for entry in enumerate(b"".join(parts.pop()).split(b"\n")[:-1], len(items))]
        await asyncio.sleep(0)
    return Work(operation, defaults, items)
