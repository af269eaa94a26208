"""Changes in forecasts, filled models and updates, and the user's word on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.operations import OPERATIONS, execute
from service.problems import Problem
from tests.families import numbers

FREQUENCIES = {"P3M": (4, 40), "P1M": (12, 60), "P1D": (7, 70), "PT1H": (24, 240)}
SHOWN = ["forecast.series", "changes", "checkpoint"]
every_frequency = pytest.mark.parametrize("frequency", FREQUENCIES)


def history(frequency, more=40):
    """The means, noisy values of them, and how many are the past."""
    period, rows = FREQUENCIES[frequency]
    truth = 100 * (1 + 0.3 * np.sin(2 * np.pi * np.arange(rows + more) / period))
    return truth, truth * (1 + 0.03 * np.random.default_rng(1).normal(size=len(truth))), rows


def ask(values, frequency="P1M", route="forecast", **fields):
    series = {"values": np.asarray(values).tolist(), "start": "2015-01-01", "frequency": frequency}
    return execute(route, {"series": series, "horizon": 8, "include": SHOWN} | fields)


def updated(reply, values, **fields):
    body = {"checkpoint": reply["checkpoint"], "series": list(values), "horizon": 8, "include": SHOWN}
    return execute("update", body | fields)


def part(reply, name="mean"):
    made = reply["forecast"]["series"]["y"]
    return np.array(made[name] if name in made else made["intervals"]["95"][name])


def kinds(reply):
    return [(each["kind"], each["index"]) for each in reply["changes"]]


def is_recent(reply):
    return "recent_change" in [each["code"] for each in reply["warnings"]]


@every_frequency
def test_a_past_shift_leaves_the_forecast_right_and_narrow(frequency):
    truth, y, rows = history(frequency)
    y[rows - 15 :] *= 3
    reply = ask(y[:rows], frequency, totals=[[1, 8]])
    OPERATIONS["forecast"].response.model_validate(reply)
    assert kinds(reply) == [("shift", rows - 15)] and not is_recent(reply)
    assert "shift" in reply["model"]["reasons"][0]
    assert_allclose(part(reply), 3 * truth[rows : rows + 8], rtol=0.07)
    assert (part(reply, "upper") < 1.25 * part(reply)).all()
    assert reply["totals"][0]["series"]["y"]["mean"] == pytest.approx(part(reply).sum())
    for again in ask(y[:rows], frequency, model=reply["model"]), ask(y[:rows], frequency, outliers={}):
        assert_allclose(numbers(again["forecast"]["series"]), numbers(reply["forecast"]["series"]), rtol=1e-9)


@every_frequency
def test_an_unfinished_last_period_passes_and_the_intervals_allow_for_it_to_last(frequency):
    truth, y, rows = history(frequency)
    reply = ask([*y[: rows - 1], 0.3 * y[rows - 1]], frequency)
    assert kinds(reply) == [("spike", rows - 1)] and is_recent(reply)
    assert_allclose(part(reply), truth[rows : rows + 8], rtol=0.07)
    assert_allclose(part(reply, "lower"), 0.3 * truth[rows : rows + 8], rtol=0.2)
    assert not is_recent(updated(reply, y[rows : rows + 1]))
    assert kinds(updated(reply, 0.3 * y[rows : rows + 6])) == [("shift", rows - 1)]


def test_a_moderate_last_jump_of_a_random_walk_is_taken_to_last():
    y = 500 + np.random.default_rng(0).normal(size=100).cumsum() + 30 * (np.arange(100) == 99)
    reply = ask(y, "P1Y")
    assert kinds(reply) == [("shift", 99)] and is_recent(reply)
    assert part(reply)[0] == pytest.approx(y[-1], abs=2) and part(reply, "lower")[0] < y[-2] + 2


@every_frequency
@pytest.mark.parametrize(("factor", "gate"), [(0.5, None), (3, {})])
def test_updates_follow_a_later_shift_as_one_run_does(frequency, factor, gate):
    truth, y, rows = history(frequency)
    y[rows + 2] *= 5
    y[rows + 5 :] *= factor
    reply = first = ask(y[:rows], frequency)
    for row in range(rows, rows + 12):
        reply = updated(reply, y[row : row + 1], outliers=gate)
    assert_allclose(part(reply), factor * truth[rows + 12 : rows + 20], rtol=0.08)
    whole = ask(y[: rows + 12], frequency, model=first["model"], outliers=gate)
    assert kinds(whole) == [("spike", rows + 2), ("shift", rows + 5)]
    assert_allclose(numbers(reply["forecast"]["series"]), numbers(whole["forecast"]["series"]), rtol=1e-9)


def test_a_level_that_comes_back_is_taken_up_again_at_once():
    truth, y, rows = history("P1M")
    reply = updated(ask(y[:rows]), y[rows : rows + 5] * [0.4, 0.4, 0.4, 0.4, 1])
    assert kinds(reply) == [("episode", rows)]
    assert_allclose(part(reply), truth[rows + 5 : rows + 13], rtol=0.07)


@pytest.mark.parametrize("factor", [0.0, 2.0])
def test_updates_follow_a_change_in_one_step_of_the_season(factor):
    truth, y, rows = history("P1D")
    truth[rows + 3 :: 7] *= factor
    y[rows + 3 :: 7] *= factor
    reply = updated(ask(y[:rows], "P1D"), y[rows : rows + 21], outliers={})
    assert [(each["index"], each["period"]) for each in reply["changes"]] == [(rows + 3, 7)]
    assert_allclose(part(reply), truth[rows + 21 : rows + 29], rtol=0.08)


@pytest.mark.parametrize("frequency", ["P1M", "P1D"])
def test_a_recovery_under_way_is_carried_on(frequency):
    truth, y, rows = history(frequency)
    left = np.concatenate((np.ones(rows - 18), 1 - 0.7 * 0.5 ** (np.arange(58) / 14)))
    reply = ask((y * left)[:rows], frequency, horizon=24)
    (shift,) = reply["changes"]
    assert (shift["kind"], shift["index"]) == ("shift", rows - 18) and shift["half_life"] > 0
    ahead, stalled = (truth * left)[rows : rows + 24], truth[rows : rows + 24] * left[rows - 1]
    assert ((part(reply, "lower") < ahead) & (ahead < part(reply, "upper"))).all()
    assert 1 / 3 < (part(reply) - stalled)[-7:].sum() / (ahead - stalled)[-7:].sum() < 1.2
    again = ask((y * left)[:rows], frequency, horizon=24, model=reply["model"])
    assert_allclose(numbers(again["forecast"]["series"]), numbers(reply["forecast"]["series"]), rtol=1e-9)
    assert not updated(reply, (y * left)[rows : rows + 8])["changes"]


def test_a_named_shift_wears_off_to_its_lasting_share():
    left = np.concatenate((np.zeros(30), 0.25 + 0.75 * 0.5 ** (np.arange(14) / 4)))
    y = 100 - 40 * left + 0.1 * np.random.default_rng(0).normal(size=44)
    told = [{"kind": "shift", "index": 30, "size": -40, "half_life": 4, "lasting": 0.25}]
    assert_allclose(part(ask(y[:36], "P1Y", model={"type": "auto", "changes": told})), 100 - 40 * left[36:], atol=0.3)


def test_a_series_that_broke_lately_gets_wider_intervals_than_one_with_a_gap():
    _, y, rows = history("P1M")
    broken, gapped = y[:rows].copy(), y[:rows].tolist()
    broken[40:46], gapped[40:46] = 0.3 * y[40:46], [None] * 6
    wide, narrow = (part(reply, "upper") - part(reply, "lower") for reply in map(ask, (broken, gapped)))
    assert (wide >= 0.99 * narrow).all() and 1.1 < wide[-1] / narrow[-1] < 2.5


@pytest.mark.parametrize(("frequency", "rows"), [("P1Y", 30), ("P1M", 48), ("P1W", 70)])
def test_growth_at_a_steady_rate_goes_on_and_is_no_change(frequency, rows):
    truth = 10 * 30 ** (np.arange(rows + 8) / rows)
    reply = ask((truth * (1 + 0.03 * np.random.default_rng(2).normal(size=rows + 8)))[:rows], frequency)
    assert not reply["changes"]
    assert_allclose(part(reply, "median"), truth[rows:], rtol=0.12)


@pytest.mark.parametrize(("frequency", "rows"), [("P1M", 12), ("P1D", 30), ("PT1H", 80)])
def test_sales_that_fade_out_in_updates_stop(frequency, rows):
    _, y, past = history(frequency, 2 * rows)
    later = y[past:] * np.clip(1 - np.arange(2 * rows) / rows, 0, 1)
    reply = first = ask(y[:past], frequency)
    for piece in np.array_split(later, 7):
        reply = updated(reply, piece)
    assert (part(reply) == 0).all() and (part(updated(first, later)) == 0).all()


@pytest.mark.parametrize(("frequency", "rows"), [("P3M", 48), ("P1W", 120), ("PT1H", 500)])
def test_sparse_demand_is_forecast_through_a_return_or_from_another_life(frequency, rows):
    rng, late = np.random.default_rng(0), np.arange(rows) >= 0.7 * rows
    sparse, steady = (rng.random(rows) < 0.25) * rng.integers(1, 4, rows), rng.poisson(30, rows)
    for y in np.where(np.arange(rows) == 5, -1, sparse), np.where(late, sparse, steady):
        reply = ask(y, frequency)
        assert 0.5 / 3 < part(reply).mean() < 0.5 * 3  # a dozen values tell it no better
        assert (part(reply, "lower") == 0).all() and (part(reply, "upper") <= 6).all()
    reply = ask(np.where(late, steady, sparse), frequency)
    assert_allclose(part(reply), 30, rtol=0.25)
    assert (part(reply, "lower") > 5).all() and (part(reply, "upper") < 60).all()


def test_a_slow_reopening_is_not_sparse_demand():
    y = np.random.default_rng(0).poisson(100, 60) * np.concatenate((np.ones(46), np.zeros(12), [0.2, 0.4]))
    assert part(ask(y)).min() > 20


def test_a_busy_season_that_has_come_round_again_is_no_launch():
    rng, day = np.random.default_rng(0), np.arange(425)
    assert "launch" not in dict(kinds(ask(rng.poisson(np.where(day % 365 < 60, 20, 0.2)), "P1D")))


def test_a_stopped_series_stays_at_zero_until_it_sells_again():
    truth, y, rows = history("P3M")
    stopped = ask([*y[: rows - 7], *[0] * 7], "P3M")
    assert kinds(stopped) == [("stop", rows - 7)] and not part(stopped).any() and part(stopped, "sd").all()
    assert not part(updated(stopped, [0, 0])).any()
    assert_allclose(part(updated(stopped, y[rows : rows + 2])), truth[rows + 2 : rows + 10], rtol=0.1)


@every_frequency
@pytest.mark.parametrize("stray", [1.0, -30.0])
def test_a_leftover_sale_or_a_refund_does_not_end_a_stop(frequency, stray):
    _, y, rows = history(frequency)
    stopped = ask([*y[:rows], *[0] * (rows // 2)], frequency)
    assert not part(updated(stopped, [0, stray, 0])).any()
    assert part(updated(stopped, [1.0] * 20)).all()


@every_frequency
def test_a_lone_slight_sale_hides_neither_a_launch_nor_a_stop(frequency):
    truth, y, rows = history(frequency)
    idle = np.where(np.arange(rows) == rows // 2, 1.0, 0.0)
    stopped, launched = ask([*y[:rows], *idle], frequency), ask([*idle, *y[:rows]], frequency)
    assert kinds(stopped) == [("stop", rows)] and not part(stopped, "lower").any()
    assert kinds(launched) == [("launch", rows)]
    assert_allclose(part(launched), truth[rows : rows + 8], rtol=0.07)


@pytest.mark.parametrize(("frequency", "first", "second"), [("P3M", 9, 26), ("P1M", 14, 44), ("P1D", 15, 50)])
def test_two_closures_do_not_hide_each_other(frequency, first, second):
    truth, y, rows = history(frequency)
    y[first : first + rows // 7] = y[second : second + rows // 7] = 0
    reply = ask(y[:rows], frequency)
    assert kinds(reply) == [("episode", first), ("episode", second)]
    assert_allclose(part(reply), truth[rows : rows + 8], rtol=0.07)


@every_frequency
def test_a_negative_code_for_no_reading_is_a_spike_in_an_update(frequency):
    truth, y, rows = history(frequency)
    reply = updated(ask(y[:rows], frequency), [y[rows], -9999, y[rows + 2]])
    assert kinds(reply) == [("spike", rows + 1)]
    assert_allclose(part(reply), truth[rows + 3 : rows + 11], rtol=0.07)


@pytest.mark.parametrize("held", [4, 5])
def test_a_last_departure_that_has_held_long_enough_is_a_shift_though_it_scales_the_season(held):
    truth, y, rows = history("P3M")
    y[rows - held :] *= 3
    reply = ask(y[:rows] - 200, "P3M")
    assert kinds(reply) == [("shift", rows - held)]
    assert part(reply).mean() + 200 == pytest.approx(3 * truth[rows : rows + 8].mean(), rel=0.1)


@every_frequency
def test_a_counter_that_reads_zero_once_goes_on_from_the_reading_before(frequency):
    truth, y, rows = history(frequency)
    readings = 1e5 + y.cumsum()
    expected = readings[rows - 2] + truth[rows - 1 : rows + 8].cumsum()[1:]
    for reply in ask([*readings[: rows - 1], 0], frequency), updated(ask(readings[: rows - 1], frequency), [0]):
        assert is_recent(reply)
        assert_allclose(part(reply), expected, atol=50)
        assert_allclose(part(updated(reply, [0])), truth[rows + 1 : rows + 9].cumsum(), atol=50)


def test_a_shift_between_two_constants_gives_no_certainty():
    reply = ask([5] * 12 + [50] * 12, "P1Y")
    assert_allclose(part(reply), 50, rtol=0.05)
    assert (part(reply, "upper") > part(reply, "lower")).all()


def test_the_components_show_a_shift_and_add_up():
    _, y, rows = history("P1M")
    y[40:] *= 2
    reply = ask(y[:rows], include=["smoothed.series", "smoothed.components"])["smoothed"]
    parts = {name: np.array(each["mean"]) for name, each in reply["components"].items()}
    assert_allclose(sum(parts.values()), reply["series"]["y"]["mean"])
    assert parts["changes"][:36].mean() == pytest.approx(-100, rel=0.1) and not parts["changes"][40:].any()


def test_changes_can_be_turned_off_named_or_sent_back():
    truth, y, rows = history("P1M")
    y[20:24] *= 0.5
    y[45:] *= 1.5
    found = ask(y[:rows])
    assert kinds(found) == [("episode", 20), ("shift", 45)]
    assert (found["changes"][0]["time"], found["changes"][0]["last_time"]) == ("2016-09-01", "2016-12-01")
    off = ask(y[:rows], model={"type": "auto", "changes": False})
    assert off["changes"] == [] and "monitor" not in off["model"]
    back = ask(y[:rows], model={"type": "auto", "changes": found["changes"]})
    assert_allclose(part(back), part(found), rtol=1e-9)
    named = [{"kind": "shift", "time": "2018-10-15"}, {"kind": "episode", "time": "2016-09", "last_index": 23}]
    given = ask(y[:rows], model={"type": "auto", "changes": named})
    assert kinds(given) == kinds(found) and given["changes"][1]["relative"] == pytest.approx(0.5, abs=0.06)
    assert_allclose(part(given), 1.5 * truth[rows : rows + 8], rtol=0.07)


def test_a_backtest_takes_only_the_changes_before_each_origin():
    _, y, rows = history("P1M")
    y[50:] *= 2
    models = {"told": {"type": "auto", "changes": [{"kind": "shift", "index": 50}]}}
    reply = ask(y[:rows], route="backtest", models=models, horizon=4, origins=2, step=12, include=None)
    assert reply["results"]["told"]["mae"] < 8


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"kind": "shift"}, "/model/changes/0"),
        ({"kind": "dip", "index": 3}, "/model/changes/0/kind"),
        ({"kind": "shift", "index": 99}, "/model/changes/0/index"),
        ({"kind": "shift", "time": "soon"}, "/model/changes/0/time"),
        ({"kind": "shift", "time": "1999-01-01"}, "/model/changes/0/time"),
        ({"kind": "shift", "time": "2030-01-01"}, "/model/changes/0/time"),
        ({"kind": "episode", "index": 3}, "/model/changes/0"),
        ({"kind": "episode", "index": 3, "last_index": 2}, "/model/changes/0/last_index"),
        ({"kind": "episode", "index": 0, "last_index": 50}, "/model/changes"),
        ({"kind": "spike", "index": 3, "series": "x"}, "/model/changes/0/series"),
        ({"kind": "spike", "index": 3, "half_life": 2}, "/model/changes/0/half_life"),
        ({"kind": "shift", "index": 9, "lasting": 0.5}, "/model/changes/0/lasting"),
    ],
)
def test_a_bad_change_is_refused_by_its_field(change, pointer):
    with pytest.raises(Problem, match=pointer):
        ask(history("P1M")[1][:30], model={"type": "auto", "changes": [change]})


def test_each_of_several_series_has_its_own_changes():
    y = history("P3M")[1][:40]
    reply = execute(
        "fit", {"series": {"values": {"a": y, "b": y * (1 + (np.arange(40) >= 25))}}, "include": ["changes"]}
    )
    assert [(each["series"], each["kind"], each["index"]) for each in reply["changes"]] == [("b", "shift", 25)]


@pytest.mark.parametrize(("frequency", "rows", "idle"), [("P1M", 30, 0.0), ("P1W", 80, 0.5), ("PT1H", 300, 0.2)])
def test_a_counter_never_falls(frequency, rows, idle):
    rng = np.random.default_rng(0)
    moves = rng.gamma(3, 10, rows + 6) * (rng.random(rows + 6) >= idle)
    y = 1e4 + moves.cumsum()
    y[[10, rows + 2, rows + 5]] = np.nan
    first = ask(y[:rows], frequency)
    assert first["model"]["cumulative"] and (np.diff(part(first, "lower"), prepend=y[rows - 1]) >= 0).all()
    assert part(first)[-1] - y[rows - 1] == pytest.approx(8 * 30 * (1 - idle), rel=0.35)
    stepped = updated(updated(first, y[rows : rows + 3].tolist()), y[rows + 3 :].tolist())
    assert_allclose(part(stepped), part(ask(y, frequency, model=first["model"])), rtol=1e-12)
    assert part(stepped, "lower")[0] >= y[-2]


def test_a_counter_with_no_two_readings_in_a_row_is_refused():
    with pytest.raises(Problem, match="two readings in a row"):
        ask([None if row % 2 else 10.0 * row for row in range(30)], model={"type": "auto", "cumulative": True})


def test_a_counter_goes_on_from_its_reset():
    y = np.cumsum(np.random.default_rng(0).gamma(5, 2, 120))
    y[90:] -= y[89]
    assert part(ask(y, "P1W"))[-1] == pytest.approx(y[-1] + 80, abs=15)


@pytest.mark.parametrize("seed", range(25))
def test_odd_histories_get_ordered_finite_forecasts_and_updates(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(14, 70))
    y = np.round(rng.choice([0, 3, 100]) + rng.choice([0, 1, 1]) * rng.normal(size=rows + 15), rng.choice([0, 3]))
    y = np.abs(y) if rng.random() < 0.7 else y
    for _ in range(4):
        at = int(rng.integers(len(y)))
        y[at : at + rng.choice([1, 2, 5, 99])] *= rng.choice([0, 0.2, 8, 1e4])
    y[rng.integers(1, len(y), 4)] = np.nan
    first = ask(y[:rows], str(rng.choice([*FREQUENCIES, "P1W"])))
    for reply in first, updated(updated(first, y[rows:-5].tolist()), y[-5:].tolist()):
        OPERATIONS["forecast"].response.model_validate(reply)
        assert np.isfinite(numbers(reply["forecast"]["series"])).all()
        assert (part(reply, "lower") <= part(reply, "upper")).all()
