"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from service import metrics
from service.http.sending import JSON
from service.problems import Problem
from service.routes.responses import problems
from service.schemas.base import Schema

router = APIRouter(tags=["Service"])


class Health(Schema):
    """The answer to a probe that passed."""

    status: Literal["ok"]
    """Always "ok"."""


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Check that the service is alive", response_model=Health)
async def healthz() -> Response:
    """Answers at once, however busy the workers are."""
    return Response(b'{"status":"ok"}', media_type=JSON)


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", summary="Check that the workers are warm", response_model=Health, responses=problems(503))
async def readyz(request: Request) -> Response:
    """503 while the service starts, and while no worker is alive. The job database and Dask do not count."""
    pool = request.app.state.pool
    if not (pool.warm.is_set() and pool.idle + pool.busy):
        raise Problem(503, "not_ready", "The workers are starting. A first start compiles, for a minute or two.")
    return await healthz()


@router.get("/metrics", summary="Read Prometheus metrics", response_class=PlainTextResponse, responses=problems(401))
async def read_metrics(request: Request) -> Response:
    """Requests, latency, the queue, workers and jobs, in Prometheus' text format."""
    state = request.app.state
    metrics.QUEUE_DEPTH.set(state.pool.waiting)
    metrics.WORKERS.labels("idle").set(state.pool.idle)
    metrics.WORKERS.labels("busy").set(state.pool.busy)
    metrics.BUFFERED_BYTES.set(state.admission.bytes)
    return Response(generate_latest(metrics.REGISTRY), media_type=CONTENT_TYPE_LATEST)
