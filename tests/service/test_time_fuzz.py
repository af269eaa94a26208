"""Seeded random time axes. pandas and the standard library make the expected times."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from core.errors import StatecastError
from service.settings import Settings
from service.timeaxis import iso
from tests.service.test_time_axis import plain, prepared, stored

SMALL = Settings(max_rows=20_000)
ZONES = [None, "Europe/Copenhagen", "America/New_York", "Asia/Kathmandu", "Australia/Sydney"]
ALIASES = ["s", "5min", "30min", "h", "3h", "D", "B", "W", "2W", "MS", "ME", "BME", "BMS", "QS", "QE", "YS", "YE"]


def random_axis(rng, rows):
    """Stamps from shortly before a clock change, and the series' fields that go with them."""
    alias, zone = rng.choice(ALIASES), rng.choice(ZONES)
    start = pd.Timestamp(rng.choice(["2021-03-27 12:00", "2021-11-06 12:00", "2021-04-03 12:00", "1999-12-31 12:00"]))
    index = pd.date_range(start, periods=rows, freq=alias, tz=zone)
    if zone is None and rng.random() < 0.3:
        return index.as_unit("s").asi8.tolist(), {}
    if rng.random() < 0.3 and alias[-1] not in "hn":
        index = index.tz_localize(None)
    return [stamp.isoformat() for stamp in index], {"timezone": zone}


@pytest.mark.parametrize("seed", range(80))
def test_shuffled_times_with_gaps_give_back_the_whole_axis(seed):
    rng = random.Random(seed)
    stamps, fields = random_axis(rng, 60)
    kept = [row for row in range(50) if row in (0, 49) or rng.random() < 0.8]
    rng.shuffle(kept)
    result = prepared([stamps[row] for row in kept], 10, values=kept, **fields)
    assert plain(result.times()) + plain(result.future_times()) == stamps
    np.testing.assert_array_equal(result.data.values[:, 0], [row if row in kept else np.nan for row in range(50)])


@pytest.mark.parametrize("seed", range(50))
def test_updates_continue_the_axis_of_one_run(seed):
    rng = random.Random(seed)
    stamps, fields = random_axis(rng, 60)
    cuts = sorted(rng.sample(range(10, 50), 3))
    result = prepared(stamps[: cuts[0]], **fields)
    times = plain(result.times())
    for start, stop in zip(cuts, [*cuts[1:], 50], strict=True):
        timing = (
            {"time": stamps[rng.randrange(start, stop) : stop]}
            if rng.random() < 0.7
            else {"values": [0] * (stop - start)}
        )
        result = prepared(horizon=10, after=stored(result), **timing)
        times += plain(result.times())
    assert times + plain(result.future_times()) == stamps
    assert stored(result) == stored(prepared(stamps[:50], **fields))


@pytest.mark.parametrize("seed", range(50))
def test_a_jittery_clock_snaps_back(seed):
    rng = random.Random(seed)
    step = rng.choice([60, 300, 900, 1800, 3600, 86400])
    exact = [datetime(2024, 5, 1) + timedelta(seconds=step * row) for row in range(rng.choice([20, 200]))]
    spread = rng.choice([2, step // 12])
    kept = [exact[0], *(time for time in exact[1:-1] if rng.random() < 0.85), exact[-1]]
    sent = [(time + timedelta(seconds=rng.randint(-spread, spread))).isoformat() for time in kept]
    assert prepared(sent).times() == [time.isoformat() for time in exact]


@pytest.mark.parametrize(("parts", "decimals"), [(12, 2), (12, 3), (12, 6), (4, 2), (52, 3), (365.25, 4), (24, 4)])
def test_rounded_decimal_years(parts, decimals):
    exact = [round(1990 + (row + 0.5 * (parts == 12)) / parts, decimals) for row in range(420)]
    result = prepared(exact[:100] + exact[107:400], 20)
    assert plain(result.times()) + plain(result.future_times()) == pytest.approx(exact, abs=1e-9, rel=0)
    assert [warning.code for warning in result.warnings] == ["gaps_filled"]


def test_iso_text_agrees_with_the_standard_library_in_every_century():
    rng = random.Random(0)
    times = [datetime.min + timedelta(microseconds=rng.randrange(315_537_897_599_999_999)) for _ in range(3000)]
    texts = [time.isoformat(timespec="microseconds") for time in times]
    wall = iso.parse(texts).wall
    assert wall.tolist() == [(time - datetime(1970, 1, 1)) // timedelta(microseconds=1) for time in times]
    assert iso.write(wall, iso.EXACT) == texts
    weeks = ["{:04d}-W{:02d}-{}".format(*time.isocalendar()) for time in times]
    assert iso.write(wall, iso.Style("g-Ww-u")) == weeks


AWKWARD = [
    ["0001-01-01", "0001-01-02", "9999-12-30", "9999-12-31", "2024-02-29", "2024-03-02", "2024-03-31", "", None],
    [
        "0001-01-01T00:00+14:00",
        "9999-12-31T23:59:59.999999-12:00",
        "2024-03-31T02:30",
        "2024-10-27T02:30",
        "2024-10-27T02:30Z",
    ],
    ["0001-01-01T00:00:01", "0001-01-01T00:00:00", "9999-12-31T23:59:59", "9999-12-31T22:59:50", "2024-01-01T24:00"],
    ["0001", "9999", "2024", "2025", "2024-Q5", "2024-01", "0001-W01", "9999-W52", "\0"],
    [0, 1, 2, 3, -1, 2**62 - 1, -(2**62) + 1, 2**63 - 1, 1704067200, 1704067260, 1704067200 * 10**9, 20240131, 202401],
    [
        0.0,
        5e-324,
        1e-300,
        1e-100,
        0.1,
        0.2,
        0.3,
        1 / 3,
        1e15 + 0.5,
        1e100,
        -1e100,
        1e308,
        float("nan"),
        1704067200.25,
        2000.083,
    ],
]
FREQUENCIES = [None] * 12 + [
    "P1M",
    "P9999Y",
    "B",
    "3B",
    "BME",
    "P1W",
    "PT0.000001S",
    "PT1.0000005S",
    "P999999D",
    "6h",
    1,
    0.1,
    1e-119,
    1e119,
    2**62 - 1,
]


def run_awkward(rng):
    pool = rng.choice(AWKWARD)
    result = None
    for _ in range(3):
        time = rng.choices(pool, k=rng.choice([1, 1, 2, 3, 5, 12]))
        fields = {
            "frequency": rng.choice(FREQUENCIES),
            "timezone": rng.choice([None, "Europe/Copenhagen"]),
            **rng.choice([{"duplicates": "mean"}, {"resample": rng.choice(["sum", "last"])}]),
            "trim": rng.choice([None, None, True]),
            "spacing": rng.choice([None] * 5 + ["irregular"]),
            **rng.choice([{"time": time}, {"time": time}, {"start": time[0], "values": [1, 2]}, {"values": [1]}]),
        }
        try:
            given = {name: value for name, value in fields.items() if value is not None}
            result = prepared(horizon=rng.choice([0, 3]), after=result and stored(result), settings=SMALL, **given)
        except StatecastError as error:
            assert error.path[0] in ("series", "future", "horizon"), error.message
            continue
        assert len(result.times()) == len(result.data)
        assert len(result.future_times()) == len(result.future or ())


@pytest.mark.parametrize("seed", range(5))
def test_awkward_times_are_read_or_refused(seed):
    rng = random.Random(seed)
    with warnings.catch_warnings(action="error"):
        for _ in range(100):
            run_awkward(rng)
