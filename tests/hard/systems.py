"""Seeded hard models of each family that the Kalman filter runs, and their errors against `tests.hard.reference`.

Each reference system is written here from the family's equations. `python -m benchmarks.precision` runs thousands.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from core import models
from core.data import Data
from core.options import RunOptions
from tests.hard.reference import Precise, exact, mp

AHEAD = 3


@dataclass
class Draw:
    """`same_states` says that the reference has the model's own states, in order."""

    spec: dict
    reference: Precise
    rows: int
    same_states: bool = True
    inputs: dict = field(default_factory=dict)


def polynomial(rng, order, least, most, angle):
    """1 + c1 B + ..., with inverse roots of sizes in a range, in pairs at up to `angle`."""
    pairs = rng.uniform(least, most, order // 2) * np.exp(1j * rng.uniform(0.05, angle, order // 2))
    return np.atleast_1d(np.poly([*pairs, *pairs.conj(), *rng.uniform(least, most, order % 2)]).real)


def spaced(terms, period):
    spread = np.zeros((len(terms) - 1) * period + 1)
    spread[::period] = terms
    return spread


def tiny_or_zero(rng, decades=14):
    return float(rng.choice([0.0, 10 ** -rng.uniform(0, decades), 1.0], p=[0.3, 0.5, 0.2]))


def _arma(ar, ma):
    """T and the noise's loadings for the polynomials, with the process as the first state."""
    size = max(len(ar) - 1, len(ma))
    T, g = exact(np.eye(size, k=1)), exact(np.zeros((size, 1)))
    T[: len(ar) - 1, 0], g[: len(ma), 0] = -exact(ar[1:]), exact(ma)
    return T, g


def _joined(blocks):
    joined = exact(np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks))))
    i = j = 0
    for block in blocks:
        joined[i : i + block.shape[0], j : j + block.shape[1]] = exact(block)
        i, j = i + block.shape[0], j + block.shape[1]
    return joined


def _rotation(period, damping=1.0):
    cos, sin = mp.cos(2 * mp.pi / period), mp.sin(2 * mp.pi / period)
    return np.array([[cos, sin], [-sin, cos]]) * damping


def _sum_of(blocks, noise):
    """Blocks are (T, G, z, stationary)."""
    T, G = (_joined([np.asarray(block[side]) for block in blocks]) for side in (0, 1))
    stationary = np.concatenate([[block[3]] * len(block[2]) for block in blocks])
    z = np.concatenate([block[2] for block in blocks])
    starts = (np.flatnonzero(kind).tolist() for kind in (~stationary, stationary))
    return Precise(T, G, z[None], [noise], np.zeros(len(z)), *starts)


def arima(rng):
    period, d, D = int(rng.choice([2, 4, 7])), int(rng.integers(2)), int(rng.integers(2))
    p, q, P, Q = (int(order) for order in rng.integers([2, 0, 0, 0], [7, 4, 2, 2]))
    ar, ma = polynomial(rng, p, 0.85, 0.995, 0.6), polynomial(rng, q, 0.7, 0.99, 0.6)
    seasonal_ar, seasonal_ma = polynomial(rng, P, 0.3, 0.9, 3), polynomial(rng, Q, 0.5, 0.99, 3)
    variance = 10 ** rng.uniform(-6, 6)
    spec = {"type": "arima", "order": [p, d, q], "seasonal_order": [P, D, Q], "period": period, "variance": variance}
    spec |= {"ar": list(-ar[1:]), "ma": list(ma[1:]), "seasonal_ar": list(-seasonal_ar[1:])}
    spec |= {"seasonal_ma": list(seasonal_ma[1:]), "constant": False}
    whole = (np.convolve(exact(a), exact(spaced(b, period))) for a, b in ((ar, seasonal_ar), (ma, seasonal_ma)))
    T, g = _arma(*whole)
    # The differenced series is the first state, and the past values that undo the differences follow its block.
    past, size = -np.convolve([1, -1][: d + 1], spaced([1, -1][: D + 1], period))[1:], len(T)
    z = np.r_[1, np.zeros(size - 1), past]
    T, G = _joined([T, np.eye(len(past), k=-1)]), _joined([g * mp.sqrt(variance), np.zeros((len(past), 0))])
    T[size : size + 1] = exact(z)
    reference = Precise(T, G, z[None], [0], np.zeros(len(z)), list(range(size, len(z))), list(range(size)))
    return Draw(spec, reference, 60, same_states=False)


