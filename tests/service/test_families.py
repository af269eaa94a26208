"""The promises that every model family keeps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.models import FAMILIES
from service.operations import OPERATIONS, execute
from tests.families import EXAMPLES, GAUSSIAN, ahead, numbers, sample, series_field

ROWS, HORIZON = 90, 4

every_family = pytest.mark.parametrize("family", EXAMPLES)


def request(family, values, u, **fields):
    series = series_field(family, values[:-HORIZON], u[:-HORIZON])
    return {"series": series, "model": EXAMPLES[family].spec, **ahead(family, u[-HORIZON:]), **fields}


def test_every_family_has_an_example():
    """The models of sparse demand suit none of these data, and keep their promises in test_sparse.py."""
    assert {example.spec["type"] for example in EXAMPLES.values()} | {"ensemble", "croston", "tsb"} == set(FAMILIES)


@every_family
@pytest.mark.parametrize("route", ["filter", "smooth", "fit", "forecast"])
def test_each_route_answers_within_its_schema(family, route):
    reply = execute(route, request(family, *sample(family, ROWS), totals=[[1, HORIZON]]))
    OPERATIONS[route].response.model_validate(reply)
    assert reply["fit"]["converged"]
    for name, forecast in reply["forecast"]["series"].items():
        total = reply["totals"][0]["series"][name]
        assert total["mean"] == pytest.approx(sum(forecast["mean"]), abs=0.05 * total["sd"])
        assert max(forecast["sd"]) * 0.9 < total["sd"] < sum(forecast["sd"]) * 1.1


@every_family
def test_the_filled_model_gives_the_same_answer_with_no_search(family):
    first = execute("forecast", request(family, *sample(family, ROWS)))
    again = execute("forecast", request(family, *sample(family, ROWS), model=first["model"]))
    assert again["model"] == first["model"]
    assert again["fit"]["iterations"] == 0
    assert again["log_likelihood"] == pytest.approx(first["log_likelihood"], rel=1e-10)
    assert_allclose(numbers(again["forecast"]), numbers(first["forecast"]), rtol=1e-10)


@pytest.mark.parametrize("family", [*GAUSSIAN, "student_t"])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_a_change_of_units_changes_only_the_units(family, unit):
    values, u = sample(family, ROWS)
    plain, scaled = (execute("forecast", request(family, values * factor, u)) for factor in (1.0, unit))
    sd = min(min(series["sd"]) for series in plain["forecast"]["series"].values())
    assert_allclose(
        numbers(scaled["forecast"]["series"]) / unit, numbers(plain["forecast"]["series"]), atol=1e-3 * sd, rtol=0
    )
    counted = plain["fit"]["observations"] - plain["fit"]["diffuse"]
    assert scaled["log_likelihood"] == pytest.approx(plain["log_likelihood"] - counted * np.log(unit), abs=1e-3)


@every_family
def test_gaps_are_stepped_over(family):
    values, u = sample(family, ROWS)
    holed = values.copy()
    holed[[0, 17, 40, 41, 42, ROWS - HORIZON - 1], 0] = np.nan
    name = EXAMPLES[family].names[0]
    reply = execute("filter", request(family, holed, u))
    assert reply["fit"]["observations"] <= np.count_nonzero(~np.isnan(holed[:-HORIZON]))
    assert reply["residuals"][name]["raw"][41] is None
    assert (
        abs(reply["predicted"]["series"][name]["mean"][41] - values[41, 0])
        < 4 * reply["predicted"]["series"][name]["sd"][41]
    )
    # A missing last row is one more step ahead.
    filled = {"model": reply["model"]}
    holed[ROWS - HORIZON - 1] = np.nan
    after_gap = execute("forecast", request(family, holed, u, **filled))["forecast"]["series"][name]
    cut = {"series": series_field(family, holed[: -HORIZON - 1], u[: -HORIZON - 1]), **ahead(family, u[-HORIZON - 1 :])}
    further = execute("forecast", cut | filled)["forecast"]["series"][name]
    assert_allclose(after_gap["mean"], further["mean"][1:], atol=0.02 * further["sd"][0])
    assert_allclose(after_gap["sd"], further["sd"][1:], rtol=0.05)


@every_family
def test_intervals_cover_about_their_level(family):
    """Each of 12 fits forecasts 4 steps from 25 later origins, by updates."""
    inside, name = [], EXAMPLES[family].names[0]
    for seed in range(12):
        values, u = sample(family, 400, seed)
        first = {"series": series_field(family, values[:200], u[:200]), "model": EXAMPLES[family].spec}
        reply = execute("fit", first | {"include": ["checkpoint"]})
        for end in range(204, 400, 8):
            done = reply["checkpoint"]["position"]["rows"]
            rows = {"series": series_field(family, values[done:end], u[done:end]), **ahead(family, u[end : end + 4])}
            reply = execute(
                "update", {"checkpoint": reply["checkpoint"], "include": ["checkpoint", "forecast.series"], **rows}
            )
            band, actual = reply["forecast"]["series"][name]["intervals"]["95"], values[end : end + 4, 0]
            inside.extend((band["lower"] <= actual) & (actual <= band["upper"]))
    assert 0.92 < np.mean(inside) < 0.98
