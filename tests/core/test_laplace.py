"""Other distributions against dense Laplace approximations, GLMs, quadrature and a grid filter."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from core import models
from core.data import Data
from core.distributions import Normal
from core.laplace.densities import KINDS
from core.laplace.predictive import predictive
from core.options import FitOptions, RunOptions
from tests.dense import random_case
from tests.dense_laplace import density, laplace
from tests.families import structural

SMOOTHED = RunOptions(frozenset({"smoothed.states"}))
CONSTANT = {"type": "trend", "level_variance": 0}
FIELDS = {
    "poisson": {"exposure": "n"},
    "negative_binomial": {"exposure": "n", "dispersion": 3.0},
    "binomial": {"trials": "n"},
    "student_t": {"degrees_of_freedom": 3.0},
}
COUNTS = list(FIELDS)[:3]


def drawn(kind, signal, sizes, rng):
    if kind == "student_t":
        return signal + rng.standard_t(3, signal.shape)
    if kind == "binomial":
        return rng.binomial(sizes.astype(int), special.expit(signal)) * 1.0
    return rng.poisson(sizes * np.exp(signal) * (rng.gamma(3, 1 / 3, signal.shape) if kind != "poisson" else 1)) * 1.0


def last_states(model, data):
    states = model.run(data, SMOOTHED).sections["smoothed"].states.values()
    return np.array([[each.mean[-1], each.sd[-1]] for each in states]).T


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize("seed", range(8))
def test_the_mode_and_likelihood_are_those_of_a_dense_laplace_approximation(kind, seed):
    """Student's t gets a wide scale, so that no value lies where its curvature is raised."""
    case, rng = random_case(seed, ahead=0, decades=0), np.random.default_rng(seed)
    n = rng.integers(8, 30, len(case.y)) * 1.0
    y = np.where(np.isnan(case.y), np.nan, rng.integers(0, 9, case.y.shape))
    square = 400.0 * (kind == "student_t")
    sizes = np.broadcast_to(square or n[:, None], y.shape)
    spec = case.spec | {"observation_covariance": square, "distribution": {"type": kind, **FIELDS[kind]}}
    data = Data(y, tuple(spec["series"]), {"n": n, **case.inputs})
    run = models.build(spec, data.names, data.inputs).run(data, SMOOTHED)
    value, mode, sds = laplace(replace(case.dense, H=0 * case.dense.H), kind, y, sizes, 3.0)
    states = run.sections["smoothed"].states.values()
    assert run.log_likelihood == pytest.approx(value, abs=1e-6)
    assert_allclose(np.transpose([each.mean for each in states]), mode, atol=1e-6)
    assert_allclose(np.transpose([each.sd for each in states]), sds, atol=1e-6)


@pytest.mark.parametrize("kind", COUNTS)
def test_a_constant_model_is_a_generalised_linear_one(kind):
    rng = np.random.default_rng(0)
    u, n = rng.normal(size=80), rng.integers(1, 20, 80) * 1.0
    y, X = drawn(kind, 0.5 * u - 1, n, rng), sm.add_constant(u)
    if kind == "binomial":
        glm = sm.GLM(np.c_[y, n - y], X, sm.families.Binomial())
    else:
        family = sm.families.Poisson() if kind == "poisson" else sm.families.NegativeBinomial(alpha=1 / 3)
        glm = sm.GLM(y, X, family, exposure=n)
    peer, distribution = glm.fit(method="newton", tol=1e-12), {"type": kind, **FIELDS[kind]}
    data = Data(y, inputs={"u": u, "n": n})
    as_states = structural(CONSTANT, {"type": "regression", "inputs": ["u"]}, distribution=distribution)
    model = models.estimate(as_states, data).model
    assert_allclose(last_states(model, data), [peer.params, peer.bse], rtol=1e-7)
    integral = np.linalg.slogdet(2 * np.pi * peer.cov_params())[1] / 2
    assert model.run(data, RunOptions()).log_likelihood == pytest.approx(peer.llf + integral, abs=1e-7)

    as_slots = {"type": "state_space", "transition": [[0]], "observation": [[0]], "process_covariance": 0}
    as_slots |= {"observation_intercept": "a + b*u", "parameters": {"a": {}, "b": {}}, "distribution": distribution}
    fit = models.estimate(as_slots, data)
    found = [[each.value, each.standard_error] for each in fit.parameters.values() if not each.fixed]
    assert_allclose(np.transpose(found), [peer.params, peer.bse], rtol=2e-3)
    assert fit.log_likelihood == pytest.approx(peer.llf, abs=1e-5)