def structural(rng):
    level, slope, noise = tiny_or_zero(rng), 10 ** -rng.uniform(0, 14), tiny_or_zero(rng)
    components = [{"type": "trend", "kind": "linear", "level_variance": level, "slope_variance": slope}]
    blocks = [(np.array([[1, 1], [0, 1]]), np.diag(np.sqrt([level, slope])), [1, 0], False)]
    variance, kind = tiny_or_zero(rng), rng.integers(4)
    if kind == 0:
        period = int(rng.choice([4, 7, 12]))
        components.append({"type": "seasonal", "period": period, "variance": variance})
        T, first = np.vstack([-np.ones(period - 1), np.eye(period - 1)[:-1]]), np.eye(period - 1)[0]
        blocks.append((T, first[:, None] * np.sqrt(variance), first, False))
    elif kind == 1:
        period = float(rng.choice([24, 52.18, 120]))
        components.append({"type": "harmonic", "period": period, "harmonics": 2, "variance": variance})
        blocks += [(_rotation(mp.mpf(period) / j), np.eye(2) * np.sqrt(variance), [1, 0], False) for j in (1, 2)]
    elif kind == 2:
        period, damping = rng.uniform(3, 30), 1 - 10 ** -rng.uniform(1, 7)
        components.append({"type": "cycle", "period": period, "damping": damping, "variance": 1.0})
        blocks.append((_rotation(period, damping), np.eye(2), [1, 0], True))
    else:
        ar = polynomial(rng, int(rng.integers(2, 7)), 0.9, 0.99, 0.8)
        components.append({"type": "arma", "order": [len(ar) - 1, 0], "ar": list(-ar[1:]), "variance": 1.0})
        blocks.append((*_arma(ar, [1.0]), np.eye(len(ar) - 1)[0], True))
    spec = {"type": "structural", "components": [*components, {"type": "noise", "variance": noise}]}
    return Draw(spec, _sum_of(blocks, noise), 50)


def dhr(rng):
    periods, ratios = [float(rng.uniform(20, 100)), float(rng.uniform(3, 12))], 10 ** rng.uniform(-12, 12, 3)
    blocks = [(np.array([[1, 1], [0, 1]]), np.array([[0], [np.sqrt(ratios[0])]]), [1, 0], False)]
    blocks += [(_rotation(p), np.eye(2) * np.sqrt(r), [1, 0], False) for p, r in zip(periods, ratios[1:], strict=True)]
    return Draw({"type": "dhr", "periods": periods, "nvr": list(ratios), "variance": 1.0}, _sum_of(blocks, 1.0), 50)


def varima(rng):
    """Two persistent autoregressions, mixed, whose shocks are nearly the same."""
    order, mixing = int(rng.integers(1, 5)), np.eye(2) + 0.3 * rng.normal(size=(2, 2))
    own = np.array([-polynomial(rng, order, 0.85, 0.99, 0.6)[1:] for _ in range(2)])
    ar = [mixing @ np.diag(lag) @ np.linalg.inv(mixing) for lag in own.T]
    correlation = 1 - 10 ** -rng.uniform(0, 8)
    spec = {"type": "varima", "series": ["y0", "y1"], "order": [order, 0, 0], "constant": False}
    spec |= {"ar": [lag.tolist() for lag in ar], "covariance": [[1, correlation], [correlation, 1]]}
    size = 2 * order
    T, G = np.vstack([np.hstack(ar), np.eye(size)[:-2]]), exact(np.zeros((size, 2)))
    G[:2] = exact([[1, 0], [correlation, mp.sqrt(1 - mp.mpf(correlation) ** 2)]])
    return Draw(spec, Precise(T, G, np.eye(size)[:2], [0, 0], np.zeros(size), [], list(range(size))), 40, False)


def state_space(rng):
    """A tracker, an autoregression with clustered roots, a regression or a dense system, in odd units."""
    m, p, kind, inputs = int(rng.integers(2, 5)), int(rng.integers(1, 3)), rng.integers(4), {}
    initial, diffuse, stationary, rows = 10 ** rng.uniform(0, 20) * np.ones(m), [], [], 40
    noise = 10 ** -rng.uniform(0, 8, p) if rng.random() < 0.5 else np.ones(p)
    Z, steps = np.eye(m)[[0] * p], np.array([tiny_or_zero(rng) for _ in range(m)])
    if kind == 0:
        T = linalg.expm(np.eye(m, k=1) * 10 ** rng.uniform(-2, 1))
    elif kind == 1:
        m, p = 2 * m, 1
        T = np.vstack([-polynomial(rng, m, 0.97, 0.995, 0.5)[1:], np.eye(m)[:-1]])
        Z, steps, initial, stationary = np.eye(m)[:1], np.eye(m)[0], np.zeros(m), list(range(m))
        noise = np.array([tiny_or_zero(rng)])
    elif kind == 2:
        T, Z = np.eye(m), rng.normal(size=(rows + AHEAD, p, m)) * (rng.random((rows + AHEAD, p, m)) < 0.8)
    else:
        T, Z = linalg.qr(rng.normal(size=(m, m)))[0] * rng.uniform(0.9, 1.02), rng.normal(size=(p, m))
    if not stationary:
        diffuse = np.flatnonzero(rng.random(m) < 0.25).tolist()
        initial = initial * noise.min() * (rng.random(m) < 0.9)
    units = 10 ** rng.uniform(-4, 4, m)
    T, Z, steps, initial = T * np.outer(units, 1 / units), Z / units, steps * units**2, initial * units**2
    observation = Z.tolist()
    if Z.ndim == 3:
        observation = [[f"u{i}_{j}" for j in range(m)] for i in range(p)]
        inputs = {name: Z[:, i, j] for i, names in enumerate(observation) for j, name in enumerate(names)}
    spec = {"type": "state_space", "series": [f"y{i}" for i in range(p)], "transition": T.tolist()}
    spec |= {"observation": observation, "process_covariance": steps.tolist(), "observation_covariance": noise.tolist()}
    starts = {"diffuse": [f"x{i + 1}" for i in diffuse], "covariance": initial.tolist()}
    spec["initial"] = "stationary" if stationary else starts
    G = np.diag([mp.sqrt(variance) for variance in steps])
    return Draw(spec, Precise(T, G, Z, noise, initial, diffuse, stationary), rows, inputs=inputs)


