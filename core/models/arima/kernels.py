"""The exact likelihood of a regression with seasonal ARMA errors.

A point `x` lists the ar, ma, seasonal_ar and seasonal_ma coefficients, with R's signs. `structure` holds

    0-3  p, q, P, Q
    4    the period
    5-6  whether x holds the ar, and the seasonal_ar, as atanh of partial autocorrelations
    7-8  whether the ma, and the seasonal_ma, must stay invertible
    9    how many leading columns stand for missing values
    10   how many leading rows are left out of the likelihood

`columns` is (columns, rows), differenced: missing-value indicators, then regressors, then the series.
`tuning` holds the least and greatest variance allowed, the weight of the invertibility barrier, and
the likelihood's constant.
"""

import math

import numpy as np
from numba import uint64

from core.arrays import F1, F2, FLOAT, I1, INT, Array, Integers, kernel
from core.estimation.iteration import SEARCH, Search, advance_least_squares
from core.kalman.linking import linked

_LARGEST_VARIANCE = 1e12  # of the series over that of its innovations; beyond it the recursion is rounding noise
_SETTLED = 1e-18  # a change in F, which is at least 1, that rounding would lose


@kernel(F1)
def to_partials(ar: Array) -> float:
    """Turn AR coefficients into partial autocorrelations, in place (Durbin-Levinson, run backwards).

    Returns the AR process's variance over that of its innovations: infinite if it is not stationary.
    """
    share = 1.0
    for k in range(len(ar) - 1, -1, -1):
        r = ar[k]
        if not abs(r) < 1.0:
            return math.inf
        if r != 0.0:
            share *= 1.0 - r * r
            scale = 1.0 / (1.0 - r * r)
            for j in range((k + 1) // 2):
                front, back = ar[uint64(j)], ar[uint64(k - 1 - j)]
                ar[uint64(j)], ar[uint64(k - 1 - j)] = (front + r * back) * scale, (back + r * front) * scale
    return 1.0 / share


@kernel(F1, INT)
def _raise_order(ar: Array, k: int) -> None:
    """One Durbin-Levinson step: ar[:k] are coefficients and ar[k] the next partial autocorrelation."""
    r = ar[k]
    if r != 0.0:
        for j in range((k + 1) // 2):
            front, back = ar[uint64(j)], ar[uint64(k - 1 - j)]
            ar[uint64(j)], ar[uint64(k - 1 - j)] = front - r * back, back - r * front


@kernel(F1, I1, F1)
def decode(x: Array, structure: Integers, coefficients: Array) -> None:
    """Write the coefficients that a point stands for."""
    first = 0
    for factor in range(4):
        part = coefficients[first : first + structure[factor]]
        coded = factor % 2 == 0 and structure[5 + factor // 2] != 0
        for k in range(len(part)):
            part[k] = x[first + k]
            if coded:
                part[k] = math.tanh(part[k])
                _raise_order(part, k)
        first += len(part)


@kernel(F1, F1, INT, FLOAT, F1)
def _multiply(plain: Array, seasonal: Array, period: int, sign: float, product: Array) -> None:
    """Lags 1, 2, ... of sign * (1 + sign * plain(B)) (1 + sign * seasonal(B^period)), added to `product`."""
    for i in range(len(plain)):
        product[i] += plain[i]
    for j in range(len(seasonal)):
        lag = (j + 1) * period
        product[lag - 1] += seasonal[j]
        for i in range(len(plain)):
            product[lag + i] += sign * plain[i] * seasonal[j]


@kernel(F1, F1, F1, reorder=True)
def _autocovariances(ar: Array, ma: Array, gamma: Array) -> bool:
    """Those of an ARMA process with unit innovations, from lag 0: its AR part's, filtered both ways by the MA part."""
    p, q = len(ar), len(ma)
    reach = len(gamma) + q
    scratch = np.zeros(p + q + reach)
    partial, both_sides = scratch[:p], scratch[p:]
    for j in range(p):
        partial[j] = ar[j]
    both_sides[q] = to_partials(partial)
    if not both_sides[q] < _LARGEST_VARIANCE:
        return False
    for k in range(1, reach if p else 0):
        if k <= p:
            _raise_order(partial, k - 1)
        total = 0.0
        for j in range(min(k, p)):
            total += partial[uint64(j)] * both_sides[uint64(q + k - 1 - j)]
        both_sides[q + k] = total
        if k <= q:
            both_sides[q - k] = total
    for i in range(q + 1):
        for j in range(q + 1 if i == 0 or ma[i - 1] != 0.0 else 0):
            weight = (ma[i - 1] if i else 1.0) * (ma[j - 1] if j else 1.0)
            if weight != 0.0:
                for k in range(len(gamma)):
                    gamma[uint64(k)] += weight * both_sides[uint64(q + k + i - j)]
    return True


@kernel(F1, F1, F2, INT, F2, reorder=True)
def _whiten(ar: Array, ma: Array, columns: Array, skip: int, errors: Array) -> float:
    """Write each column's standardised one-step errors; return the sum of log F after `skip` rows.

    These are the Chandrasekhar recursions (Morf, Sidhu and Kailath 1974; Melard 1984): from a stationary start
    P[t+1] - P[t] = -L L' / F has rank one, so a row costs O(m), not O(m^2). With the AR part applied to the data
    first, the transition is a bare shift, and the gain K and L turn by one hyperbolic rotation a row.
    """
    count, n = columns.shape
    p, q = len(ar), len(ma)
    m = max(p, q)
    scratch = np.zeros(3 * m + 2 + n)
    gamma, K, L = scratch[: m + 1], scratch[m + 1 : 2 * m + 1], scratch[2 * m + 1 :]
    if not _autocovariances(ar, ma, gamma):
        return math.inf
    for i in range(m):
        total = gamma[i + 1]
        for j in range(min(i, p)):
            total -= ar[uint64(j)] * gamma[uint64(i - j)]
        L[i] = total
        K[i] = total - ar[i] * gamma[0] if i < p else total
    for c in range(count):
        for t in range(n):
            errors[uint64(c), uint64(t)] = columns[uint64(c), uint64(t)]
        for j in range(p):
            weight = ar[j]
            for t in range(n - j - 1 if weight != 0.0 else 0):
                errors[uint64(c), uint64(t + j + 1)] -= weight * columns[uint64(c), uint64(t)]

    F, product, log_determinant, t = gamma[0], 1.0, 0.0, 0
    while t < n:
        width = min(max(p - t, q), n - t - 1)
        if t % 8 == 0 and t >= p:
            change = L[t] * L[t]
            for i in range(width):
                change += L[uint64(t + 1 + i)] ** 2
            if change < _SETTLED:
                break
        inverse = 1.0 / F
        root = math.sqrt(inverse)
        for c in range(count):
            v = errors[uint64(c), uint64(t)]
            errors[uint64(c), uint64(t)] = v * root
            v *= inverse
            for i in range(width):
                errors[uint64(c), uint64(t + 1 + i)] -= K[uint64(i)] * v
        if t >= skip:
            product *= F
            if product > 1e200:
                log_determinant, product = log_determinant + math.log(product), 1.0
        k = L[uint64(t)] * inverse
        F -= k * L[uint64(t)]
        if not F > 0.99:  # F is at least 1 but for rounding
            return math.inf
        for i in range(width if k != 0.0 else 0):
            gain, shifted = K[uint64(i)], L[uint64(t + 1 + i)]
            K[uint64(i)], L[uint64(t + 1 + i)] = gain - k * shifted, shifted - k * gain
        t += 1

    # The steady state: the gain is now the invertible MA polynomial, most of whose lags are zero.
    root = 1.0 / math.sqrt(F)
    lags, used = np.empty(q, np.int64), 0
    for i in range(q):
        if abs(K[i]) > 1e-14 * F:
            lags[used], K[used], used = i + 1, K[i] / F, used + 1
    for c in range(count):
        for s in range(t, n):
            v = errors[uint64(c), uint64(s)]
            errors[uint64(c), uint64(s)] = v * root
            for i in range(used if abs(v) > 1e-200 else 0):
                if s + lags[i] < n:
                    errors[uint64(c), uint64(s + lags[i])] -= K[i] * v
    return log_determinant + math.log(product) + (n - max(t, skip)) * math.log(F)


@kernel(F1, I1, F1, F2, F2, F2, reorder=True)
def objective(
    x: Array, structure: Integers, tuning: Array, columns: Array, errors: Array, R: Array
) -> tuple[float, float, float]:
    """Minus the log-likelihood at the best variance and regression; that variance; and the log determinant's part.

    Missing values are integrated out as regression effects (Gomez, Maravall and Pena 1999). Leaves in `R` the
    triangular factor of the whitened columns, and in the last row of `errors` the residuals.
    """
    p, q, P, Q, period = structure[0], structure[1], structure[2], structure[3], structure[4]
    gaps, skip = structure[9], structure[10]
    count, n = columns.shape
    size, ar_size = len(x), p + P * period
    scratch = np.zeros(size + ar_size + q + Q * period)
    terms, ar, ma = scratch[:size], scratch[size : size + ar_size], scratch[size + ar_size :]
    decode(x, structure, terms)
    plain_ma, seasonal_ma = terms[p : p + q], terms[p + q + P :]
    _multiply(terms[:p], terms[p + q : p + q + P], period, -1.0, ar)
    _multiply(plain_ma, seasonal_ma, period, 1.0, ma)
    total = 0.0
    for j in range(size):
        terms[j] = -terms[j]
    for factor in range(2):
        if structure[7 + factor]:
            total += tuning[2] * math.log(to_partials(seasonal_ma if factor else plain_ma))
    total += _whiten(ar, ma, columns, skip, errors)
    if not total < math.inf:
        return math.inf, math.nan, math.nan

    for c in range(count):  # modified Gram-Schmidt, with the columns left unnormalised
        for other in range(c, count):
            inner = 0.0
            for t in range(skip, n):
                inner += errors[uint64(c), uint64(t)] * errors[uint64(other), uint64(t)]
            if other == c:
                R[c, c] = math.sqrt(inner)
                continue
            R[c, other] = inner / R[c, c]
            share = R[c, other] / R[c, c]
            for t in range(skip, n):
                errors[uint64(other), uint64(t)] -= share * errors[uint64(c), uint64(t)]
        if c < gaps:
            total += 2.0 * math.log(R[c, c])
    squares, used = R[count - 1, count - 1] ** 2, n - skip - gaps
    variance = min(max(squares / used, tuning[0]), tuning[1])
    value = (total + used * math.log(variance) + squares / variance) / 2 + tuning[3]
    return value if abs(value) < math.inf else math.inf, variance, total / 2


_objective, _advance = linked(objective), linked(advance_least_squares)


@kernel(SEARCH, INT, I1, F1, F2, F2, F2, links=True)
def drive(
    search: Search, evaluations: int, structure: Integers, tuning: Array, columns: Array, errors: Array, R: Array
) -> None:
    residuals = errors[len(errors) - 1, structure[10] :]
    for _ in range(evaluations):
        value, variance, logs = _objective(search.trial, structure, tuning, columns, errors, R)
        if not _advance(search, residuals, value, variance, logs):
            break