@pytest.mark.parametrize(("kind", "burn"), [*((kind, 0) for kind in FIELDS), ("poisson", 10)])
def test_estimates_are_at_the_top_of_the_likelihood_and_errors_are_its_curvature(kind, burn):
    rng, n = np.random.default_rng(1), np.full(150, 12.0)
    signal = np.zeros(150)
    for t in range(1, 150):
        signal[t] = 0.8 * signal[t - 1] + 0.5 * rng.normal()
    data = Data(drawn(kind, signal, n, rng), inputs={"n": n})
    shape = {"negative_binomial": "dispersion", "student_t": "degrees_of_freedom"}.get(kind)

    def spec(ar=None, variance=None, *rest):
        noise = [{"type": "noise", "variance": rest[0] if rest else None}] * (kind == "student_t")
        distribution = {"type": kind, **FIELDS[kind]} | ({shape: rest[-1] if rest else None} if shape else {})
        arma = {"type": "arma", "order": [1, 0], "ar": [ar], "variance": variance}
        return structural(CONSTANT, arma, *noise, distribution=distribution)

    def value(point):
        model = models.build(spec(*point.tolist()), input_names=["n"])
        return model.run(data, RunOptions(burn=burn)).log_likelihood

    fit = models.estimate(spec(), data, FitOptions(burn=burn))
    best, errors = np.array([[each.value, each.standard_error] for each in fit.parameters.values() if not each.fixed]).T
    steps = np.diag(errors / 50)
    slopes = [(value(best + step) - value(best - step)) * 25 for step in steps]
    assert_allclose(slopes, 0, atol=5e-3)
    bends = np.zeros(steps.shape)
    for i, j in zip(*np.triu_indices(len(best)), strict=True):
        corners = [a * b * value(best + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        bends[i, j] = bends[j, i] = -sum(corners) * 25**2
    assert_allclose(np.sqrt(np.diag(np.linalg.inv(bends))), 1, rtol=0.03)


def cumulative(kind, values, size, shape, centre, spread):
    """By the trapezium rule over the signal."""
    scores = np.linspace(-9, 9, 20_001)[:, None]
    signal, weights = centre + spread * scores, stats.norm.pdf(scores) * 18 / 20_000
    mean = size * np.exp(signal)
    chances = {
        "poisson": lambda: stats.poisson.cdf(values, mean),
        "negative_binomial": lambda: stats.nbinom.cdf(values, shape, shape / (shape + mean)),
        "binomial": lambda: stats.binom.cdf(values, size, special.expit(signal)),
        "student_t": lambda: stats.t.cdf(values, shape, signal, np.sqrt(size)),
    }[kind]()
    return (weights * chances).sum(axis=0)


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize(
    ("size", "shape", "centre", "spread"),
    [(1, 3, -1, 0.05), (1, 3, 0.5, 2), (40, 1.5, 0.3, 0.3), (40, 30, -4, 1), (3e4, 5e4, 0.2, 0.01), (1e5, 3, 0, 0.02)],
)
def test_quantiles_and_residuals_are_those_of_the_predictive_distribution(kind, size, shape, centre, spread):
    signal = Normal(np.array([centre], float), np.array([spread], float))
    found = predictive(KINDS[kind], signal, np.array([size], float), np.inf if kind == "poisson" else float(shape))
    wanted = np.array([0.025, 0.5, 0.9, 0.995])
    with np.errstate(all="ignore"):
        values = np.concatenate([found.quantile(each) for each in wanted])
        scores = [found.scores(np.array([each]), np.ones(1))[0] for each in values]
    chances = cumulative(kind, values, size, shape, centre, spread)
    assert_allclose(special.ndtr(scores), chances, atol=2e-4)
    if kind == "student_t":
        assert_allclose(chances, wanted, atol=1e-5)
    else:
        assert_array_equal(values % 1, 0)
        assert (cumulative(kind, values - 1, size, shape, centre, spread) < wanted + 1e-5).all()
        assert (chances > wanted - 1e-5).all()


def grid_filter(kind, y, size, step):
    """A walk's exact one-step means and log-likelihood, on a grid."""
    grid = np.arange(-30, 12, 0.03)
    kernel, belief = stats.norm.pdf(np.arange(-100, 101) * 0.03, scale=step**0.5) * 0.03, np.full(len(grid), 0.03)
    expected = {"student_t": grid, "binomial": size * special.expit(grid)}.get(kind, size * np.exp(grid))
    means, value = [], 0.0
    for each in y:
        means.append(belief @ expected)
        belief = belief * np.exp(density(kind, each, size, 3.0, grid)[0])
        value += np.log(belief.sum())
        belief = np.convolve(belief / belief.sum(), kernel, "same")
    return np.array([*means, belief @ expected]), value


@pytest.mark.parametrize("kind", FIELDS)
def test_predictions_and_the_likelihood_are_near_the_exact_ones(kind):
    rng, size = np.random.default_rng(2), 1.0 if kind == "student_t" else 3.0
    n = np.full(100, size)
    y = drawn(kind, np.cumsum(rng.normal(0, 0.15, 100)), n, rng)
    noise = [{"type": "noise", "variance": 1}] * (kind == "student_t")
    spec = structural(CONSTANT | {"level_variance": 0.0225}, *noise, distribution={"type": kind, **FIELDS[kind]})
    model, data = models.build(spec, input_names=["n"]), Data(y, inputs={"n": n})
    run = model.run(data, RunOptions(frozenset({"predicted.series"})))
    (forecast,) = model.forecast_series(run.state, data.following(1, {"n": n[:1]}))
    means, value = grid_filter(kind, y, size, 0.0225)
    predicted = run.sections["predicted"].series["y"]
    assert np.mean(np.abs(predicted.mean - means[:-1])[10:] / predicted.sd[10:]) < 0.03
    assert forecast.mean[0] == pytest.approx(means[-1], abs=0.03 * forecast.sd[0])
    assert run.log_likelihood == pytest.approx(value, abs=0.5)


def test_a_long_run_of_zeros_leaves_about_the_exact_expected_count():
    y = np.r_[np.full(20, 5.0), np.zeros(200)]
    model, data = models.build(structural(CONSTANT | {"level_variance": 0.1}, distribution="poisson")), Data(y)
    (forecast,) = model.forecast_series(model.run(data, RunOptions()).state, data.following(1))
    assert 0.2 < forecast.mean[0] / grid_filter("poisson", y, 1.0, 0.1)[0][-1] < 5


def test_heavy_tails_about_a_slow_signal_are_recovered():
    """Laplace's approximation is biased where the signal moves about as much as the noise."""
    rng = np.random.default_rng(1)
    y = np.cumsum(rng.normal(0, 0.02**0.5, 3000)) + rng.standard_t(4, 3000)
    fit = models.estimate(structural({"type": "trend"}, {"type": "noise"}, distribution="student_t"), Data(y))
    for found, truth in zip(fit.parameters.values(), (0.02, 1.0, 4.0), strict=True):
        assert abs(found.value - truth) < 2.5 * found.standard_error < 0.5 * truth


def test_a_constant_level_under_heavy_tails_is_the_robust_location():
    y = np.r_[np.random.default_rng(0).standard_t(3, 50), 1e6, -40]
    spec = structural(
        CONSTANT, {"type": "noise", "variance": 1}, distribution={"type": "student_t", **FIELDS["student_t"]}
    )
    location = optimize.brentq(lambda at: density("student_t", y, 1.0, 3.0, np.float64(at))[1].sum(), -2, 2)
    assert last_states(models.build(spec), Data(y))[0, 0] == pytest.approx(location, abs=1e-7)
