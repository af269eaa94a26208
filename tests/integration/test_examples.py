"""The worked examples run against a real service, and what their text claims is so."""

import re
from functools import partial

import numpy as np
import pytest

import statecast
from tests.servers import ROOT


@pytest.fixture
def run(server, monkeypatch):
    """`run(page)` executes the page's Python blocks in order, and returns their variables."""
    monkeypatch.setattr(statecast, "Client", partial(statecast.Client, server.url))
    monkeypatch.setattr(statecast, "AsyncClient", partial(statecast.AsyncClient, server.url))

    def run_page(page):
        names = {}
        for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
            exec(compile(block, page, "exec"), names)
        names["client"].close()
        return names

    return run_page


def test_common_trend(run):
    got = run("examples/common-trend.md")
    for name, truth in {"gain": 0.8, "offset": 2, "q": 0.09, "r_north": 0.25, "r_south": 0.04}.items():
        estimate = got["reply"]["parameters"][name]
        assert abs(estimate["value"] - truth) < 3 * estimate["standard_error"] < truth, name
    assert np.std(got["smoothed"]["mean"] - got["trend"]) < 0.5 * np.std(got["north"] - got["trend"])
    assert got["smoothed"]["sd"][220] > 1.3 * got["smoothed"]["sd"][100]
    assert got["filled"] == pytest.approx(2 + 0.8 * got["trend"][200:240], abs=0.7)


def test_nowcast(run):
    got = run("examples/nowcast.md")
    assert got["reply"]["warnings"] == [] and got["reply"]["forecast"]["time"] == ["2024-12"]
    assert abs(np.corrcoef(got["factor"], got["cycle"][:-1])[0, 1]) > 0.9
    explained = got["reply"]["model"]["explained"]
    assert explained["production"] > 0.5 and explained["retail"] < 0.4
    first, second = got["nowcast"], got["revised"]
    assert abs(first["mean"][0] - got["gdp"][-1]) < 2 * first["sd"][0] < 1.3 * np.std(got["gdp"])
    assert abs(second["mean"][0] - got["gdp"][-1]) < 2 * second["sd"][0] < 2 * first["sd"][0]


def test_accidents(run):
    got = run("examples/accidents.md")
    assert got["reply"]["warnings"] == got["ahead"]["warnings"] == []
    assert got["low"] < -0.4 < got["high"] < 0
    assert got["aic"]["poisson"] < got["aic"]["negative_binomial"]
    band = got["year"]["intervals"]["95"]
    assert band["lower"] < got["accidents"][144:].sum() < band["upper"]
    assert got["year"]["mean"] == pytest.approx(sum(got["ahead"]["forecast"]["series"]["y"]["mean"]))


def test_sensor(run):
    got = run("examples/sensor.md")
    assert got["fitted"]["parameters"]["noise.variance"]["value"] == pytest.approx(0.01, rel=0.2)
    assert [outlier["index"] for outlier in got["fitted"]["outliers"]] == [150, 420, 421, 800]
    skipped = dict.fromkeys([1010, 1200, 1300, 1301, 1302], True)
    assert {alert["index"]: alert["skipped"] for alert in got["alerts"]} == skipped | {1303: False}
    assert got["reply"]["forecast"]["series"]["y"]["mean"][0] == pytest.approx(got["level"][-1], abs=0.2)


def test_co2(run):
    got = run("examples/co2.md")
    assert got["fitted"]["diagnostics"]["co2"]["acf"][1] > 0.9
    assert [got["slope"][row] for row in (120, 719)] == pytest.approx(0.065 + 0.00018 * np.array([120, 719]), abs=0.015)
    scores = got["backtest"]["results"]
    assert scores["local"]["rmse"] < scores["line"]["rmse"] / 10


def test_harmonics(run):
    got = run("examples/harmonics.md")
    assert np.std(got["parts"]["trend"] - got["trend"]) < 0.3
    assert np.std(got["parts"]["period_12"] - got["yearly"]) < 0.3
    assert got["found"][24:-24] == pytest.approx(got["amplitude"][24:-24], abs=0.6)


def test_monte_carlo(run):
    studies = run("examples/monte-carlo.md")["studies"]
    for length, found in studies.items():
        assert found["mean"] == pytest.approx(0.8 - 3.4 / length, abs=3 * found["sd"] / 300**0.5)
    assert studies[400]["sd"] == pytest.approx((0.36 / 400) ** 0.5, rel=0.15)
    assert studies[50]["sd"] > 1.1 * (0.36 / 50) ** 0.5


def test_many_series(run):
    got = run("examples/many-series.md")
    assert list(got["forecasts"]) == [f"shop-{shop}" for shop in range(2000)]
    assert list(got["failures"]) == ["broken"]
    assert 0.03 < got["error"] < 0.04  # the noise alone gives 0.04 sqrt(2 / pi)


def test_daily_demand(run):
    got = run("examples/daily-demand.md")
    effects = {effect["name"]: effect["relative"] for effect in got["reply"]["effects"]}
    assert [effects[name] for name in ("Good Friday", "sale", "rain")] == pytest.approx([-0.6, 0.5, -0.2], abs=0.1)
    assert got["parts"].sum(axis=1).to_numpy() == pytest.approx(got["forecast"]["mean"].to_numpy())
    assert got["error"] < 0.04
    assert got["later"]["forecast"]["series"]["sold"]["mean"][0] > 1.3 * got["forecast"]["mean"][0]


def test_hierarchy(run):
    got = run("examples/hierarchy.md")
    assert got["gap"](got["plan"]) < 1e-9 < 0.1 < got["gap"](statecast.to_frame(got["reply"], "base"))
    assert got["plan"]["mean"][:6].to_numpy() == pytest.approx(900 * got["season"][:6], rel=0.05)
    assert len(got["by_region"]) == 6 * (1 + 2 + 6)


def test_the_client_manual(run):
    got = run("client.md")
    assert list(got["frame"]["time"]) == ["2025-01", "2025-02", "2025-03"]
    assert got["pointer"] == "/horizon"
    assert [len(reply["forecast"]["time"]) for reply in got["replies"]] == [3, 6]
