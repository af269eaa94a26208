"""Transforms, against scipy's distributions and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from service.operations import Problem, execute
from tests.families import local_level, numbers

Y = np.array([4.0, 5.5, 4.8, 6.1, 7.0, 6.2, 7.7])
SCALES = [
    ("log", np.log, np.exp),
    ({"box_cox": 0}, np.log, np.exp),
    ({"box_cox": 0.3}, lambda y: special.boxcox(y, 0.3), lambda z: special.inv_boxcox(z, 0.3)),
    ({"lower": 2}, lambda y: np.log(y - 2), lambda z: 2 + np.exp(z)),
    ({"upper": 9}, lambda y: -np.log(9 - y), lambda z: 9 - np.exp(-z)),
    ({"lower": 2, "upper": 9}, lambda y: special.logit((y - 2) / 7), lambda z: 2 + 7 * special.expit(z)),
    ({"asinh": 2}, lambda y: 2 * np.arcsinh(y / 2), lambda z: 2 * np.sinh(z / 2)),
    ({"asinh": 1, "centre": 6}, lambda y: 6 + np.arcsinh(y - 6), lambda z: 6 + np.sinh(z - 6)),
]


@pytest.mark.parametrize(("transform", "forward", "inverse"), SCALES)
def test_outputs_are_on_the_datas_scale(transform, forward, inverse):
    fields = {"horizon": 2, "totals": [[2, 2]], "include": ["forecast.series", "filtered.states", "residuals"]}
    ours = execute("filter", {"series": Y, "model": local_level(0.05, 0.1, transform=transform), **fields})
    inner = execute("filter", {"series": forward(Y), "model": local_level(0.05, 0.1), **fields})
    slopes = (forward(Y + 1e-6) - forward(Y - 1e-6)) / 2e-6
    assert ours["log_likelihood"] == pytest.approx(inner["log_likelihood"] + np.log(slopes[1:]).sum(), abs=1e-7)
    assert_allclose(
        ours["filtered"]["states"]["trend.level"]["mean"], inner["filtered"]["states"]["trend.level"]["mean"]
    )
    found, base = ours["forecast"]["series"]["y"], inner["forecast"]["series"]["y"]
    normal = stats.norm(base["mean"][1], base["sd"][1])
    span = {"lb": normal.ppf(1e-16), "ub": normal.isf(1e-16)}
    mean = normal.expect(inverse, **span)
    assert_allclose(
        [found["mean"][1], found["sd"][1] ** 2],
        [mean, normal.expect(lambda z: (inverse(z) - mean) ** 2, **span)],
        rtol=1e-7,
    )
    assert_allclose([found["median"][1], found["intervals"]["95"]["lower"][1]], inverse(normal.ppf([0.5, 0.025])))
    assert ours["totals"][0]["series"]["y"]["sd"] == pytest.approx(found["sd"][1], rel=0.05)


def test_an_estimated_power_maximises_the_likelihood():
    y = special.inv_boxcox(20 + np.cumsum(np.random.default_rng(0).normal(0.1, 0.5, 300)), 0.4)

    def minus_profile(power):  # a random walk's variance has a closed form
        return (
            len(y[1:]) / 2 * np.log(np.mean(np.diff(special.boxcox(y, power)) ** 2)) - (power - 1) * np.log(y[1:]).sum()
        )

    best = optimize.minimize_scalar(minus_profile, bracket=(0, 1)).x
    curvature = (minus_profile(best + 0.01) + minus_profile(best - 0.01) - 2 * minus_profile(best)) / 1e-4
    reply = execute("fit", {"series": y, "model": local_level(noise=0, transform={"box_cox": None})})
    power = reply["parameters"]["transform.box_cox"]
    assert power["value"] == pytest.approx(best, abs=1e-3) and reply["fit"]["free_parameters"] == 2
    assert power["standard_error"] == pytest.approx(curvature**-0.5, rel=0.01)
    assert reply["model"]["transform"] == {"box_cox": power["value"]}


def test_the_exponential_of_a_student_t_has_no_mean():
    forecast = execute("forecast", {"series": Y, "model": {"type": "regression", "transform": "log"}, "horizon": 1})[
        "forecast"
    ]["series"]["y"]
    assert (forecast["mean"], forecast["sd"]) == ([None], [None])
    assert forecast["median"][0] == pytest.approx(np.exp(np.polyval(np.polyfit(range(7), np.log(Y), 1), 7)))


@pytest.mark.parametrize("transform", ["log", {"box_cox": None}, {"box_cox": -1}, {"lower": 1, "upper": 9}])
def test_a_value_outside_the_domain_is_refused_with_its_time(transform):
    series = {"values": [3, 0, 4, 5], "start": "2020", "frequency": "P1Y"}
    with pytest.raises(Problem) as refusal:
        execute("fit", {"series": series, "model": local_level(transform=transform)})
    assert "2021" in refusal.value.errors[0]["message"]


@pytest.mark.parametrize(
    ("transform", "values", "taken_as"),
    [
        ({"lower": 0, "upper": 100}, [100, 90, 100, 99.8, 100, 0], [99.5, 90, 99.5, 99.8, 99.9, 0.5]),
        ({"lower": 0}, [0, 6, 0, 2, 0, 4], [3, 6, 3, 2, 1, 4]),
        ({"upper": 10}, [4, 10, 9, 10, None, 7], [4, 7, 9, 9.5, None, 7]),
    ],
)
def test_a_value_on_a_bound_is_taken_as_just_inside_it(transform, values, taken_as):
    fields = {"model": local_level(0.5, 1, transform=transform), "horizon": 2}
    on, inside = (execute("forecast", {"series": each, **fields}) for each in (values, taken_as))
    assert_allclose(numbers(on["forecast"]), numbers(inside["forecast"]), rtol=1e-12)
    assert on["log_likelihood"] == pytest.approx(inside["log_likelihood"], rel=1e-12)
    assert [each["code"] for each in on["warnings"]] == ["values_on_bound"] and not inside["warnings"]
    checkpoint = execute("fit", {"series": values[:4], "model": fields["model"]})["checkpoint"]
    updated = execute("update", {"checkpoint": checkpoint, "series": values[4:], "horizon": 2})
    assert_allclose(numbers(updated["forecast"]), numbers(on["forecast"]), rtol=1e-12)


@pytest.mark.parametrize(("transform", "value"), [({"lower": 0, "upper": 100}, 100), ({"lower": 0}, 0)])
def test_a_series_that_never_leaves_its_bound_is_forecast_beside_it(transform, value):
    reply = execute(
        "forecast", {"series": [value] * 9, "horizon": 1, "model": {"type": "auto", "transform": transform}}
    )
    assert reply["forecast"]["series"]["y"]["median"] == [pytest.approx(value, abs=0.01)]
