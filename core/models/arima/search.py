"""Choosing the orders: differences by tests, then the rest stepwise by AICc (Hyndman and Khandakar 2008)."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, LimitError, ModelError, NumericalError
from core.models.arima.differenced import Differenced, difference, filled, has_few_gaps, observed_span
from core.models.arima.fitting import check_length, fit_form, usable_values
from core.models.arima.form import FACTORS, ArimaSpec, Form, Orders, read_form, read_period, wanted_constant
from core.models.arima.polynomials import roots_beyond
from core.models.arima.profile import Profile
from core.options import FitOptions, RunOptions
from core.statistics.stationarity import STRONG_SEASON, differences_needed, seasonal_strength

_WINDOW_ROWS, _WINDOW_SEASONS = 2000, 10  # these bound the work; the chosen orders are fitted to all rows
_LONG_SEASON = 24  # a judgement: past it, a second seasonal lag costs more states than it is worth
_INTERPOLATED_SHARE = 0.05  # a judgement: filling so few gaps seldom changes which orders win
_MOST_CANDIDATES = 94  # as in R's auto.arima, like the first orders and the largest ones
_TOLERANCE, _LEADER_TOLERANCE, _ITERATIONS = 2e-3, 1e-5, 50
_SHARE_OF_TIME = 0.7  # the rest is for the final fit
_FIRST_ORDERS = ((0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1))  # p, q, P, Q
_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


@dataclass(frozen=True)
class Candidate:
    """`coefficients` are those of `FACTORS` in turn. One that is `rejected` says why."""

    orders: Orders
    aicc: float = math.inf
    log_likelihood: float | None = None
    coefficients: Array | None = None
    rejected: str | None = None

    def summary(self, chosen: bool) -> dict[str, object]:
        return {
            "model": {"type": "arima", **self.orders.fields()},
            "aicc": self.aicc if math.isfinite(self.aicc) else None,
            "log_likelihood": self.log_likelihood,
            "chosen": chosen,
            **({"rejected": self.rejected} if self.rejected else {}),
        }


@dataclass(frozen=True)
class Choice:
    """`candidates` start with the chosen one. The search is not `complete` if time ran out."""

    candidates: list[Candidate]
    complete: bool


def choose_orders(spec: ArimaSpec, data: Data, options: FitOptions) -> Choice:
    given = _given_orders(spec)
    data, burn = observed_span(data, options.burn)
    period = _period(spec, given, data)
    base = _differences(spec, given, data, period, options)
    rows = max(_WINDOW_ROWS, _WINDOW_SEASONS * period)
    check_length(read_form(spec, base, options.limits), data, burn)
    if len(data) > rows:
        spec, data, burn = _window(spec, base, data, burn, rows, options)
    hurried = replace(options, burn=burn, max_seconds=options.max_seconds * _SHARE_OF_TIME, standard_errors=False)
    return _Stepwise(spec, given, base, data, hurried).run()


def _given_orders(spec: ArimaSpec) -> dict[str, int]:
    """The orders that the spec holds fixed, by their letters."""
    plain = spec.order or (None,) * 3
    seasonal = spec.seasonal_order or ((0,) * 3 if spec.order else (None,) * 3)
    given = {letter: order for letter, order in zip("pdqPDQ", (*plain, *seasonal), strict=True) if order is not None}
    for name, letter in zip(FACTORS, "pqPQ", strict=True):
        if spec.has(name) and letter not in given:
            raise ModelError(f"Values of {name} need their order, {letter}, to be given too.", ("model", name))
    return given


def _period(spec: ArimaSpec, given: dict[str, int], data: Data) -> int:
    seasonal = any(given.get(letter) for letter in "PDQ")
    period = read_period(spec, data.periods, needed=seasonal)
    if seasonal:
        return period
    return 1 if all(letter in given for letter in "PDQ") or period > len(data) else period


def _differences(spec: ArimaSpec, given: dict[str, int], data: Data, period: int, options: FitOptions) -> Orders:
    """The least model: the given orders, with D from the season's strength and then d from KPSS."""
    most = 0 if spec.mean.given else 1 if spec.constant or spec.drift.given else 3
    rows = max(_WINDOW_ROWS, _WINDOW_SEASONS * period)
    values = _less_inputs(spec, data)
    values = values[~np.isnan(values)] if period == 1 and np.isnan(values[-rows:]).mean() > 0.9 else values
    values = values[-rows:]
    D = given.get("D")
    if D is None:
        room = 1 < period < options.limits.states - 8 and given.get("d", 0) < most
        D = int(room and seasonal_strength(values, period) > STRONG_SEASON)
    d = given.get("d")
    if d is None:
        for _ in range(min(D, len(values))):
            values = values[period:] - values[:-period]
        d = differences_needed(values, min(most, 2) - D)
        d = max(d, int(spec.drift.given) - D)
    p, q, P, Q = (given.get(letter, 0) for letter in "pqPQ")
    least = Orders(p, d, q, P, D, Q, period, bool(wanted_constant(spec, spec.constant, d + D)))
    while spec.inputs and not _identified(spec, least, data, options):
        letter = next((letter for letter in "dD" if letter not in given and getattr(least, letter)), None)
        if letter is None:
            break
        least = least._replace(d=least.d - (letter == "d"), D=least.D - (letter == "D"))
    return least._replace(constant=least.constant or (not least.lost and spec.constant is None))


