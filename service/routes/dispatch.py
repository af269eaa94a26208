"""Handing a request to a worker."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.types import Send

from service.http.admission import Ticket
from service.http.sending import Deferred, send_answer, while_connected
from service.workers.spreading import run_to_completion
from service.workers.worker import Call


class UnparsedRoute(APIRoute):
    """A route whose endpoint is called with the request alone. Its `body` parameter only documents the route.

    Bodies are parsed in workers, never on the event loop.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            return await self.endpoint(request, None)

        return handle


async def answer(request: Request, function: str, *arguments: Any) -> Response:
    """Answer with `function(body, settings, *arguments)`, named as "module:function" and run in a worker.

    It gets the body as bytes, and returns a Reply or raises a StatecastError or a Problem. `arguments` must pickle.
    The size limit, the queue, the deadline and a client that hangs up are all handled here.
    """
    state = request.app.state

    async def respond(send: Send) -> None:
        with Ticket(state.admission) as ticket:
            call = Call(function, await ticket.read_body(request), arguments)
            async with while_connected(request.receive):
                reply = await run_to_completion(state.pool, call)
                ticket.hold(sum(map(len, reply.body)))
                await send_answer(send, reply)

    return Deferred(respond)
