"""Other countries' calendars: feasts with a season, swapped working days, and holidays that are renamed."""

import json

import holidays
import numpy as np
import pandas as pd
import pytest

from tests.service.test_effects import WEEK, ask, error, means, noisy


def days_from(times, country, word, offsets):
    """The days so far from the first day of each holiday with this word in its name."""
    known = holidays.country_holidays(country, years=range(times[0].year, times[-1].year + 2), language="en_US")
    days = pd.DatetimeIndex(sorted(day for day, name in known.items() if word in name and "observed" not in name))
    firsts = days[np.diff(days.values, prepend=np.datetime64("1900")) > np.timedelta64(20, "D")]
    return np.any([times.isin(firsts + pd.Timedelta(days=offset)) for offset in offsets], axis=0)


@pytest.mark.parametrize(
    ("country", "word", "offsets", "end"),
    [("TR", "Fitr", range(-30, 0), "2024-03-31"), ("IN", "Diwali", range(-10, 0), "2023-11-20")],
)
def test_the_days_that_lead_to_a_moving_feast_are_learnt(country, word, offsets, end):
    times = pd.date_range("2019-01-01", end)
    truth = 300 * WEEK[times.day_of_week] * np.where(days_from(times, country, word, offsets), 1.4, 1)
    reply = ask(noisy(truth), times, 28, holidays=country)
    assert truth[-28:].sum() > 1.1 * 28 * 300 * WEEK.mean() and error(reply, truth).mean() < 0.03


@pytest.mark.parametrize(("step", "first", "last"), [("7D", "2019-01-07", "2024-05-26"), ("MS", "2012", "2024-12-31")])
def test_ramadan_is_placed_in_weeks_and_months(step, first, last):
    days = pd.date_range(first, last)
    truth = pd.Series(np.where(days_from(days, "TR", "Fitr", range(-29, 0)), 140.0, 100), days).resample(step).sum()
    assert error(ask(noisy(truth, 0.01), truth.index, 12, holidays="TR"), truth).max() < 0.04


def test_a_weekend_day_that_is_worked_in_exchange_counts_as_one():
    times, china = pd.date_range("2021-01-01", "2024-02-29"), holidays.China(years=range(2021, 2025))
    truth = np.where([china.is_working_day(day) for day in times], 1000.0, 400)
    assert truth[times == "2024-02-18"] == 1000  # a Sunday
    assert error(ask(noisy(truth), times, 28, holidays="CN"), truth).max() < 0.08


def test_a_filled_model_knows_a_holiday_that_has_been_renamed():
    times = pd.date_range("2020-01-01", "2023-07-20")
    truth = 300 * WEEK[times.day_of_week] * np.where(times.strftime("%m%d") == "0714", 3, 1)
    reply = ask(y := noisy(truth), times, 14, holidays="FR")
    (name,) = holidays.France(years=2023, language="en_US").get_list("2023-07-14")
    older = json.loads(json.dumps(reply["model"]).replace(name, "Bastille Day, as it once was"))
    assert older != reply["model"] and error(reply, truth).max() < 0.1
    assert means(ask(y, times, 14, fields={"model": older}, holidays="FR")) == pytest.approx(means(reply))


def days_off(times, country, **options):
    known = holidays.country_holidays(country, years=range(times[0].year, times[-1].year + 1), **options)
    return np.array([day in known for day in times.date])


@pytest.mark.parametrize(("step", "first"), [("7D", "2020-01-06"), ("MS", "2012")])
def test_a_holidays_size_leaves_out_the_others_in_its_row(step, first):
    days = pd.date_range(first, "2024-12-31")
    worked = (days.day_of_week < 5) & ~days_off(days, "DE", subdiv="NW")
    truth = pd.Series(100.0 * worked, days).resample(step).sum().iloc[:-1]
    reply = ask(noisy(truth, 0.005), truth.index, 4, fields={"include": ["effects"]}, holidays="DE-NW")
    sizes = {each["name"]: each["size"] for each in reply["effects"]}
    for name in ("Labor Day", "Christmas Day", "Ascension Day"):
        assert sizes[name] == pytest.approx(-100, abs=20)


@pytest.mark.parametrize("rows", [200, 800])
def test_a_shop_that_shuts_on_every_holiday_sells_nothing_on_the_next(rows):
    times = pd.date_range(end="2025-05-20", periods=rows)  # 3 May is a holiday, and a Saturday
    truth = 200 * WEEK[times.day_of_week] * ~days_off(times, "PL") * (times.day_of_week < 6)
    reply = ask(y := noisy(truth), times, 35, holidays="PL")
    assert np.array_equal(means(reply) == 0, truth[-35:] == 0)
    assert means(reply) == pytest.approx(truth[-35:], rel=0.05)
    assert means(ask(y, times, 35, fields={"model": reply["model"]}, holidays="PL")) == pytest.approx(means(reply))


def test_a_shop_that_shuts_on_some_holidays_is_open_on_the_others():
    times = pd.date_range(end="2025-01-31", periods=500)
    shut = times.strftime("%m%d").isin(["0101", "0704", "1225"])
    truth = 200 * WEEK[times.day_of_week] * ~shut
    reply = ask(noisy(truth), times, 40, holidays="US")
    assert means(reply) == pytest.approx(truth[-40:], rel=0.08)


def test_the_first_holiday_on_a_day_of_rest_has_room_for_either_outcome():
    times = pd.date_range("2024-04-02", "2024-10-27")  # 26 October is the first on a Saturday
    usual = 200 * WEEK[times.day_of_week]
    truth = usual * np.where(days_off(times, "AT"), 0.3, 1)
    interval = ask(noisy(truth), times, 7, holidays="AT")["forecast"]["series"]["y"]["intervals"]["95"]
    assert interval["lower"][-2] < truth[-2] < usual[-2] < interval["upper"][-2]
    assert interval["lower"][-1] > 0.8 * truth[-1]
