"""The client against a stand-in for the service: what it sends, and how it waits."""

import asyncio
import datetime
import inspect
import json
import subprocess
import sys
import time
from decimal import Decimal
from email.utils import formatdate

import anyio
import httpx
import numpy as np
import pandas as pd
import pytest

from service.operations import OPERATIONS
from service.schemas.requests import ForecastRequest, UpdateRequest
from statecast import AsyncClient, Client, ServiceError
from statecast.routes import ModelFields, OutputFields

DAYS = ["2024-03-30", "2024-03-31"]


def sent(series):
    echo = httpx.MockTransport(lambda request: httpx.Response(200, content=request.content))
    return Client(transport=echo).forecast(series, 1)["series"]


def indexed(index):
    return pd.Series([1.5, None], index)


@pytest.mark.parametrize(
    "values",
    [
        (1, None, 3),
        [np.float32(1), float("nan"), Decimal(3)],
        [1, pd.NA, np.int8(3)],
        np.array([1, np.nan, 3], np.float16),
        np.array([1, 9, np.nan, 9, 3], ">f8")[::2],
        np.ma.masked_equal([1, 2, 3], 2),
        np.array([1, None, 3]),
    ],
)
def test_values_of_any_kind_become_numbers_and_nulls(values):
    assert sent(values) == [1, None, 3]
    assert sent(pd.Series([1, None, 3], dtype="Int64", name=7)) == {"values": {"7": [1, None, 3]}}


@pytest.mark.parametrize(
    ("index", "axis"),
    [
        (None, {}),
        ([1990, 1992], {"time": [1990, 1992]}),
        (DAYS, {"time": DAYS}),
        (pd.to_datetime(DAYS), {"time": DAYS}),
        ([datetime.date(2024, 3, 30), datetime.date(2024, 3, 31)], {"time": DAYS}),
        (pd.to_datetime(["2024-03-30 06:30", None]), {"time": ["2024-03-30T06:30:00", None]}),
        (pd.period_range("2024", periods=2, freq="Y"), {"time": ["2024", "2025"]}),
        (pd.period_range("2024Q4", periods=2, freq="Q"), {"time": ["2024-Q4", "2025-Q1"]}),
        (pd.period_range("2024-12", periods=2, freq="M"), {"time": ["2024-12", "2025-01"]}),
        (pd.period_range(DAYS[0], periods=2, freq="D"), {"time": DAYS}),
        (pd.to_timedelta([0, 90], "s"), {"time": [0, 90]}),
        (
            pd.date_range("2024-03-31", periods=2, tz="Europe/Copenhagen"),
            {"time": ["2024-03-31T00:00:00+01:00", "2024-04-01T00:00:00+02:00"], "timezone": "Europe/Copenhagen"},
        ),
    ],
)
def test_a_pandas_index_becomes_the_time_axis(index, axis):
    assert sent(indexed(index)) == {"values": [1.5, None], **axis}


def test_frames_and_series_objects():
    frame = pd.DataFrame({"day": pd.to_datetime(DAYS), "a": [1, 2], "open": [True, False]})
    assert sent(frame[["day", "a"]]) == {"time": DAYS, "values": {"a": [1, 2]}}
    frame = frame.set_index("day")
    expected = {"time": DAYS, "values": {"a": [1, 2]}, "inputs": {"open": [1, 0]}}
    assert sent({"values": frame["a"], "inputs": frame[["open"]]}) == expected
    assert sent({"values": frame["a"], "start": np.datetime64("2020-05")}) == {
        "values": {"a": [1, 2]},
        "start": "2020-05",
    }


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ([1, float("inf")], "infinity"),
        (np.array([1, -np.inf]), "infinity"),
        ({"values": indexed([1, 2]), "inputs": {"x": indexed([2, 1])}}, "different indexes"),
        (indexed(pd.MultiIndex.from_tuples([(1, 1), (1, 2)])), "MultiIndex"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "same name"),
    ],
)
def test_what_would_silently_change_is_refused(series, message):
    with pytest.raises(ValueError, match=message):
        sent(series)


