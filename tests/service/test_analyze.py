"""/v1/analyze, in process."""

import numpy as np
import pytest

from service.operations import Problem, execute
from service.schemas.analyze import AnalyzeResponse
from service.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def analyzed(body, settings=None):
    reply = execute("analyze", body, settings)
    AnalyzeResponse.model_validate(reply)
    return reply


def test_each_series_is_described_with_its_gaps():
    noise = np.random.default_rng(0).normal(size=240)
    seasonal = 3 * np.sin(np.arange(240) * np.pi / 6) + noise
    seasonal[[5, 100]] = np.nan
    found = analyzed({"series": {"values": {"sales": seasonal, "walk": noise.cumsum()}}, "max_lag": 30})["series"]
    sales, walk = found["sales"], found["walk"]
    assert (sales["periods"], walk["periods"]) == ([12], [])
    assert (len(sales["acf"]), len(sales["pacf"]), len(sales["ljung_box"]), sales["missing"]) == (31, 31, 30, 2)
    assert sales["band"] == pytest.approx(1.96 / 238**0.5, rel=1e-4)
    for spectrum in (sales["periodogram"], sales["ar"]["spectrum"]):
        assert spectrum["frequency"][np.argmax(spectrum["power"])] == pytest.approx(1 / 12, abs=0.002)
    assert walk["kpss"]["p_value"] < 0.05 < walk["adf"]["p_value"]
    assert walk["ar"]["order"] == np.argmin(walk["ar"]["aic"])


@pytest.mark.parametrize("series", [[1], [None, None], [7] * 40, [0, 0, None, 0]])
def test_a_series_with_no_variation_gets_nulls_and_a_warning(series):
    reply = analyzed({"series": series})
    assert reply["series"]["y"]["kpss"] is reply["series"]["y"]["ar"] is None
    assert [warning["code"] for warning in reply["warnings"]] == ["no_variation"]


def test_short_and_odd_series_are_answered():
    rng = np.random.default_rng(1)
    for rows in range(2, 60):
        shapes = [rng.normal(size=rows) * 1e300, np.arange(rows) % 3.0, np.arange(rows) ** 2.0, np.eye(rows)[rows // 2]]
        values = np.where(rng.random((4, rows)) < rng.choice([0, 0.5]), np.nan, shapes)
        reply = analyzed({"series": {"values": dict(zip("abcd", values, strict=True))}, "max_lag": 500})
        assert all(len(found["acf"]) == rows for found in reply["series"].values())


def test_a_response_past_the_limit_is_refused_unless_parts_are_left_out():
    settings, series = Settings(max_response_numbers=500), np.sin(np.arange(1000.0))
    with pytest.raises(Problem) as caught:
        analyzed({"series": series}, settings)
    assert caught.value.status == 422
    found = analyzed({"series": series, "include": ["acf"]}, settings)["series"]["y"]
    assert found.keys() == {"observations", "missing", "band", "acf"}
