"""`auto` checks its members before it answers. Unsound ones are planted among its recipes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.models.auto import recipes
from service.operations import execute

# Gains outside the stable region: each error is larger than the one before.
UNSTABLE = recipes.LINE | {"alpha": 2.0, "beta": 0.02, "variance": 1.0}
# Good for a few steps, and absurd after a few thousand.
EXPLOSIVE = {"type": "state_space", "transition": [[1.004]], "observation": [[1]]}


def walk(rows, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(size=rows))


def ask(values, horizon, **fields):
    reply = execute(
        "forecast", {"series": values, "horizon": horizon, "include": ["forecast.series", "candidates"], **fields}
    )
    return reply, {each["name"]: each.get("rejected") for each in reply["candidates"]}


def medians(reply):
    found = reply["forecast"]["series"]["y"]
    return np.array(found.get("median", found["mean"]), dtype=float)


def plant(monkeypatch, **members):
    monkeypatch.setattr(recipes, "members_for", lambda task: members)


def test_errors_that_explode_only_over_all_the_rows_drop_a_member(monkeypatch):
    """It is calm in the last rows, which it is fitted to."""
    y = np.append(walk(1500), 1e-20 * walk(3000))
    plant(monkeypatch, unstable=UNSTABLE)
    reply, rejected = ask(y, 5)
    assert "one-step errors" in rejected["unstable"]
    assert np.abs(medians(reply)).max() < np.abs(y).max()


@pytest.mark.parametrize("rows", [60, 400])
@pytest.mark.parametrize(("horizon", "reason"), [(10, None), (6000, "forecast"), (100_000, "overflow")])
def test_a_member_is_dropped_at_horizons_where_it_is_absurd(monkeypatch, rows, horizon, reason):
    plant(monkeypatch, sound=recipes.SIMPLE, explosive=EXPLOSIVE)
    y = walk(rows) + 5
    reply, rejected = ask(y, horizon)
    assert rejected["sound"] is None
    assert reason in rejected["explosive"] if reason else rejected["explosive"] is None
    assert np.abs(medians(reply) - y[-1]).max() < np.ptp(y)


def test_growth_that_would_overflow_gives_way_to_additive_members():
    y = np.exp(0.08 * np.arange(80) + 0.02 * walk(80))
    near, far = ask(y, 12)[0], ask(y, 100_000, model={"type": "auto", "cumulative": False})[0]
    assert_allclose(medians(near)[-1], y[-1] * np.exp(0.08 * 12), rtol=0.15)
    assert all("transform" not in each["model"] for each in far["model"]["members"])
    assert len(far["model"]["members"]) > 1 and y[-1] < far["forecast"]["series"]["y"]["mean"][-1] < 1e6 * y[-1]


def test_a_backtest_checks_members_up_to_its_horizon(monkeypatch):
    plant(monkeypatch, sound=recipes.SIMPLE, explosive=EXPLOSIVE)
    reply = execute("backtest", {"series": walk(6100) + 5, "horizon": 6000, "origins": 1})
    assert [each["model"]["type"] for each in reply["results"]["auto"]["model"]["members"]] == ["ets"]


@pytest.mark.parametrize("values", [walk(40), np.ones(40), {"a": walk(40), "b": walk(40, 1)}])
def test_irregular_times_are_described_in_one_way(values):
    times = np.cumsum(np.random.default_rng(0).uniform(0.2, 3, 40))
    reply = execute("fit", {"series": {"values": values, "time": times, "spacing": "irregular"}})
    continuous = "continuous time" in str(reply["model"])
    assert continuous == (np.ptp(values["a"] if isinstance(values, dict) else values) > 0)
    assert continuous != ("irregular_spacing" in {each["code"] for each in reply["warnings"]})
