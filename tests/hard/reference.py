"""The tests' reference for hard systems: the textbook Kalman filter and smoother, in mpmath with 260 digits."""

from dataclasses import dataclass

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 260
# A diffuse state is one with this variance. The digits leave room for its square.
_DIFFUSE = mp.mpf(10) ** 80


def exact(numbers):
    return np.vectorize(mp.mpf, otypes=[object])(np.asarray(numbers, dtype=object))


def _times(sparse, dense):
    """sparse @ dense, skipping zeros: every product is slow."""
    product = np.full((len(sparse), *dense.shape[1:]), mp.zero, dtype=object)
    for i, j in zip(*np.nonzero(sparse), strict=True):
        product[i] = product[i] + dense[j] * sparse[i, j]
    return product


def _stationary(T, Q):
    while max(map(abs, T.ravel())) > 1e-40:
        Q, T = Q + T @ Q @ T.T, T @ T
        assert max(map(abs, T.ravel())) < 1e40, "the states are not stable"
    return Q


@dataclass
class Answers:
    """Means and variances are (rows, series) or (rows, states). `smoothed` is of the signal."""

    log_likelihood: float
    predicted: tuple
    smoothed: tuple
    smoothed_states: tuple
    last_state: tuple


@dataclass
class Precise:
    """x' = T x + G w and y = Z x + v, with w standard normal and v of variances h. Z may have a row axis in front."""

    T: np.ndarray
    G: np.ndarray
    Z: np.ndarray
    h: np.ndarray
    initial_variances: np.ndarray
    diffuse: list
    stationary: list

    def __post_init__(self):
        self.T, self.G, self.Z, self.h = map(exact, (self.T, self.G, self.Z, self.h))
        self.Q, self.P1 = self.G @ self.G.T, np.diag(exact(self.initial_variances)) + mp.zero
        if self.stationary:
            block = np.ix_(self.stationary, self.stationary)
            self.P1[block] = _stationary(self.T[block], self.Q[block])

    def loadings(self, t):
        return self.Z[t] if self.Z.ndim == 3 else self.Z

    def simulate(self, rng, rows, start):
        """Stationary states are run in. The others begin at `start`, so that a huge prior leaves the data ordinary."""
        state, values, block = exact(start), [], self.stationary
        state[block], T, G = mp.zero, self.T[np.ix_(block, block)], self.G[block]
        for _ in range(100 if block else 0):
            state[block] = _times(T, state[block]) + _times(G, exact(rng.normal(size=G.shape[1])))
        for t in range(rows):
            noise = [mp.sqrt(variance) * rng.normal() for variance in self.h]
            values.append(_times(self.loadings(t), state) + noise)
            state = _times(self.T, state) + _times(self.G, exact(rng.normal(size=self.G.shape[1])))
        return np.array(values, dtype=float)

    def answers(self, y, smoothed_rows):
        a, P, steps, predicted, filtered = exact(np.zeros(len(self.T))), self.P1.copy(), [], [], {}
        P[self.diffuse, self.diffuse] = _DIFFUSE
        total = len(self.diffuse) * mp.log(2 * mp.pi * _DIFFUSE) / 2
        for t, row in enumerate(y):
            Z = self.loadings(t)
            if t:
                a, P = _times(self.T, a), _times(self.T, _times(self.T, P).T) + self.Q
            predicted.append([_times(Z, a), np.diagonal(_times(Z, _times(Z, P).T)) + self.h])
            steps.append([])
            for i in np.flatnonzero(~np.isnan(row)):
                shown = _times(Z[i : i + 1], P)[0]
                variance, error = Z[i] @ shown + self.h[i], mp.mpf(row[i]) - Z[i] @ a
                gain = shown / variance
                a, P = a + gain * error, P - np.outer(gain, shown)
                total -= (mp.log(2 * mp.pi * variance) + error**2 / variance) / 2
                steps[-1].append((Z[i], gain, error, variance))
            filtered[t] = a, P
        signals, states = self._smooth(steps, filtered, smoothed_rows)
        parts = (predicted, signals, states, [[a, np.diagonal(P)]])
        return Answers(float(total), *(tuple(np.array(part, dtype=float).swapaxes(0, 1)) for part in parts))

    def _smooth(self, steps, filtered, rows):
        r, N, signals, states = exact(np.zeros(len(self.T))), exact(np.zeros(self.T.shape)), [], []
        for t in range(len(steps) - 1, min(rows) - 1, -1):
            if t in rows:
                a, P = filtered[t]
                mean, V, Z = a + P @ r, P - P @ N @ P, self.loadings(t)
                signals.insert(0, [Z @ mean, np.diagonal(Z @ V @ Z.T)])
                states.insert(0, [mean, np.diagonal(V)])
            for z, gain, error, variance in reversed(steps[t]):
                w = N @ gain
                half = _times(z[:, None], (z * ((1 / variance + gain @ w) / 2) - w)[None])
                r, N = r + z * (error / variance - gain @ r), N + half + half.T
            r, N = _times(self.T.T, r), _times(self.T.T, _times(self.T.T, N).T)
        return signals, states