@pytest.fixture(params=[Client, AsyncClient])
def scripted(request, monkeypatch):
    """`scripted(answers, call)` runs `call(client)` to its end. `scripted.requests` and `.pauses` record it."""

    def run(answers, call, **options):
        def answer(sent):
            run.requests.append(sent)
            if isinstance(found := answers.pop(0), Exception):
                raise found
            return found

        outcome = call(request.param(transport=httpx.MockTransport(answer), **options))
        return (
            asyncio.run(finish(outcome))
            if request.param is AsyncClient
            else outcome
            if isinstance(outcome, dict)
            else list(outcome)
        )

    async def finish(outcome):
        return await outcome if inspect.iscoroutine(outcome) else [item async for item in outcome]

    async def pause(seconds):
        run.pauses.append(seconds)

    run.requests, run.pauses = [], []
    monkeypatch.setattr(time, "sleep", run.pauses.append)
    monkeypatch.setattr(anyio, "sleep", pause)
    return run


def busy(retry_after):
    return httpx.Response(
        503, headers={"Retry-After": retry_after}, json={"code": "overloaded", "detail": "", "errors": []}
    )


def test_retry_after_is_honoured_and_a_job_keeps_its_key(scripted):
    answers = [
        busy("7"),
        busy(formatdate(time.time() + 60, usegmt=True)),
        httpx.ReadError(""),
        httpx.Response(202, json={"id": "j"}),
    ]
    assert scripted(answers, lambda client: client.create_job([{"series": [1]}])) == {"id": "j"}
    for pause, least in zip(scripted.pauses, [7, 57, 1], strict=True):
        assert least <= pause < 1.35 * least
    assert len({request.headers["idempotency-key"] for request in scripted.requests}) == 1


class CutOff(httpx.SyncByteStream, httpx.AsyncByteStream):
    def __init__(self, start):
        self._start = start

    def __iter__(self):
        yield self._start
        raise httpx.RemoteProtocolError("peer closed connection without sending complete message body")

    async def __aiter__(self):
        for chunk in self:
            yield chunk


def test_a_body_that_is_cut_off_and_a_proxys_502_are_retried(scripted):
    answers = [httpx.Response(200, stream=CutOff(b'{"a"')), httpx.Response(502), httpx.Response(200, json={"a": 1})]
    assert scripted(answers, lambda client: client.forecast([1], 1)) == {"a": 1}


def test_a_stream_that_is_cut_off_gives_each_result_once(scripted):
    lines = {"Content-Type": "application/x-ndjson"}
    answers = [
        httpx.Response(200, headers=lines, stream=CutOff(b'{"index":1}\n{"ind')),
        httpx.Response(502),
        httpx.Response(200, headers=lines, content=b'{"index":0}\n{"index":1}\n{"index":2}\n'),
    ]
    assert [result["index"] for result in scripted(answers, lambda client: client.stream_batch([]))] == [1, 0, 2]


def test_the_retries_span_several_restarts_and_then_raise_the_last_error(scripted):
    with pytest.raises(httpx.ConnectError):
        scripted([httpx.ConnectError("")] * 7, lambda client: client.forecast([1], 1))
    assert 15 < sum(scripted.pauses) < 20


def test_work_that_timed_out_is_not_repeated(scripted):
    for failure, raised in (httpx.Response(504), ServiceError), (httpx.ReadTimeout(""), httpx.ReadTimeout):
        with pytest.raises(raised):
            scripted([failure], lambda client: client.forecast([1], 1))
    assert scripted.pauses == []


def test_waiting_for_a_job_outlasts_an_outage(scripted):
    outage = [httpx.ConnectError(""), httpx.ReadTimeout(""), httpx.Response(502), httpx.Response(504), busy("1")] * 10
    job, page = {"status": "finished"}, {"results": [1], "next_offset": None}
    assert scripted([*outage, httpx.Response(200, json=job)], lambda client: client.wait_for_job("j")) == job
    assert scripted([*outage, httpx.Response(200, json=page)], lambda client: client.job_results("j")) == [1]


