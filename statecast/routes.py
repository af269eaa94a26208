"""A method for each route, written once for both clients."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypedDict, TypeVar, Unpack
from urllib.parse import quote

import httpx

from statecast.encoding import encode, request_of
from statecast.exchange import NDJSON
from statecast.hierarchies import hierarchy_items

Outcome = TypeVar("Outcome")
Fields = Mapping[str, Any]
# A list, a numpy array, a pandas Series or DataFrame, or the API's series object, which may hold any of those.
SeriesLike = Iterable[Any] | Fields


class OutputFields(TypedDict, total=False):
    future: Fields | None
    levels: Sequence[float]
    include: Sequence[str] | None
    outliers: Fields | None
    totals: Sequence[Sequence[int]] | None


class ModelFields(OutputFields, total=False):
    burn: int
    fit: Fields | None


class Routes(ABC, Generic[Outcome]):
    """Keywords are the request's fields, and one that is None is left out. An outcome is the reply, as a dict."""

    _http: httpx.Client | httpx.AsyncClient

    @abstractmethod
    def _send(self, request: httpx.Request) -> Outcome: ...

    def forecast(
        self, series: SeriesLike, horizon: int, model: Fields | None = None, **fields: Unpack[ModelFields]
    ) -> Outcome:
        """Forecast `horizon` steps. With no model, one is chosen."""
        return self._post("forecast", series=series, horizon=horizon, model=model, **fields)

    def fit(
        self, series: SeriesLike, model: Fields | None = None, *, horizon: int = 0, **fields: Unpack[ModelFields]
    ) -> Outcome:
        """Estimate a model. The reply has diagnostics, and a checkpoint for `update`."""
        return self._post("fit", series=series, model=model, horizon=horizon, **fields)

    def filter(
        self, series: SeriesLike, model: Fields | None = None, *, horizon: int = 0, **fields: Unpack[ModelFields]
    ) -> Outcome:
        """Estimate each state from the rows so far."""
        return self._post("filter", series=series, model=model, horizon=horizon, **fields)

    def smooth(
        self, series: SeriesLike, model: Fields | None = None, *, horizon: int = 0, **fields: Unpack[ModelFields]
    ) -> Outcome:
        """Estimate each state and component from all rows."""
        return self._post("smooth", series=series, model=model, horizon=horizon, **fields)

    def update(
        self, checkpoint: Fields, series: SeriesLike | None = None, *, horizon: int = 0, **fields: Unpack[OutputFields]
    ) -> Outcome:
        """Go on from a checkpoint with new rows, or only forecast from it."""
        return self._post("update", checkpoint=checkpoint, series=series, horizon=horizon, **fields)

    def analyze(self, series: SeriesLike, **fields: Any) -> Outcome:
        """Describe a series, with no model."""
        return self._post("analyze", series=series, **fields)

    def inspect(self, model: Fields, **fields: Any) -> Outcome:
        """Describe a filled model, with no data."""
        return self._post("inspect", model=model, **fields)

    def simulate(self, model: Fields | None = None, **fields: Any) -> Outcome:
        """Draw paths of a `length`, or futures given a `series`. With `estimate`, fit each path."""
        return self._post("simulate", model=model, **fields)

    def backtest(
        self, series: SeriesLike, horizon: int, models: Mapping[str, Fields] | None = None, **fields: Any
    ) -> Outcome:
        """Compare models on rolling origins."""
        return self._post("backtest", series=series, horizon=horizon, models=models, **fields)

    def hierarchy(
        self,
        items: Any,
        horizon: int,
        *,
        labels: str | Sequence[str] | None = None,
        time: str | None = None,
        value: str | None = None,
        **fields: Any,
    ) -> Outcome:
        """Forecasts that add up. `items` are dicts, or a long DataFrame with the columns `labels`.

        `time` and `value` name its other columns, where it has more than those two.
        """
        if labels is None and hasattr(items, "columns"):
            raise TypeError("Name the columns that tell the series apart, as labels=['region', 'product'].")
        items = items if labels is None else hierarchy_items(items, labels, time, value)
        return self._post("hierarchy", items=list(map(_item, items)), horizon=horizon, **fields)

    def read(self, file: str | PathLike[str] | bytes, **options: Any) -> Outcome:
        """Turn a CSV, text table, workbook or Parquet file, given by its path or as bytes, into a series."""
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        query, headers = request_of(options), {"Content-Type": "application/octet-stream"}
        return self._send(self._http.build_request("POST", "v1/read", content=content, params=query, headers=headers))

    def list_holidays(self) -> Outcome:
        """The countries, subdivisions and markets that `series.holidays` takes."""
        return self._send(self._http.build_request("GET", "v1/holidays"))

    def batch(self, items: Iterable[Fields], operation: str = "forecast", **defaults: Any) -> Outcome:
        """Run an operation on each item. A failed item raises nothing: its entry in `results` has an `error`."""
        return self._send(self._json_request("batch", _batch(items, operation, defaults)))

    def create_job(
        self,
        items: Iterable[Fields],
        operation: str = "forecast",
        *,
        idempotency_key: str | None = None,
        **defaults: Any,
    ) -> Outcome:
        """Start a batch as a durable job."""
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}  # so that a retry makes no second job
        return self._send(self._json_request("jobs", _batch(items, operation, defaults), headers))

    def get_job(self, job_id: str) -> Outcome:
        """A job's status and progress."""
        return self._send(self._job_request("GET", job_id))

    def list_jobs(self, offset: int = 0, limit: int = 100) -> Outcome:
        """A page of this key's jobs, newest first."""
        return self._send(self._http.build_request("GET", "v1/jobs", params={"offset": offset, "limit": limit}))

    def cancel_job(self, job_id: str) -> Outcome:
        """Stop a job, and keep its results so far."""
        return self._send(self._job_request("POST", job_id, "/cancel"))

    def delete_job(self, job_id: str) -> Outcome:
        """Stop a job and erase it. The reply is empty."""
        return self._send(self._job_request("DELETE", job_id))

    def _post(self, route: str, /, **fields: Any) -> Outcome:
        return self._send(self._json_request(route, request_of(fields)))

    def _results_request(self, job_id: str, offset: int) -> httpx.Request:
        return self._job_request("GET", job_id, f"/results?offset={offset}")

    def _stream_request(self, items: Iterable[Fields], operation: str, defaults: Fields) -> httpx.Request:
        return self._json_request("batch", _batch(items, operation, defaults), {"Accept": NDJSON})

    def _json_request(self, route: str, body: Fields, headers: Fields | None = None) -> httpx.Request:
        headers = {"Content-Type": "application/json", **(headers or {})}
        return self._http.build_request("POST", f"v1/{route}", content=encode(body), headers=headers)

    def _job_request(self, method: str, job_id: str, rest: str = "") -> httpx.Request:
        return self._http.build_request(method, f"v1/jobs/{quote(job_id, safe='')}{rest}")


def _batch(items: Iterable[Fields], operation: str, defaults: Fields) -> Fields:
    return {"operation": operation, "defaults": request_of(defaults), "items": [_item(item) for item in items]}


def _item(item: Fields) -> Fields:
    if not isinstance(item, Mapping):
        raise TypeError(f"An item is a dict, as {{'id': 'north', 'series': [...]}}, and not a {type(item).__name__}.")
    if isinstance(item.get("items"), list):  # a hierarchy
        item = {**item, "items": list(map(_item, item["items"]))}
    return {**item, **request_of(item)}  # here None stays, to undo a default
