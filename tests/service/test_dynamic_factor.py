"""The factor model on each route, and what it refuses."""

import csv
import io

import numpy as np
import orjson
import pytest
from pytest import approx

from service.cli import main
from service.operations import OPERATIONS, Problem, execute
from service.wire.encoding import encode
from tests import jobs
from tests.factors import DenseFactors, draw, published, random_spec, series_of, unfilled
from tests.families import numbers

SPEC = random_spec(0, errors="ar1", quarterly=1)
Y = published(SPEC, draw(SPEC, 61)[0], missing=0.05)
MONTHLY = {"start": "2010-01", "frequency": "P1M"}
SERIES = series_of(SPEC, Y, **MONTHLY)
PLAIN = dict(zip("abcd", np.ascontiguousarray(draw(random_spec(1, series=4), 60)[0].T), strict=True))


def codes(reply):
    return [warning["code"] for warning in reply["warnings"]]


def fit(values, model=None, **request):
    return execute(
        "fit", {"series": {"values": values}, "model": {"type": "dynamic_factor", **(model or {})}, **request}
    )


@pytest.mark.parametrize("rows", [30, 31, 32])
def test_an_update_in_any_month_of_a_quarter_equals_one_run(rows):
    early = execute("fit", {"series": series_of(SPEC, Y[:rows], **MONTHLY), "model": SPEC})
    later = execute("update", {"checkpoint": early["checkpoint"], "series": series_of(SPEC, Y[rows:]), "horizon": 3})
    whole = execute("forecast", {"series": SERIES, "model": SPEC, "horizon": 3})
    assert numbers(later["forecast"]["series"]) == approx(numbers(whole["forecast"]["series"]), rel=1e-9)
    assert early["log_likelihood"] + later["log_likelihood"] == approx(whole["log_likelihood"])


@pytest.mark.parametrize("axis", [MONTHLY, {}], ids=["dated", "undated"])
@pytest.mark.parametrize("errors", ["independent", "ar1"])
def test_a_nowcast_is_the_dense_gaussians_of_each_value_that_is_due(errors, axis):
    spec = random_spec(0, errors=errors, quarterly=1)
    y = published(spec, draw(spec, 31)[0])
    y[-2:, 1] = y[-1:, 2] = y[-7:, 4] = y[-3, 0] = np.nan
    reply = execute("forecast", {"series": series_of(spec, y, **axis), "model": spec, "horizon": 1})
    OPERATIONS["forecast"].response.model_validate(reply)
    nowcast, (means, sds) = reply["nowcast"], DenseFactors(spec, 31).given(y)
    assert list(nowcast["time"]) == ([f"2012-0{month}" for month in range(3, 8)] if axis else [*range(26, 31)])
    due = {1: [29, 30], 2: [30], 4: [26, 29]}
    assert list(nowcast["series"]) == [spec["series"][i] for i in due]
    for (i, rows), found in zip(due.items(), nowcast["series"].values(), strict=True):
        for part, dense in (("mean", means), ("sd", sds)):
            assert found[part] == approx([dense[i, t] if t in rows else None for t in range(26, 31)])


def test_a_nowcast_leaves_out_outliers_and_is_empty_at_an_even_end():
    spec = random_spec(1, series=4)
    y = draw(spec, 120)[0]

    def nowcast(**request):
        return execute("forecast", {"series": series_of(spec, y), "model": spec, "horizon": 1, **request})["nowcast"]

    assert nowcast() == {"time": [], "series": {}}
    y[5:, 0] = y[-2, 1] = y[19, 2] = np.nan
    clean = nowcast()
    y[-2, 1] = y[19, 2] = 1e3
    assert len(clean["time"]) == 100
    assert numbers(nowcast(outliers={"threshold": 10})["series"]) == approx(numbers(clean["series"]))