def test_waiting_ends_at_the_timeout_at_a_refusal_or_after_a_long_outage(scripted, monkeypatch):
    with pytest.raises(TimeoutError):
        scripted([httpx.ConnectError("")], lambda client: client.wait_for_job("j", timeout=0))
    with pytest.raises(ServiceError, match="404"):
        scripted([httpx.Response(404)], lambda client: client.wait_for_job("j"))
    monkeypatch.setattr("statecast.exchange._OUTAGE_SECONDS", -1)
    with pytest.raises(httpx.ConnectError):
        scripted([httpx.ConnectError("")], lambda client: client.wait_for_job("j"))


def test_retries_end(scripted):
    with pytest.raises(ServiceError, match="503 overloaded"):
        scripted([busy("1")] * 3, lambda client: client.forecast([1], 1), retries=2)
    assert len(scripted.requests) == 3


@pytest.mark.parametrize("status", [200, 502])
@pytest.mark.parametrize("method", ["batch", "stream_batch"])
def test_a_page_from_something_else_is_a_service_error(scripted, status, method):
    with pytest.raises(ServiceError) as raised:
        scripted([httpx.Response(status, html="<p>Hello")], lambda client: getattr(client, method)([]), retries=0)
    assert (raised.value.status, raised.value.code) == (status, "unexpected_response")


def test_results_are_waited_for_and_come_once(scripted):
    pages = [([1, 2], 2), ([], 2), ([3], None)]
    answers = [httpx.Response(200, json={"results": results, "next_offset": offset}) for results, offset in pages]
    assert scripted(answers, lambda client: client.job_results("j")) == [1, 2, 3]
    assert [request.url.params["offset"] for request in scripted.requests] == ["0", "2", "2"]
    assert len(scripted.pauses) == 1


def test_waiting_for_a_job_times_out(scripted):
    with pytest.raises(TimeoutError, match="goes on running"):
        scripted([httpx.Response(200, json={"status": "running"})], lambda client: client.wait_for_job("j", timeout=0))


def test_the_key_and_a_proxy_prefix_are_sent(scripted):
    scripted(
        [httpx.Response(200, json={})], lambda client: client.analyze([1]), url="http://127.0.0.1/api", api_key="k"
    )
    (request,) = scripted.requests
    assert (request.url.path, request.headers["authorization"]) == ("/api/v1/analyze", "Bearer k")
    assert json.loads(request.content) == {"series": [1]}


def test_the_client_keeps_up_with_the_service():
    assert set(OPERATIONS) <= set(dir(Client))
    assert {*ModelFields.__annotations__, "series", "model", "horizon"} == set(ForecastRequest.model_fields)
    assert {*OutputFields.__annotations__, "series", "checkpoint", "horizon"} == set(UpdateRequest.model_fields)


def test_importing_the_client_loads_nothing_heavy():
    code = (
        "import statecast, sys; print({'numba', 'scipy', 'pandas', 'fastapi', 'pydantic', 'core'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_client_works_beside_a_users_own_service_and_core(tmp_path):
    for name in ("service", "core"):
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'")
    (tmp_path / "main.py").write_text(
        "import httpx, core, service\n"
        "from statecast import Client\n"
        "echo = httpx.MockTransport(lambda request: httpx.Response(200, content=request.content))\n"
        "print(service.OWNER, core.OWNER, Client(transport=echo).forecast([1], 3)['horizon'])"
    )
    assert subprocess.check_output([sys.executable, "main.py"], cwd=tmp_path, text=True) == "user user 3\n"


def test_service_client_is_another_name_for_the_client():
    import service.client.asynchronous
    from service.client.blocking import Client as Blocking
    from service.client.encoding import encode
    from service.client.errors import ServiceError as Refusal
    from service.client.exchange import DEFAULT_URL
    from service.client.frames import to_frame
    from service.client.routes import Routes

    assert (Blocking, Refusal, service.client.asynchronous.AsyncClient) == (Client, ServiceError, AsyncClient)
    assert (service.client.Client, service.client.to_frame) == (Client, to_frame)
    assert (encode({}), DEFAULT_URL, issubclass(Client, Routes)) == (b"{}", "http://127.0.0.1:8000", True)
