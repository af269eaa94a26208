"""POST /v1/hierarchy. Its nodes run as the items of a batch, so that each has its own deadline."""

from dataclasses import replace

import orjson
from fastapi import Request, Response
from starlette.types import Send

from service.batches.intake import take_in
from service.batches.lines import Result, last_stage, outcome_of, size_of
from service.batches.streaming import run_batch
from service.http.admission import Ticket
from service.http.sending import Deferred, send_answer, while_connected
from service.problems import Problem
from service.workers.worker import Answer


async def answer_hierarchy(request: Request) -> Response:
    state = request.app.state

    async def respond(send: Send) -> None:
        nodes: list[Result] = []

        async def keep(results: list[Result]) -> None:
            ticket.hold(size_of(results))
            nodes.extend(results)

        with Ticket(state.admission) as ticket:
            body = await ticket.read_body(request)
            async with while_connected(request.receive):
                work = await take_in(state.pool, body, "service.batches.items:split_hierarchy")
                body.clear()
                outline, *items = work.items
                await run_batch(state.backend, await state.backend.lanes(), replace(work, items=items), keep)
                last = last_stage(outline, [result.line for result in sorted(nodes)])
                (result,), _ = await state.backend.run(replace(work, items=[last]))
            if result.status != 200:
                raise Problem.of(orjson.loads(outcome_of(result)))
            ticket.hold(len(result.line))
            await send_answer(send, Answer(200, [outcome_of(result)]))

    return Deferred(respond)