def _less_inputs(spec: ArimaSpec, data: Data) -> Array:
    """What a least-squares regression on the inputs leaves of the series."""
    values = data.values[:, 0]
    seen = ~np.isnan(values)
    if not spec.inputs or seen.sum() <= len(spec.inputs) + 1:
        return values
    X = np.column_stack([data.input(name, seen)[seen] for name in spec.inputs])
    X -= X.mean(axis=0)
    X /= np.maximum(np.abs(X).max(axis=0), np.finfo(np.float64).tiny)
    left = values.copy()
    left[seen] -= X @ np.linalg.lstsq(X, values[seen] - values[seen].mean())[0]
    return left


def _identified(spec: ArimaSpec, orders: Orders, data: Data, options: FitOptions) -> bool:
    """Whether these differences leave something of every input."""
    try:
        form = read_form(spec, orders, options.limits)
        check_length(form, data, 0)
        difference(form, filled(data, orders.period))
    except DataError:
        return False
    return True


def _window(
    spec: ArimaSpec, base: Orders, data: Data, burn: int, rows: int, options: FitOptions
) -> tuple[ArimaSpec, Data, int]:
    """The last rows of a long series. An input may not vary there, so its coefficient is held at least squares."""
    if spec.inputs:
        form = read_form(spec, base, options.limits)
        found = difference(form, filled(data, base.period)).least_squares()
        slots = [(key, form.regression[key]) for key in (f"coefficients.{name}" for name in form.inputs)]
        spec = replace(spec, coefficients=tuple(slot.at(found.get(key, slot.lower)) for key, slot in slots))
    seen = np.flatnonzero(~np.isnan(data.values[:, 0]))
    first = int(seen[max(len(seen) - rows, 0)])
    return spec, data.rows(first, len(data)), max(burn - first, 0)


