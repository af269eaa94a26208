"""/v1/jobs: batches that run in the background and survive a restart."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Path, Query, Request, Response
from starlette.types import Send

from service.batches.intake import take_in
from service.http.access import owner_of
from service.http.admission import Ticket
from service.http.sending import JSON, Deferred, send_answer, while_connected
from service.jobs import store
from service.jobs.database import WRITE_SECONDS
from service.jobs.tables import now
from service.problems import Problem
from service.routes.dispatch import UnparsedRoute
from service.routes.responses import PROBLEMS, problems
from service.schemas.batch import BatchRequest
from service.schemas.jobs import Job, JobList, JobResults, JobStatus
from service.wire.encoding import encode
from service.wire.messages import unknown_field
from service.workers.worker import Answer

_LARGEST_PAGE = 10_000
_LONGEST_KEY = 255
_PROBLEMS = problems(401, 404, 422, 503)

JobId = Annotated[str, Path(description="The `id` that the job was given.")]
Offset = Annotated[int, Query(ge=0, le=2_000_000_000, description="Where the page starts: 0, or a `next_offset`.")]
Limit = Annotated[int, Query(ge=1, description="The most entries wanted. A page holds at most 10,000, or 16 MB.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=_LONGEST_KEY,
        description="Sending the same key and body again gives the first job, and makes no other.",
    ),
]

Status = Annotated[JobStatus | None, Query(description="Only the jobs that have this status.")]

router = APIRouter(tags=["Many series"])


async def create_job(request: Request, body: BatchRequest, key: IdempotencyKey = None) -> Response:
    """Takes the body of a batch. Once it has its 202, the job is in the database and will be finished."""
    state, key = request.app.state, request.headers.get("idempotency-key") or None
    if key and len(key) > _LONGEST_KEY:
        raise Problem.at(["Idempotency-Key"], f"The key has {len(key):,} characters and the limit is {_LONGEST_KEY}.")
    with Ticket(state.admission) as ticket:
        chunks = await ticket.read_body(request)
        async with while_connected(request.receive):
            work = await take_in(state.pool, chunks, "service.batches.items:split_job")
        chunks.clear()
        await _check_database(request)
        job = await state.database.store(
            store.create, owner_of(request), key, work, state.pool.settings.max_active_jobs
        )
    state.runner.wake()
    address = f"{request.scope.get('root_path', '')}/v1/jobs/{job['id']}"
    return Response(encode(job), 202, {"Location": address}, JSON)


router.add_api_route(
    "/v1/jobs",
    create_job,
    methods=["POST"],
    route_class_override=UnparsedRoute,
    summary="Start a durable job",
    status_code=202,
    response_model=Job,
    response_description="The job. `Location` is its address.",
    responses=PROBLEMS,
)


@router.get("/v1/jobs", summary="List jobs", response_model=JobList, responses=problems(401, 422, 503))
async def list_jobs(request: Request, offset: Offset = 0, limit: Limit = 100, status: Status = None) -> Response:
    """The jobs of this API key, newest first."""
    _refuse_other_parameters(request, "offset", "limit", "status")
    return _json(await _ask(request, store.page_of_jobs, status, offset, min(limit, _LARGEST_PAGE)))


@router.get("/v1/jobs/{id}", summary="See a job's progress", response_model=Job, responses=_PROBLEMS)
async def get_job(request: Request, id: JobId) -> Response:
    """Poll this until `status` is finished or cancelled."""
    return _json(await _ask(request, store.get, id))


@router.get("/v1/jobs/{id}/results", summary="Read a job's results", response_model=JobResults, responses=_PROBLEMS)
async def get_job_results(request: Request, id: JobId, offset: Offset = 0, limit: Limit = 1000) -> Response:
    """Follow `next_offset` until it is null, to get each result once. That works while the job runs, too."""
    _refuse_other_parameters(request, "offset", "limit")

    async def respond(send: Send) -> None:
        with Ticket(request.app.state.admission) as ticket:
            ticket.take_place(expected_bytes=store.PAGE_BYTES)
            lines, next_offset = await _ask(request, store.page_of_results, id, offset, min(limit, _LARGEST_PAGE))
            body = [b'{"results":[', b",".join(lines), b'],"next_offset":%b}' % encode(next_offset)]
            lines.clear()
            ticket.hold(len(body[1]))
            await send_answer(send, Answer(200, body))

    return Deferred(respond)


@router.post("/v1/jobs/{id}/cancel", summary="Cancel a job", response_model=Job, responses=_PROBLEMS)
async def cancel_job(request: Request, id: JobId) -> Response:
    """Results so far are kept. A job that has already ended is left as it is."""
    return _json(await _end(request, store.cancel, id))


@router.delete("/v1/jobs/{id}", summary="Delete a job", status_code=204, responses=_PROBLEMS)
async def delete_job(request: Request, id: JobId) -> Response:
    """Stops the job if it is running, and erases its items and results."""
    await _end(request, store.delete, id)
    return Response(status_code=204)


def _refuse_other_parameters(request: Request, *known: str) -> None:
    """A misspelt offset would otherwise give the first page for ever."""
    for name in request.query_params:
        if name not in known:
            raise Problem.at([name], unknown_field(name, known))


async def _ask(request: Request, function: Any, *arguments: Any) -> Any:
    return await request.app.state.database.run(function, owner_of(request), *arguments)


async def _check_database(request: Request) -> None:
    """A database that hangs is found out by a short read, before the long time that a change is allowed."""
    await request.app.state.database.run(now)


async def _end(request: Request, function: Any, job_id: str) -> Any:
    state = request.app.state
    await _check_database(request)
    outcome = await state.database.run(function, owner_of(request), job_id, seconds=WRITE_SECONDS)
    state.runner.wake()
    with suppress(Problem):  # the job has ended, and a runner will sweep what is left
        await state.database.sweep(job_id)
    return outcome


def _json(value: Any) -> Response:
    return Response(encode(value), media_type=JSON)
