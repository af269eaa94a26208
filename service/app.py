"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware

from service.batches.backends import Backend, LocalBackend
from service.http.access import RequireKey
from service.http.admission import Admission
from service.http.errors import answer_with_problems
from service.http.observing import Observe
from service.http.prefix import Prefix
from service.jobs.database import Database
from service.jobs.runner import Runner
from service.routes import batch, health, holidays, jobs, operations, page, read, reference
from service.settings import Settings
from service.workers.pool import Pool

_ROUTERS = [
    operations.router,
    read.router,
    holidays.router,
    batch.router,
    jobs.router,
    health.router,
    reference.router,
    page.router,
]

_DESCRIPTION = """State-space forecasting: filter, smooth, fit and forecast series with gaps, outliers and odd clocks.

Open a route, choose an example and press **Execute**. Errors are `application/problem+json`, and point at the field.
"""


def create_app(settings: Settings | None = None, pool: Pool | None = None) -> FastAPI:
    """The service. Its workers run until the ASGI lifespan ends; `pool` may have been started already."""
    settings = settings or Settings()
    app = FastAPI(
        title="Statecast",
        version=version("statecast"),
        description=_DESCRIPTION,
        lifespan=_lifespan,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        openapi_url=None,
        separate_input_output_schemas=False,
    )
    _assemble(app, settings, pool or Pool(settings))
    for router in _ROUTERS:
        # One flat list: matching through included routers costs more than the rest of a small request's handling.
        app.router.routes.extend(router.routes)
    answer_with_problems(app)
    _add_middleware(app, settings)
    return app


def _assemble(app: FastAPI, settings: Settings, pool: Pool) -> None:
    state = app.state
    state.pool = pool
    state.admission = Admission(settings, state.pool.size)
    state.backend = _backend(state.pool)
    state.database = Database(settings)
    state.runner = Runner(state.database, state.backend, settings)


def _backend(pool: Pool) -> Backend:
    if pool.settings.dask_scheduler is None:
        return LocalBackend(pool)
    from service.batches.cluster import DaskBackend  # an optional extra

    return DaskBackend(pool.settings)


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """The last added is the first to see a request."""
    if settings.api_keys:
        app.add_middleware(RequireKey, keys=settings.api_keys)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observe)
    if settings.root_path:
        app.add_middleware(Prefix, prefix=settings.root_path)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    async with AsyncExitStack() as stack:
        for part in (state.pool, state.backend, state.database, state.runner):
            stack.push_async_callback(part.close)
        state.pool.start()
        state.runner.start(after=state.pool.warm)
        yield
