"""Regression through the routes: an update re-estimates what a fit to all the rows would."""

import numpy as np
import pytest
import statsmodels.api as sm

from service.operations import execute


def test_an_update_re_estimates_coefficients_and_variance_whatever_the_order_of_keys():
    t = np.arange(60.0)
    values = 3 + np.sqrt(t) + np.random.default_rng(0).normal(size=60)
    model = {"type": "regression", "terms": {"root": "sqrt(t)", "level": 1, "line": "t"}}
    checkpoint = execute("fit", {"series": values[:20], "model": model})["checkpoint"]
    checkpoint["model"]["terms"] = dict(reversed(checkpoint["model"]["terms"].items()))
    found = execute("update", {"checkpoint": checkpoint, "series": values[20:]})["parameters"]
    expected = sm.OLS(values, np.column_stack([np.sqrt(t), t**0, t])).fit()
    assert [found[f"coefficients.{name}"]["value"] for name in model["terms"]] == pytest.approx(expected.params)
    assert found["variance"]["value"] == pytest.approx(expected.scale)