def test_a_checkpoint_from_before_the_ragged_end_takes_its_revisions():
    checkpoint = execute("fit", {"series": series_of(SPEC, Y[:55], **MONTHLY), "model": SPEC})["checkpoint"]
    y = Y.copy()
    y[-1], y[56:, 4] = [0.5, np.nan, 1, -1, np.nan], np.nan
    reply = execute(
        "update", {"checkpoint": checkpoint, "series": series_of(SPEC, y[55:]), "include": ["nowcast.series"]}
    )
    assert list(reply["nowcast"]["time"])[::3] == ["2014-09", "2014-12"]
    assert reply["nowcast"]["series"]["s004"]["mean"][::3] == approx(DenseFactors(SPEC, 61).given(y)[0][4, 56::3])


def test_totals_count_a_quarterly_series_once_a_quarter():
    request = {"model": SPEC, "horizon": 8, "totals": [[1, 8], [3, 4]]}
    year, between = execute("forecast", request | {"series": SERIES})["totals"]
    dense, seen = DenseFactors(SPEC, 69), np.flatnonzero(~np.isnan(np.vstack([Y, np.full((8, 5), np.nan)]).T))
    for i, rows in {0: np.arange(61, 69), 4: np.array([62, 65, 68])}.items():
        summed = 69 * i + rows
        shared = dense.covariance[np.ix_(seen, summed)].sum(axis=1)
        explained = shared @ np.linalg.solve(dense.covariance[np.ix_(seen, seen)], shared)
        found = year["series"][SPEC["series"][i]]
        assert found["mean"] == approx(dense.given(Y)[0][i, rows].sum())
        assert found["sd"] ** 2 == approx(dense.covariance[np.ix_(summed, summed)].sum() - explained)
    assert (between["series"]["s004"]["mean"], between["series"]["s004"]["sd"]) == (0, 0)
    with pytest.raises(Problem, match="which months end quarters"):
        execute("forecast", request | {"series": series_of(SPEC, Y)})


def test_a_backtest_scores_a_quarterly_series_at_the_ends_of_quarters():
    y = published(SPEC, draw(SPEC, 60)[0])
    request = {"series": series_of(SPEC, y, **MONTHLY), "models": {"given": SPEC, "fitted": unfilled(SPEC)}}
    results = execute("backtest", request | {"horizon": 3, "origins": 2})["results"]
    misses = [DenseFactors(SPEC, end).given(y[: end - 3])[0][4, -1] - y[end - 1, 4] for end in (57, 60)]
    assert results["given"]["by_series"]["s004"]["mae"] == approx(np.abs(misses).mean())
    assert [each["count"] for each in results["fitted"]["by_series"].values()] == [6, 6, 6, 6, 2]


def test_inspect_gives_the_moments_and_an_equivalent_system():
    reply, dense = execute("inspect", {"model": SPEC, "max_lag": 6}), DenseFactors(SPEC, 7)
    for i, name in enumerate(SPEC["series"]):
        found = reply["series"][name]
        assert found["variance"] * np.array(found["acf"]) == approx(dense.covariance[7 * i, 7 * i : 7 * i + 7])
    again = execute("filter", {"series": SERIES, "model": reply["system"]})
    assert again["log_likelihood"] == approx(DenseFactors(SPEC, len(Y)).log_likelihood(Y))


def test_simulated_paths_have_the_models_moments_and_its_calendar():
    paths = execute("simulate", {"model": SPEC, "length": 3, "paths": 3000, "seed": 1, "include": ["series"]})["paths"]
    drawn, dense = np.array([numbers(path["series"]) for path in paths]), DenseFactors(SPEC, 3)
    assert np.isnan(drawn[:, 12:14]).all()
    seen = [*range(12), 14]
    root = np.linalg.cholesky(dense.covariance[np.ix_(seen, seen)])
    scores = np.linalg.solve(root, (drawn[:, seen] - dense.mean[seen]).T)
    assert scores @ scores.T / len(paths) == approx(np.eye(13), abs=0.1)
    dated = execute("simulate", {"model": SPEC, "length": 3, "calendar": MONTHLY | {"start": "2010-02"}})
    assert [value is None for value in dated["paths"][0]["series"]["s004"]] == [True, False, True]


