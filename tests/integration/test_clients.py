"""Our clients, and one generated from the OpenAPI document, against a real service."""

import asyncio
import pickle
import subprocess
import sys
from importlib import import_module

import pandas as pd
import pytest

from statecast import AsyncClient, Client, ServiceError, to_frame

# Its forecast is the last value, with variance 4 a step.
WALK = {"type": "arima", "order": [0, 1, 0], "variance": 4}
ITEMS = [{"id": "line\u2028break", "series": pd.Series([1.0, 5.0])}, {"id": "bad", "series": "no"}]


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def check_entries(entries):
    good, bad = sorted(entries, key=lambda entry: entry["index"])
    assert (good["id"], good["result"]["forecast"]["series"]["y"]["mean"]) == (ITEMS[0]["id"], [5])
    assert bad["error"]["errors"][0]["pointer"] == "/items/1/series"


def test_a_zoned_pandas_series_is_forecast_across_a_clock_change(client):
    series = pd.Series([3.0, 4.0, 7.0], pd.date_range("2024-03-28", periods=3, tz="Europe/Copenhagen"), name="load")
    frame = to_frame(client.forecast(series, 2, WALK, levels=[95]))
    assert list(frame.columns) == ["series", "time", "mean", "median", "sd", "lower_95", "upper_95"]
    assert list(frame["time"]) == ["2024-03-31T00:00:00+01:00", "2024-04-01T00:00:00+02:00"]
    assert list(frame["upper_95"]) == pytest.approx([7 + 1.959964 * 2, 7 + 1.959964 * 8**0.5])


def test_a_pandas_log_is_summed_by_its_local_days_alone_or_in_a_batch(client):
    times = pd.DatetimeIndex(["2024-03-30 23:30", "2024-03-31 00:10", "2024-03-31 23:50"], tz="Europe/Copenhagen")
    series = {"values": pd.Series([3.0, 4.0, 7.0], times), "frequency": "D", "resample": "sum"}
    (entry,) = client.batch([{"series": series}], horizon=1, model=WALK)["results"]
    for reply in (client.forecast(series, 1, WALK), entry["result"]):
        assert to_frame(reply)[["time", "mean"]].values.tolist() == [["2024-04-01T00:00:00+02:00", pytest.approx(11)]]


def test_a_refusal_carries_its_pointer(client):
    with pytest.raises(ServiceError, match="/levels/0") as raised:
        client.forecast([1, 2], 1, levels=[0.95])
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.status, error.pointer) == (422, "/levels/0")


def test_read_and_inspect(client, tmp_path):
    (tmp_path / "a.csv").write_text("day,a,b\n01/02/2024,1,2\n02/02/2024,3,4\n")
    series = client.read(tmp_path / "a.csv", values=["b"], dayfirst=True)["series"]
    assert series == {"time": ["2024-02-01", "2024-02-02"], "values": {"b": [2, 4]}}
    long = b"shop,item,year,v\na,x,2020,0\na,y,2020,7\nb,x,2020,2\n"
    groups = client.read(long, id=["shop", "item"], missing=[0, 7], layout="columns", table=1)["groups"]
    assert {group["id"]: group["series"]["values"]["v"] for group in groups} == {
        "a/x": [None],
        "a/y": [None],
        "b/x": [2],
    }
    assert client.inspect(WALK)["stationary"] is False


def test_batches_and_jobs(client):
    check_entries(client.batch(ITEMS, horizon=1, model=WALK)["results"])
    check_entries(client.stream_batch(ITEMS, horizon=1, model=WALK))
    job_id = client.create_job(ITEMS, horizon=1, model=WALK)["id"]
    assert client.wait_for_job(job_id, timeout=60)["failed"] == 1
    assert job_id in [job["id"] for job in client.list_jobs()["jobs"]]
    assert client.cancel_job(job_id)["status"] == "finished"
    client.delete_job(job_id)
    with pytest.raises(ServiceError, match="404"):
        client.get_job(job_id)


def test_the_asynchronous_client(server):
    async def use():
        async with AsyncClient(server.url) as client:
            check_entries([entry async for entry in client.stream_batch(ITEMS, horizon=1, model=WALK)])
            job = await client.create_job(ITEMS, horizon=1, model=WALK)
            assert (await client.wait_for_job(job["id"]))["status"] == "finished"
            check_entries([entry async for entry in client.job_results(job["id"])])
            with pytest.raises(ServiceError, match="/horizon"):
                await client.forecast([1], -1)

    asyncio.run(use())


def test_the_openapi_document_generates_a_working_client(server, tmp_path, monkeypatch):
    (tmp_path / "config.yml").write_text("post_hooks: []")
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--url", f"{server.url}/openapi.json"]
    subprocess.run(
        [*command, "--meta", "none", "--output-path", "made", "--config", "config.yml"], cwd=tmp_path, check=True
    )
    monkeypatch.syspath_prepend(tmp_path)
    models, forecast = import_module("made.models"), import_module("made.api.operations.forecast")
    walk = models.ArimaSpec(type_="arima", order=[0, 1, 0], variance=4)
    with import_module("made").Client(server.url) as client:
        reply = forecast.sync(client=client, body=models.ForecastRequest(series=[1, None, 5], horizon=2, model=walk))
        chosen = forecast.sync(client=client, body=models.ForecastRequest(series=[1, 3, 2, 5, 4, 6], horizon=2))
        problem = forecast.sync(client=client, body=models.ForecastRequest(series=[1], horizon=0))
    assert reply.forecast.series["y"].mean == [5, 5]
    assert reply.forecast.series["y"].sd == pytest.approx([2, 8**0.5])
    assert isinstance(reply.model, models.ArimaSpec)
    assert isinstance(chosen.model, models.EnsembleSpec)
    assert problem.errors[0].pointer == "/horizon"
