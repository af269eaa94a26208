"""Seasons are found where they were put, and seldom elsewhere."""

import numpy as np
import pytest
from scipy import signal

from core.statistics import periodicity
from core.statistics.seasons import confirm_periods, find_periods

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def wave(rows, period):
    return np.sin(2 * np.pi * np.arange(rows) / period + 1)


def repeated(rows, period):
    return np.resize(np.random.default_rng(period).normal(size=period), rows)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


SEASONAL = {
    "four short years": ([4], np.resize([3, -1, -4, 2], 16) + np.arange(16) + 0.3 * noise(16)),
    "an exact pattern": ([7], repeated(28, 7)),
    "an exact sinusoid": ([12], wave(48, 12)),
    "multiplicative": ([12], np.exp(np.arange(72) * 0.05) * (6 + repeated(72, 12) + 0.3 * noise(72))),
    "a stronger harmonic": ([12], 0.5 * wave(120, 12) + wave(120, 6) + 0.4 * noise(120)),
    "an odd period on a random walk": ([17], repeated(200, 17) + 0.5 * noise(200).cumsum()),
    "faint": ([24], 0.3 * wave(2000, 24) + noise(2000)),
    "a pattern that wanders": ([12], noise(240).reshape(20, 12).cumsum(axis=0).ravel()),
    "days and weeks": ([24, 168], 2 * wave(1000, 24) + wave(1000, 12) + wave(1000, 168) + noise(1000)),
    "years and weeks": ([365.25, 7], 3 * wave(1500, 365.25) + repeated(1500, 7) + noise(1500)),
    "a clean year on a random walk": ([365.25], 10 * wave(1440, 365.25) + 0.2 * noise(1440, 1).cumsum() + noise(1440)),
    "weekly rows": ([52.18], wave(520, 52.18) + 0.5 * wave(520, 26.09) + 0.3 * noise(520)),
    "a third missing": ([12], np.where(noise(144, 1) > 0.43, np.nan, repeated(144, 12) + 0.3 * noise(144))),
    "no weekends": ([24], np.where(np.arange(1680) % 168 < 120, wave(1680, 24) + 0.3 * noise(1680), np.nan)),
    "a gross outlier": ([12], wave(96, 12) + 0.3 * noise(96) + 1000 * (np.arange(96) == 40)),
}


@pytest.mark.parametrize("name", SEASONAL)
def test_seasons_are_found_exactly_in_any_units(name):
    periods, values = SEASONAL[name]
    assert find_periods(values) == find_periods(values * 1e-8) == periods
    assert all(confirm_periods(values * 1e8, [period]) for period in periods)


def test_a_fractional_period_is_estimated():
    assert find_periods(1e9 + wave(400, 10.4) + 0.5 * noise(400)) == pytest.approx([10.4], abs=0.03)


@pytest.mark.parametrize(
    ("periods", "rows"), [([7.3], 100), ([29.53], 300), ([10.4], 1000), ([12, 7], 300), ([12, 7.7], 300)]
)
@pytest.mark.parametrize("sd", [0, 1e-3, 1e-2])
def test_waves_with_little_or_no_noise_are_found(periods, rows, sd):
    values = sum(wave(rows, period) / rank for rank, period in enumerate(periods, 1)) + sd * noise(rows, 1)
    assert find_periods(values) == pytest.approx(periods, rel=2e-3)


def test_a_drifting_shape_is_not_taken_for_a_fractional_period():
    for seed in range(30):
        shapes = noise(4, seed + 100) + 0.3 * noise(84, seed).reshape(21, 4).cumsum(axis=0)
        found = find_periods(shapes.ravel() + 0.1 * noise(84, seed + 200))
        assert not any(3.8 < period < 4.2 and period != 4 for period in found)
        assert find_periods(wave(84, 3.95) + 0.2 * noise(84, seed)) == pytest.approx([3.95], abs=0.02)


@pytest.mark.parametrize("polynomial", [[1], [1, -1], [1, -0.7], [1, -1.4, 0.7], [1, -2, 1]])
def test_few_seasons_are_seen_where_there_are_none(polynomial):
    series = [signal.lfilter([1], polynomial, noise(rows, seed)) for rows in (40, 200) for seed in range(25)]
    assert sum(bool(find_periods(values)) for values in series) <= 2
    assert sum(bool(confirm_periods(values, [12])) for values in series) <= 6


def test_a_week_must_add_to_the_day():
    daily = repeated(1000, 24) + noise(1000)
    assert confirm_periods(daily, [168, 24]) == [24]
    assert confirm_periods(daily + wave(1000, 168), [168, 24]) == [24, 168]


@pytest.mark.parametrize("values", [[], [1, 2, 1], [np.nan] * 30, [5] * 30, np.arange(30) * 0.1, 2.0 ** np.arange(40)])
def test_plain_or_short_series_have_no_season(values):
    values = np.array(values, dtype=float)
    assert find_periods(values) == [] and not confirm_periods(values, [4])


def test_weighing_a_very_long_period_factorises_no_more_than_a_short_one(monkeypatch):
    """The search proposes periods of up to half the series, so this cost would grow faster than the rows."""
    rows, period, heights, qr = np.arange(150_000), 50_001, [], np.linalg.qr
    values = 0.1 * wave(len(rows), period) + noise(len(rows))
    monkeypatch.setattr(np.linalg, "qr", lambda matrix: heights.append(len(matrix)) or qr(matrix))
    found = periodicity.PeriodTest(rows, values, most_lags=1).evidence(period)
    assert 0 < max(heights) < 5000

    angles = 2 * np.pi * rows[1:] / period
    null = np.column_stack([np.ones(len(angles)), angles, values[:-1]])
    without, within = (
        np.linalg.lstsq(design, values[1:])[1][0]
        for design in (null, np.column_stack([null, np.cos(angles), np.sin(angles)]))
    )
    # With two terms, the F test's p-value is the ratio of the sums of squares to the power of half the freedom.
    assert found.fundamental == pytest.approx((len(angles) - 5) / 2 * np.log(without / within), rel=1e-3)