def test_a_monte_carlo_study_recovers_the_factors_persistence():
    truth = random_spec(2)
    reply = execute("simulate", {"model": truth, "estimate": unfilled(truth), "length": 400, "paths": 6, "seed": 1})
    assert reply["converged"] == 6 and reply["estimates"]["ar.1.1.1"]["mean"] == approx(truth["ar"][0][0][0], abs=0.06)


def test_batches_and_jobs(server):
    items = [{"series": SERIES}, {"series": [1, 2, 3]}]
    body = orjson.loads(encode({"defaults": {"model": unfilled(SPEC), "horizon": 2}, "items": items}))
    good, bad = results = server.client.post("/v1/batch", json=body).json()["results"]
    alone = execute("forecast", body["defaults"] | items[0])
    assert numbers(good["result"]["forecast"]["series"]) == approx(numbers(alone["forecast"]["series"]))
    assert bad["status"] == 422
    job = server.client.post("/v1/jobs", json=body).headers["Location"]
    assert jobs.finished(server, job)["failed"] == 1 and jobs.results(server, job) == results


def test_the_command_takes_the_columns_together(tmp_path, capsys):
    months, y = np.datetime64("2010-01") + np.arange(len(Y)), Y.copy()
    y[56:, 4], y[56, 4], y[-1, 0] = np.nan, 1.0, 0.5
    lines = [",".join([str(month), *map(str, row)]).replace("nan", "") for month, row in zip(months, y, strict=True)]
    (path := tmp_path / "panel.csv").write_text("\n".join([",".join(["month", *SPEC["series"]]), *lines]))
    flags = ["forecast", str(path), "--horizon", "2", "--workers", "1", "--format", "csv", "--model"]
    assert main([*flags, encode(SPEC).decode()]) == 0
    rows = [row for row in csv.DictReader(io.StringIO(capsys.readouterr().out)) if row["series"] == "s004"]
    assert [row["time"] for row in rows] == ["2014-12", "2015-02", "2015-03"]
    assert [float(row["mean"]) for row in rows] == approx(DenseFactors(SPEC, 63).given(y)[0][4, [59, 61, 62]])
    assert main([*flags, "dynamic_factor"]) == 0 and 'under "quarterly"' in capsys.readouterr().err


def test_the_most_series_allowed():
    spec = random_spec(3, series=200, factors=3)
    y, factors = draw(spec, 150)
    reply = execute("smooth", {"series": series_of(spec, y), "model": unfilled(spec), "include": ["smoothed.states"]})
    OPERATIONS["smooth"].response.model_validate(reply)
    assert reply["fit"]["converged"] and reply["fit"]["free_parameters"] == 200 * 5 + 9 - 3
    found = np.column_stack([np.ones(len(y)), *(each["mean"] for each in reply["smoothed"]["states"].values())])
    assert (np.linalg.lstsq(found, factors)[1] < 0.02 * len(y) * factors.var(axis=0)).all()


@pytest.mark.parametrize("day", ["01", "15", "28"])
def test_a_month_may_be_stamped_with_any_day(day):
    time = [f"{month}-{day}" for month in np.datetime64("2010-01") + np.arange(len(Y))]
    reply = execute("fit", {"series": series_of(SPEC, Y, time=time), "model": SPEC})
    assert reply["log_likelihood"] == approx(DenseFactors(SPEC, len(Y)).log_likelihood(Y))


def test_warnings():
    assert codes(fit(PLAIN)) == []
    assert codes(fit(PLAIN, fit={"max_iterations": 1})) == ["not_converged"]
    assert codes(fit(PLAIN, {"series": ["a", "b"], "order": 0})) == ["series_unused", "not_identified"]
    assert "no_error_variance" in codes(fit(PLAIN | {"sum": PLAIN["a"] + PLAIN["b"]}, {"factors": 2}))
    assert "looks_quarterly" in codes(execute("fit", {"series": SERIES, "model": {"type": "dynamic_factor"}}))
    assert "looks_quarterly" not in codes(execute("fit", {"series": SERIES, "model": unfilled(SPEC)}))


