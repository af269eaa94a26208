"""Where the work runs: on this machine, or on a service. Both give a batch's results, and raise CommandError."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import httpx
import orjson

from service.cli.forecasting import Json
from service.cli.forecasting.messages import CommandError, explained, progress
from service.problems import Problem
from service.wire.encoding import encode
from statecast import Client, ServiceError

_POLL_SECONDS = 0.2


class Remote:
    def __init__(self, url: str) -> None:
        self._url = url
        with self._failures():
            self._client = Client(url, api_key=os.environ.get("STATECAST_API_KEY"))

    def read(self, body: bytes, options: Json) -> Json:
        with self._failures():
            return self._client.read(body, **options)

    def forecast(self, items: list[Json], defaults: Json) -> Iterator[Json]:
        with self._failures():
            yield from self._client.stream_batch(items, **defaults)

    def hierarchy(self, request: Json) -> Json:
        """As a job, which shows its progress. A refusal is a Problem."""
        with self._failures():
            try:
                job = self._client.create_job([request], "hierarchy")
            except ServiceError as error:
                if error.status != 422:
                    raise
                inside = [each | {"pointer": each["pointer"].removeprefix("/items/0")} for each in error.errors]
                raise Problem.invalid(inside) from None
            try:
                entry = self._result_of(job)
            finally:
                self._client.delete_job(job["id"])
        if "error" in entry:
            raise Problem.of(entry["error"])
        return entry["result"]

    def _result_of(self, job: Json) -> Json:
        with progress(None, job["total"]) as bar:
            while (job := self._client.get_job(job["id"]))["finished_at"] is None:
                bar.update(job["done"] - bar.n)
                time.sleep(_POLL_SECONDS)
        if job["status"] == "cancelled":
            raise CommandError("The job was cancelled on the service.")
        return next(self._client.job_results(job["id"]))

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except ServiceError as error:
            if error.status == 401:
                raise CommandError("The service needs a key that it knows. Set STATECAST_API_KEY.") from None
            raise CommandError(explained(error.errors) if error.errors else error.detail) from None
        except httpx.LocalProtocolError:  # its text would show the key
            raise CommandError("STATECAST_API_KEY holds a character that a header cannot.") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise CommandError(f"No answer from {self._url}: {error or type(error).__name__}") from None


class Local:
    """It imports the service's schemas and kernels only when they are needed: a Remote does without."""

    def __init__(self, workers: int | None) -> None:
        from pydantic import ValidationError

        from service.settings import Settings
        from service.workers.host import cache_variables

        os.environ.update(cache_variables())
        try:
            self._settings = Settings(workers=workers) if workers else Settings()
        except ValidationError as invalid:
            error = invalid.errors()[0]
            reason = error["msg"].removeprefix("Value error, ")
            raise CommandError(f"STATECAST_{str(error['loc'][0]).upper()}: {reason}") from None

    def read(self, body: bytes, options: Json) -> Json:
        from service.operations.running import refusals
        from service.schemas.read import ReadOptions
        from service.tables.read import read_table
        from service.wire.validation import validate

        try:
            with refusals():
                return orjson.loads(encode(read_table(body, self._settings, validate(ReadOptions, options))))
        except Problem as problem:
            raise CommandError(explained(problem.errors)) from None

    def forecast(self, items: list[Json], defaults: Json) -> Iterator[Json]:
        from service.cli.forecasting.local import forecast, outcomes

        calls = [partial(forecast, defaults | {"series": item["series"]}, self._settings) for item in items]
        for index, outcome in enumerate(outcomes(calls, self._settings)):
            yield {"index": index, "id": items[index]["id"], **outcome}

    def hierarchy(self, request: Json) -> Json:
        """A refusal is a Problem."""
        from service.cli.forecasting.local import staged_hierarchy

        return staged_hierarchy(request, self._settings)