class _Stepwise:
    """Moves to the first neighbour with a lower AICc until there is none. Each fit starts from the best so far."""

    def __init__(self, spec: ArimaSpec, given: dict[str, int], base: Orders, data: Data, options: FitOptions) -> None:
        self.spec, self.base, self.options = spec, base, options
        self.exact = has_few_gaps(data, base, options.burn)
        if not self.exact and np.isnan(data.values).mean() <= _INTERPOLATED_SHARE:
            data, self.exact = filled(data, base.period), True
        self.data, self.samples = data, dict[bool, Differenced]()
        self.used = usable_values(Form(base), data, options.burn)
        plain = min(5, self.used // 3, base.period - 1 if base.period > 1 else 5)
        seasonal = min(1 if base.period > _LONG_SEASON else 2, len(data) // (3 * base.period)) * (base.period > 1)
        self.ranges = [
            (given.get(letter, 0), given.get(letter, most))
            for letter, most in zip("pqPQ", (plain, plain, seasonal, seasonal), strict=True)
        ]
        differences = base.d + base.D
        open_constant = differences < 2 and wanted_constant(spec, spec.constant, differences) is None
        self.constants = (True, False) if open_constant else (base.constant,)
        self.tried: dict[Orders, Candidate] = {}
        self.best = Candidate(base)

    def run(self) -> Choice:
        self._improves(self.base)
        if self.best.aicc == math.inf:
            return Choice([self.best], True)
        for sizes in _FIRST_ORDERS:
            self._improves(self._orders(sizes, self.constants[0]))
        while any(self._improves(orders) for orders in self._neighbours(self.best.orders)):
            pass
        others = [candidate for candidate in self.tried.values() if candidate.orders != self.best.orders]
        others.sort(key=lambda candidate: (candidate.rejected is not None, candidate.aicc))
        return Choice([self.best, *others], not self.options.out_of_time())

    def _orders(self, sizes: tuple[int, ...], constant: bool) -> Orders:
        p, q, P, Q = (min(max(size, least), most) for size, (least, most) in zip(sizes, self.ranges, strict=True))
        return self.base._replace(p=p, q=q, P=P, Q=Q, constant=constant)

    def _neighbours(self, centre: Orders) -> Iterator[Orders]:
        p, q, P, Q = centre.sizes
        yield from (self._orders((p, q, P + i, Q + j), centre.constant) for i, j in _MOVES)
        yield from (self._orders((p + i, q + j, P, Q), centre.constant) for i, j in _MOVES)
        yield from (centre._replace(constant=constant) for constant in self.constants)

    def _improves(self, orders: Orders) -> bool:
        if orders in self.tried or len(self.tried) >= _MOST_CANDIDATES or self.best.aicc == -math.inf:
            return False
        if self.tried and self.options.out_of_time():
            return False
        candidate = Candidate(orders, rejected="It cannot be fitted to these data within the limits.")
        with contextlib.suppress(DataError, LimitError, NumericalError):
            candidate = self._fit(read_form(self.spec, orders, self.options.limits))
        self.tried[orders] = candidate
        better = orders == self.base or (candidate.rejected is None and candidate.aicc < self.best.aicc)
        if better:
            self.best = candidate if orders != self.base else replace(candidate, rejected=None)
        return better

    def _fit(self, form: Form) -> Candidate:
        orders, k = form.orders, form.free_parameters
        if self.used <= k + 1:
            return Candidate(orders, rejected="The series is too short for it.")
        log_likelihood, coefficients = self._maximum(form)
        if log_likelihood == math.inf:
            return Candidate(orders, -math.inf)
        if not math.isfinite(log_likelihood):
            raise NumericalError("The likelihood could not be evaluated.")
        aicc = _aicc(log_likelihood, k, self.used)
        return Candidate(orders, aicc, log_likelihood, coefficients, _objection(form, coefficients, self.used))

    def _maximum(self, form: Form) -> tuple[float, Array]:
        """The greatest log-likelihood, infinite for an exact fit, and the ARMA coefficients there."""
        start = self._start(form)
        if not self.exact:
            fit = fit_form(form, self.data, self.options, start)
            found = fit.model.run(self.data, RunOptions(burn=self.options.burn)).log_likelihood
            return math.inf if found is None else found, np.array([fit.parameters[key].value for key in form.arma])
        if form.orders.constant not in self.samples:
            self.samples[form.orders.constant] = difference(form, self.data, self.options.burn)
        sample = self.samples[form.orders.constant]
        if not sample.scale:
            return math.inf, start
        profile = Profile(form, sample, self.options)
        optimum = profile.local_optimum(profile.point(start), _TOLERANCE, _ITERATIONS)
        if _aicc(-optimum.value, form.free_parameters, self.used) < self.best.aicc and len(start):
            # A rough search can stop short of the unit circle on its way there.
            optimum = profile.local_optimum(optimum.point, _LEADER_TOLERANCE, _ITERATIONS)
        return -optimum.value, profile.coefficients(optimum.point)

    def _start(self, form: Form) -> Array:
        """The best model's coefficients, cut short or padded with zeros."""
        start, known = np.zeros(len(form.arma)), self.best.coefficients
        here = there = 0
        for size, known_size in zip(form.orders.sizes, self.best.orders.sizes, strict=True):
            if known is not None and (shared := min(size, known_size)):
                start[here : here + shared] = known[there : there + shared]
            here, there = here + size, there + known_size
        return start


def _aicc(log_likelihood: float, free: int, used: int) -> float:
    return -2 * log_likelihood + 2 * free * used / (used - free - 1)


def _objection(form: Form, coefficients: Array, rows: int) -> str | None:
    """Roots by the unit circle mean a wrong difference, or factors that cancel and fit noise.

    A lone seasonal MA term may reach it: that is a seasonal pattern that never changes.
    """
    fixed_season = (form.orders.P, form.orders.D, form.orders.Q) == (0, 1, 1)
    radius, first = 1 + min(0.01, 2 / rows), 0
    for factor, size in enumerate(form.orders.sizes[: 3 if fixed_season else 4]):
        part = coefficients[first : first + size] * (-1.0 if factor % 2 else 1.0)
        first += size
        if size and not roots_beyond(part, radius) and not form.arma[f"{FACTORS[factor]}.{size}"].fixed:
            return f"Its {FACTORS[factor]} polynomial has a root by the unit circle."
    return None
