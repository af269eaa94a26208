"""The effects stage's kernels and regression against dense algebra, and its calendar against other sources."""

import numpy as np
import pandas as pd
import pytest
from dateutil import easter as reference
from numpy.testing import assert_allclose

from core.calendar import Calendar, Holiday
from core.effects import kernels
from core.effects.days import Days, easter
from core.effects.regression import Moments, Prior, posterior, relevance
from core.effects.spec import EffectsSpec, Term

WALK, SWING, PHI = 0.3, 1.7, 0.6


@pytest.fixture
def errors():
    """Values, their noise, and the precision of those seen once the level's start is integrated out."""
    rng, t = np.random.default_rng(0), np.arange(25)
    noise = np.where(np.isin(t, (0, 7, 8)), np.inf, rng.uniform(0.5, 2, 25))
    seen = np.isfinite(noise)
    covariance = WALK * np.minimum.outer(t, t) + SWING * PHI ** np.abs(np.subtract.outer(t, t))
    inverse = np.linalg.inv(covariance[seen][:, seen] + np.diag(noise[seen]))
    sums = inverse.sum(axis=0)
    log_determinant = np.log(sums.sum()) - np.linalg.slogdet(inverse)[1]
    return rng.normal(size=(25, 2)), noise, inverse - np.outer(sums, sums) / sums.sum(), log_determinant


def test_whitening_is_generalised_least_squares(errors):
    table, noise, precision, log_determinant = errors
    white, seen = np.empty_like(table), np.isfinite(noise)
    assert kernels.whiten(table, noise, np.ones(25), WALK, SWING, PHI, white) == pytest.approx(log_determinant)
    assert_allclose(white.T @ white, table[seen].T @ precision @ table[seen])


def test_disturbances_are_the_leave_one_out_scores(errors):
    table, noise, precision, _ = errors
    scores, seen = np.empty(25), np.isfinite(noise)
    kernels.disturbances(table[:, 0].copy(), noise, WALK, SWING, PHI, scores)
    assert_allclose(scores[seen], precision @ table[seen, 0] / np.sqrt(precision.diagonal()), atol=1e-5)
    assert np.isnan(scores[~seen]).all()


def test_the_regression_keeps_the_group_that_matters_and_gives_its_evidence():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 12))
    y = x[:, :4] @ [1, -2, 0.5, 1] + rng.normal(size=200)
    table = np.column_stack((x, y))
    moments = Moments((table.T @ table)[None], np.array([200.0]), 0.0)
    variance = relevance(moments, Prior(np.arange(12) // 4, np.full(12, 30.0), np.full(12, 2.0)), np.ones(12), 20)
    assert (variance[:4] > 0).all() and not variance[4:].any()
    covariance = np.eye(200) + (x * variance) @ x.T
    found, solved = posterior(moments, variance), np.linalg.solve(covariance, y)
    assert_allclose(found.mean[0], (variance * (x.T @ solved))[:4])
    assert found.deviance == pytest.approx(np.linalg.slogdet(covariance)[1] + 200 * np.log(y @ solved / 200))


def test_easter_falls_where_dateutil_has_it():
    years = np.arange(1600, 2400)
    assert easter(years).astype("M8[D]").tolist() == [reference.easter(year) for year in years.tolist()]


def day(text):
    return int(np.datetime64(text).astype(np.int64))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (Term("day_of_month", at=-1), ["04-30", "05-31"]),
        (Term("working_day_of_month", at=1), ["04-01", "05-02"]),
        (Term("working_day_of_month", at=-2), ["04-29", "05-30"]),
        (Term("week_of_month", at=52, on="sunday"), ["05-12"]),
        (Term("week_of_month", at=55, on="monday"), ["05-27"]),
        (Term("holiday", "May Day", lag=1, width=2), ["05-02", "05-03"]),
        (Term("easter", lag=39), ["05-09"]),
    ],
)
def test_terms_mark_their_days(term, expected):
    may_day = Holiday("May Day", np.array([day("2024-05-01")]), np.array([], np.int64))
    days = Days(Calendar(None, lambda first, last: (may_day,)), day("2024-04-01"), day("2024-05-31"), EffectsSpec())
    marked = pd.DatetimeIndex(days.day[days.column(term) > 0].astype("M8[D]"))
    assert list(marked[marked.month.isin((4, 5))].strftime("%m-%d")) == expected
