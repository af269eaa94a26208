"""Finding changes, at several frequencies and lengths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.changes import ORDINARY, found
from core.changes import kernels as k
from core.changes.zeros import trace

# By frequency: the calendar's seasons, and a length.
AXES = {
    "years": ((), 40),
    "quarters": ((4.0,), 48),
    "months": ((12.0,), 84),
    "weeks": ((365.25 / 7,), 220),
    "days": ((7.0, 365.25), 200),
    "hours": ((24.0, 168.0), 900),
}
every_axis = pytest.mark.parametrize("axis", AXES)


def ordinary(axis, seed=0):
    periods, rows = AXES[axis]
    wave = 1 + 0.3 * np.sin(2 * np.pi * np.arange(rows) / periods[0]) if periods else np.ones(rows)
    return 100 * wave * np.linspace(1, 1.2, rows) * (1 + 0.03 * np.random.default_rng(seed).normal(size=rows))


def places(y, axis):
    return [(each.kind, each.index, each.last_index) for each in found(y, AXES[axis][0])]


def test_the_sizes_and_their_variances_are_those_of_generalised_least_squares():
    rng, t = np.random.default_rng(0), np.arange(25)
    z, noises, jumps = rng.normal(size=25).cumsum(), k.FREE * (t == 5), k.FREE * (t == 15)
    z[9] = np.nan
    steps, ramps = (t[:, None] >= t[1:]) * 1.0, np.maximum(t[:, None] - t[1:], 0.0)
    seen = ~np.isnan(z)
    weights = np.linalg.inv((np.eye(25) + 0.3 * steps @ steps.T + 0.02 * ramps @ ramps.T)[np.ix_(seen, seen)])
    table = np.empty((25, k.COLUMNS))
    k.smooth(z, noises, jumps, 0.3, 0.02, table)
    known = {(k.SPIKE, 5): t == 5, (k.SHIFT, 15): t >= 15}
    for (column, row), shape in (known | {(k.SPIKE, 12): t == 12, (k.SHIFT, 20): t >= 20}).items():
        others = [each for key, each in known.items() if key != (column, row)]
        x = np.column_stack([shape, t**0, t, *others])[seen]
        covariance = np.linalg.inv(x.T @ weights @ x)
        expected = (covariance @ x.T @ weights @ z[seen])[0], covariance[0, 0]
        assert_allclose(table[row, column : column + 2], expected, rtol=1e-3)


@every_axis
@pytest.mark.parametrize("factor", [0.3, 2.5])
def test_a_spike_a_shift_and_an_episode_are_told_apart(axis, factor):
    at = 2 * AXES[axis][1] // 3
    for kind, stop, last in ("spike", at + 1, at), ("episode", at + 7, at + 6), ("shift", None, None):
        y = ordinary(axis)
        y[at:stop] *= factor
        (change,) = found(y, AXES[axis][0])
        assert (change.kind, change.index, change.last_index) == (kind, at, last)
        assert 1 + change.relative == pytest.approx(factor, rel=0.1)


@every_axis
def test_zeros_are_a_launch_a_closure_or_a_stop(axis):
    rows = AXES[axis][1]
    fifth = rows // 5
    for zeros, expected in [
        (slice(fifth), ("launch", fifth, None)),
        (slice(2 * fifth, 3 * fifth), ("episode", 2 * fifth, 3 * fifth - 1)),
        (slice(rows - fifth, rows), ("stop", rows - fifth, None)),
    ]:
        y = ordinary(axis)
        y[zeros] = 0
        assert places(y, axis) == [expected]


@pytest.mark.parametrize("axis", ["months", "weeks", "days"])
def test_a_crash_and_a_slow_recovery_are_one_episode(axis):
    y, first = ordinary(axis, 1), AXES[axis][1] // 2
    y *= np.interp(np.arange(len(y)) - first, [-1, 1, 6, 18], [1, 0.2, 0.4, 1])
    ((kind, index, last),) = places(y, axis)
    assert (kind, index) == ("episode", first) and 13 <= last - first <= 20


def test_a_shift_in_a_series_that_crosses_zero_adds():
    y = np.random.default_rng(0).normal(size=90) + 12 * (np.arange(90) >= 60)
    y[[30, 59]] = np.nan
    (change,) = found(y, ())
    assert (change.kind, change.index, change.multiplies) == ("shift", 60, False)
    assert change.size == pytest.approx(12, abs=1)


@pytest.mark.parametrize("factor", [0.0, 0.5, 2.0])
def test_one_step_of_a_season_can_shift_alone(factor):
    y = ordinary("days")[:80]
    y[47::7] *= factor
    (change,) = found(y, (7.0,))
    assert (change.kind, change.index, change.period) == ("shift", 47, 7)
    assert 1 + change.relative == pytest.approx(factor, abs=0.1)


@pytest.mark.parametrize(("axis", "peaks"), [("weeks", [47, 99, 152, 204]), ("months", [11, 23, 35, 47, 59, 71, 83])])
def test_a_peak_that_returns_each_year_is_no_spike(axis, peaks):
    y = ordinary(axis)
    y[peaks] *= np.random.default_rng(0).uniform(2.5, 4, len(peaks))
    assert places(y, axis) == []


def test_nights_and_closed_seasons_are_no_stops():
    night, winter = np.arange(900) % 24 < 12, np.arange(84) % 12 > 6
    assert places(ordinary("hours") * ~night, "hours") == places(ordinary("months") * ~winter, "months") == []


def test_few_ordinary_series_are_found_to_have_changes():
    rng = np.random.default_rng(0)
    alarms = [
        bool(found(draw(rng, rows), periods)) for draw, periods in ORDINARY.values() for rows in (30, 70, 140) * 3
    ]
    assert np.mean(alarms) < 0.05


def test_long_tails_are_seldom_taken_for_spikes_but_a_gross_one_is_found():
    draws = 100 + np.random.default_rng(0).standard_t(5, (40, 500))
    assert np.mean([bool(found(y, ())) for y in draws]) <= 0.1
    draws[:, 200] += 40
    assert all(("spike", 200) in [(each.kind, each.index) for each in found(y, ())] for y in draws[:5])


@pytest.mark.parametrize(
    ("values", "none"),
    [([0.001, 40, 0.001, 90], 0.001), ([0.001, 0.002, 0.001, 90, 80], 0), ([1, 1, 5000, 9000], 0), ([0, 3, 0], 0)],
)
def test_only_a_tiny_value_that_recurs_apart_from_the_rest_is_a_trace(values, none):
    assert trace(np.array(values, float)) == none