FAMILIES = {family.__name__: family for family in (arima, structural, dhr, varima, state_space)}


def _simulated(draw, rng):
    """With scattered gaps, and sometimes a long one. The last rows are left to forecast."""
    reference = draw.reference
    seen = np.abs(np.array(reference.loadings(0), dtype=float)).max(axis=0)
    start = np.where(seen > 0, rng.normal(size=len(seen)) / np.where(seen > 0, seen, 1), 0.0)
    noise = np.sqrt(
        float(max(reference.h.max(), (reference.loadings(0) @ reference.Q @ reference.loadings(0).T).max()))
    )
    start *= noise * (np.diagonal(reference.P1) > 0) * 10
    y = reference.simulate(rng, draw.rows + AHEAD, start)
    last_season = y[draw.rows - 12 : draw.rows].copy()
    y[rng.random(y.shape) < rng.choice([0, 0.1])] = np.nan
    first = rng.integers(draw.rows // 2)
    y[first : first + rng.choice([0, 12])] = y[draw.rows :] = np.nan
    y[draw.rows - 12 : draw.rows] = last_season  # so that every state shows
    return y


def _moment_errors(estimates, rows, expected, least_sd):
    """The errors of the means and of the sds, in sds, or in `least_sd` where that is more."""
    mean, sd = (np.column_stack([getattr(e, part)[rows] for e in estimates.values()]) for part in ("mean", "sd"))
    right_sd = np.sqrt(np.abs(expected[1]))
    unit = np.maximum(right_sd, least_sd)
    return np.max([np.abs(mean - expected[0]) / unit, np.abs(sd - right_sd) / unit])


def errors(family, rng):
    """How far one draw's outputs are from the reference's, by name. The log-likelihood's error is absolute."""
    draw = family(rng)
    y, rows = _simulated(draw, rng), draw.rows
    names = tuple(draw.spec.get("series", ["y"]))
    data = Data(y[:rows], names, {name: column[:rows] for name, column in draw.inputs.items()})
    future = data.following(AHEAD, {name: column[rows:] for name, column in draw.inputs.items()})
    model, checked = models.build(draw.spec, names, list(draw.inputs)), [0, rows // 3, rows - 1]
    right = draw.reference.answers(y, checked)

    run = model.run(data, RunOptions())
    ahead = tuple(part[rows:] for part in right.predicted)
    found = {"log_likelihood": abs(run.log_likelihood - right.log_likelihood)}
    found["forecast"] = _moment_errors(model.forecast(run.state, future, frozenset({"series"})).series, ..., ahead, 0)

    state = None
    for start, stop in [(0, 1), (1, 2), (2, 5), *((t, t + 5) for t in range(5, rows, 5))]:
        state = model.load_state(model.save_state(model.run(data.rows(start, stop), RunOptions(), state).state))
    found["updates"] = _moment_errors(model.forecast(state, future, frozenset({"series"})).series, ..., ahead, 0)

    # What is known exactly has no sd of its own to be measured in, so a hundredth of the one-step sd serves.
    smoothed = model.run(data, RunOptions(frozenset({"smoothed.series", "smoothed.states"}))).sections["smoothed"]
    step = 0.01 * np.sqrt(right.predicted[1][rows])
    found["smoothed"] = _moment_errors(smoothed.series, checked, right.smoothed, step)
    if draw.same_states:
        # For a state, a hundredth of its last sd serves, or else a millionth of its size.
        step = np.maximum(
            0.01 * np.sqrt(np.abs(right.last_state[1][0])), 1e-6 * np.abs(right.smoothed_states[0]) + 1e-30
        )
        found["states"] = _moment_errors(smoothed.states, checked, right.smoothed_states, step)
    return found
