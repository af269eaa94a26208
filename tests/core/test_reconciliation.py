"""Reconciliation, against the dense formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

from core.hierarchy import Forecasts, Hierarchy, reconcile
from tests.dense_mint import covariance, mint

TAILS = np.array([0.025, 0.975])


def crossed(rng, items):
    """The total, and two groupings that cross."""
    groups = [np.zeros(items, int), rng.integers(3, size=items), rng.integers(4, size=items)]
    return np.array([labels == label for labels in groups for label in np.unique(labels)], float)


def example(seed, items=12, rows=30, steps=3):
    rng = np.random.default_rng(seed)
    sums = crossed(rng, items)
    all_nodes = np.vstack([sums, np.eye(items)])
    shocks = rng.lognormal(size=(items, 1)) * (rng.normal(size=(items, rows)) + rng.normal(size=rows))
    errors = all_nodes @ shocks + 0.5 * rng.normal(size=(len(all_nodes), rows))
    mean = 100 * all_nodes.sum(axis=1, keepdims=True) + 5 * rng.normal(size=(len(all_nodes), steps))
    return sums, errors, mean


def reconciled(sums, errors, mean, method="mint", non_negative=False):
    sd = np.where(np.isnan(mean), np.nan, np.sqrt(np.mean(np.nan_to_num(errors) ** 2, axis=1, keepdims=True)))
    base = Forecasts(mean, sd, mean[:, None] + special.ndtri(TAILS)[:, None] * sd[:, None])
    hierarchy = Hierarchy(sparse.csr_array(sums), errors, np.full(sums.shape[1], non_negative))
    return reconcile(hierarchy, base, TAILS, method)


@pytest.mark.parametrize(("items", "rows"), [(5, 60), (12, 30), (80, 10)])
@pytest.mark.parametrize("seed", range(3))
def test_each_method_is_its_dense_formula(seed, items, rows):
    sums, errors, mean = example(seed, items, rows)
    assert_allclose(reconciled(sums, errors, mean).mean, mint(sums, covariance(errors)[0]) @ mean, rtol=1e-9)
    variances = np.diag(np.mean(errors**2, axis=1))
    assert_allclose(reconciled(sums, errors, mean, "wls").mean, mint(sums, variances) @ mean, rtol=1e-9)
    assert_allclose(reconciled(sums, errors, mean, "bottom_up").mean[: len(sums)], sums @ mean[len(sums) :])


def test_the_sd_is_that_of_errors_reconciled_without_their_own_row():
    sums, errors, mean = example(0)
    whole, share = covariance(errors)
    left = [mint(sums, whole - (1 - share) * np.outer(row, row) / errors.shape[1]) @ row for row in errors.T]
    made = reconciled(sums, errors, mean)
    assert_allclose(made.sd[:, 0], np.sqrt(np.mean(np.square(left), axis=0)))
    assert_allclose(made.quantiles[:, 1] - made.mean, 1.959964 * made.sd, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_units_do_not_matter(unit):
    sums, errors, mean = example(1)
    sd = np.ones(mean.shape)
    plain, scaled = (
        reconcile(
            Hierarchy(sparse.csr_array(sums), errors * each, np.ones(sums.shape[1], bool)),
            Forecasts(mean * each, sd * each, np.empty((len(mean), 0, 3))),
            np.empty(0),
            "mint",
        )
        for each in (1, unit)
    )
    assert_allclose([scaled.mean / unit, scaled.sd / unit], [plain.mean, plain.sd])


def test_items_with_no_error_stay_as_they_are():
    sums, errors, mean = example(2)
    certain = np.concatenate([np.arange(len(sums)) == 1, sums[1] == 1])
    errors[certain] = mean[certain] = 0
    made = reconciled(sums, errors, mean)
    assert not made.mean[certain].any()
    assert not made.sd[certain].any()
    rest = sums[~certain[: len(sums)]][:, sums[1] == 0]
    assert_allclose(made.mean[~certain], mint(rest, covariance(errors[~certain])[0]) @ mean[~certain])


def test_a_sum_with_no_forecast_is_left_out_and_follows_its_parts():
    sums, errors, mean = example(3)
    total = errors[0].copy()
    errors[0] = mean[0] = np.nan
    made = reconciled(sums, errors, mean)
    assert_allclose(made.mean[1:], mint(sums[1:], covariance(errors[1:])[0]) @ mean[1:])
    assert_allclose(made.mean[0], made.mean[len(sums) :].sum(axis=0))
    assert made.sd[0, 0] == pytest.approx(np.sqrt(np.mean(total**2)), rel=0.1)


def test_a_closed_item_adds_nothing():
    sums, errors, mean = example(4)
    mean[-1, 1] = mean[:, 2] = np.nan
    made = reconciled(sums, errors, mean, "wls")
    variances = np.diag(np.mean(errors**2, axis=1))
    assert_allclose(made.mean[:-1, 1], mint(sums[:, :-1], variances[:-1, :-1]) @ mean[:-1, 1])
    assert_allclose(made.mean[:, 0], mint(sums, variances) @ mean[:, 0])
    assert (np.isnan(made.mean) == np.isnan(mean)).all()


def test_means_and_intervals_are_not_negative_where_the_data_are_not():
    sums, errors, mean = example(5)
    mean[:] = 0.5
    assert reconciled(sums, errors, mean).mean.min() < 0
    made = reconciled(sums, errors, mean, non_negative=True)
    assert made.mean.min() == made.quantiles.min() == 0
    assert_allclose(made.mean[: len(sums)], sums @ made.mean[len(sums) :])


def test_an_item_forecast_at_zero_is_not_revived():
    sums, errors, mean = example(6)
    mean[-1, :2] = 0
    assert (reconciled(sums, errors, mean).mean[-1] > 1).all()
    made = reconciled(sums, errors, mean, non_negative=True)
    assert (made.mean[-1] > 0).tolist() == [False, False, True]
    assert_allclose(made.mean[: len(sums)], sums @ made.mean[len(sums) :])


@pytest.mark.parametrize(("total", "uppers"), [(0.19, [1, 1, 0]), (0.5, [1, 1, 1])])
def test_the_intervals_of_counts_end_at_counts(total, uppers):
    mean, errors = np.array([[total], [0.2], [0.01]]), np.random.default_rng(0).normal(size=(3, 30))
    base = Forecasts(mean, np.ones((3, 1)), np.array([[0.0, 1], [0, 1], [0, 0]])[..., None])
    made = reconcile(Hierarchy(sparse.csr_array(np.ones((1, 2))), errors, np.ones(2, bool)), base, TAILS, "wls")
    assert made.quantiles[..., 0].tolist() == [[0, upper] for upper in uppers]


def test_bottom_up_counts_the_variance_of_an_item_with_no_errors():
    errors = np.array([[3.0, -3] * 5, [3, -3] * 5, [np.nan] * 10])
    base = Forecasts(np.array([[20.0], [10], [10]]), np.array([[3.0], [3], [4]]), np.empty((3, 0, 1)))
    hierarchy = Hierarchy(sparse.csr_array(np.ones((1, 2))), errors, np.ones(2, bool))
    assert_allclose(reconcile(hierarchy, base, np.empty(0), "bottom_up").sd[:, 0], [5, 3, 4])