ROWS = np.arange(60)


@pytest.mark.parametrize(
    ("changed", "code", "named"),
    [
        ({"a": PLAIN["a"] + 0.2 * ROWS}, "not_stationary", "trend in 'a',"),
        ({"a": np.where(ROWS < 50, np.nan, PLAIN["a"])}, "short_series", "parameter of 'a'."),
        ({"a": np.where(ROWS % 3, np.nan, PLAIN["a"])}, "looks_quarterly", "a quarter of 'a',"),
        ({"a": np.where(ROWS % 3 == 1, PLAIN["a"], np.nan)}, "looks_quarterly", "a quarter of 'a',"),
        ({"a": PLAIN["a"][::3].repeat(3)}, "looks_quarterly", "a quarter of 'a',"),
        (
            {name: np.where((ROWS < 30) == (name == "a"), PLAIN[name], np.nan) for name in PLAIN},
            "no_overlap",
            "of 'a' ",
        ),
    ],
)
def test_data_that_the_model_misreads_are_named(changed, code, named):
    reply = execute("fit", {"series": {"values": PLAIN | changed, **MONTHLY}, "model": {"type": "dynamic_factor"}})
    assert named in {warning["code"]: warning["message"] for warning in reply["warnings"]}[code]


@pytest.mark.parametrize(
    ("more", "model", "pointer", "words"),
    [
        ({"k": np.full(60, 0.1)}, {}, "/series/values/k", "never varies"),
        ({"k": np.full(60, np.nan)}, {}, "/series/values/k", "has 0 values"),
        ({"k": 32 + 1.8 * PLAIN["b"]}, {}, "/series/values/k", "repeats 'b'"),
        ({"k": 1e200 * PLAIN["b"] ** 2}, {}, "/series", "too large"),
        ({}, {"factors": 4}, "/model/factors", "fewer factors than series"),
        ({}, {"factors": 0}, "/model/factors", "1"),
        ({}, {"order": 40}, "/series", "too short"),
        ({}, {"order": 300, "factors": 2}, "/model", "600 states"),
        ({}, {"series": ["a", "z"]}, "/model/series/1", "no series 'z'"),
        ({}, {"quarterly": ["z"]}, "/model/quarterly/0", "no series 'z'"),
        ({}, {"quarterly": ["a"]}, "/series/values/a", "every third row"),
        ({}, {"loadings": {"z": [1]}}, "/model/loadings/z", "no series 'z'"),
        ({}, {"loadings": {"a": [1, 2]}}, "/model/loadings/a", "needs 1 value"),
        ({}, {"mean": [0, 0, 0, 0]}, "/model/mean", "List the series"),
        ({}, {"mean": {"a": 0}, "constant": False}, "/model/mean", "no meaning"),
        ({}, {"ar": [[[1.1]]]}, "/model/ar", "not stationary"),
        ({}, {"covariance": [[0]]}, "/model/covariance", "full rank"),
        ({}, {"error_ar": {"a": 0.5}}, "/model/error_ar", "no meaning"),
        ({}, {"error_ar": {"a": 1}, "errors": "ar1"}, "/model/error_ar/a", "between -1 and 1"),
        ({}, {"error_variance": {"a": -1}}, "/model/error_variance/a", "at least 0"),
    ],
)
def test_refusals(more, model, pointer, words):
    with pytest.raises(Problem) as refusal:
        fit(PLAIN | more, model)
    (error,) = refusal.value.errors
    assert (refusal.value.status, error["pointer"]) == (422, pointer) and words in error["message"]


@pytest.mark.parametrize("model", [SPEC, unfilled(SPEC)], ids=["filled", "free"])
@pytest.mark.parametrize(
    ("axis", "words"), [({"start": "2010-02"}, r"row 2 \(time 2010-04\)"), ({"frequency": "P3M"}, "one row a month")]
)
def test_quarterly_values_must_end_quarters_of_months(model, axis, words):
    with pytest.raises(Problem, match=words):
        execute("fit", {"series": SERIES | axis, "model": model})
