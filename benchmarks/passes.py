"""One likelihood, and one smoother pass with covariances, in process against statsmodels."""

import numpy as np
from statsmodels.tsa.api import UnobservedComponents
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, SMOOTHER_STATE_COV, KalmanSmoother

from benchmarks import workloads as w
from benchmarks.timing import milliseconds, print_table, turn_about
from core import models
from core.data import Data
from core.linear.likelihood import Likelihood
from core.options import RunOptions

SMOOTHED = RunOptions(frozenset({"smoothed.states", "smoothed.state_covariance"}))


def _univariate(y, spec, arguments, variances):
    *states, noise = variances
    peer = UnobservedComponents(y, **arguments)
    peer.update([noise, *states])
    return models.build(spec(*variances)), Data(y[:, None].copy()), peer.ssm


def _ten_series(rows=2000, size=10):
    """Ten walks with correlated steps, each seen through noise; a tenth of the values are missing."""
    rng = np.random.default_rng(3)
    steps, identity, names = 0.05 * (np.eye(size) + 0.5), np.eye(size), tuple(f"y{i}" for i in range(size))
    y = np.cumsum(rng.multivariate_normal(np.zeros(size), steps, rows), axis=0) + rng.normal(size=(rows, size))
    y[rng.random(y.shape) < 0.1] = np.nan
    spec = {
        "type": "state_space",
        "series": names,
        "transition": identity.tolist(),
        "observation": identity.tolist(),
        "process_covariance": steps.tolist(),
        "observation_covariance": 1,
    }
    peer = KalmanSmoother(
        size, size, design=identity, transition=identity, selection=identity, state_cov=steps, obs_cov=identity
    )
    peer.bind(y.copy())
    peer.initialize_approximate_diffuse()
    return models.build(spec, names), Data(y, names), peer


def _works(model, data, peer):
    """The likelihood is the one that a search calls. The peer runs bare kernels, with no results object."""
    likelihood, point = Likelihood(model.blueprint, 0, data, 0), np.empty(0)
    likelihood.anchor(point)
    return (
        lambda: likelihood(point, None),
        peer.loglike,
        lambda: model.run(data, SMOOTHED),
        lambda: peer.smooth(smoother_output=SMOOTHER_STATE | SMOOTHER_STATE_COV),
    )


def run(folder):
    cases = {
        "1 state, 100,000 rows": _univariate(w.walk_with_noise(100_000), w.local_level, w.LOCAL_LEVEL, [0.09, 1.0]),
        "13 states, 718 rows": _univariate(
            w.co2(folder)[1], w.trend_and_season, w.TREND_AND_SEASON, [0.04, 6e-6, 9e-4, 0.03]
        ),
        "29 states, 4,032 rows": _univariate(
            w.electricity(folder)[1], w.two_seasons, w.TWO_SEASONS, [4e4, 300.0, 50.0, 9e3]
        ),
        "10 series with gaps, 2,000 rows": _ten_series(),
    }
    rows = []
    for title, case in cases.items():
        times = turn_about(*_works(*case))
        pairs = [
            (milliseconds(ours), milliseconds(peer), f"{peer / ours:.1f}") for ours, peer in (times[:2], times[2:])
        ]
        rows.append([title, *pairs[0], *pairs[1]])
    print_table("One pass", ["Model", "Likelihood", "statsmodels", "Ratio", "Smoother", "statsmodels", "Ratio"], rows)
