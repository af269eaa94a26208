"""`statecast forecast`, in process and through a service."""

import csv
import io
import json
import re
import subprocess
import sys

import httpx
import numba
import pytest

from service import operations
from service.cli import main

# Its forecast is the last value, with variance 4 a step.
WALK = '{"type": "arima", "order": [0, 1, 0], "variance": 4}'
WIDE = "month,north,south\n2024-01,1,10\n2024-02,3,30\n2024-03,2,20\n"
LONG = "month,shop,sales\n2024-01,a,1\n2024-01,b,10\n2024-02,a,3\n2024-02,b,30\n"


@pytest.fixture(params=["in process", "service"])
def forecast(request, tmp_path, capsys, monkeypatch):
    """`forecast(text, *flags)` gives (status, output, messages) for the file data.csv."""
    monkeypatch.chdir(tmp_path)
    where = ["--url", request.getfixturevalue("server").url] if request.param == "service" else ["--workers", "1"]

    def run(text, *flags):
        (tmp_path / "data.csv").write_text(text)
        return main(["forecast", "data.csv", "--horizon", "1", "--model", WALK, *where, *flags]), *capsys.readouterr()

    return run


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_table(forecast):
    assert forecast(WIDE, "--levels", "95")[:2] == (
        0,
        "series  time     forecast  lower_95  upper_95\n"
        "north   2024-04      2.00     -1.92      5.92\n"
        "south   2024-04     20.00     16.08     23.92\n",
    )


def test_a_long_table_to_csv(forecast, tmp_path):
    assert forecast(LONG, "--id", "shop", "--output", "out.csv")[:2] == (0, "")
    found = [
        (row["id"], row["series"], row["time"], float(row["mean"]))
        for row in rows_of((tmp_path / "out.csv").read_text())
    ]
    assert found == [("a", "sales", "2024-03", 3), ("b", "sales", "2024-03", 30)]


def test_json_with_a_model_from_a_file(forecast, tmp_path):
    (tmp_path / "model.json").write_text(WALK.replace("4", "9"))
    assert forecast(WIDE, "--values", "south", "--model", "model.json", "--output", "out.json")[0] == 0
    (entry,) = json.loads((tmp_path / "out.json").read_text())["results"]
    assert (entry["id"], entry["result"]["forecast"]["series"]["south"]["sd"]) == ("south", [pytest.approx(3)])


@pytest.mark.parametrize("fields", [{}, {"series": ["north", "south"], "covariance": [[1, 0], [0, 1]]}])
def test_a_model_of_several_series_takes_them_together(forecast, fields):
    model = {"type": "varima", "order": [0, 1, 0], **fields}
    text = WIDE + "".join(f"2024-{month:02},{month * 5 % 7},{month * 3 % 11}\n" for month in range(4, 13))
    (entry,) = json.loads(forecast(text, "--model", json.dumps(model), "--format", "json")[1])["results"]
    assert entry["result"]["series_names"] == ["north", "south"]


def test_inputs_take_their_future_from_the_last_rows(forecast):
    text = "y,x\n3,1\n5,2\n11,5\n7,3\n9,4\n,10\n"
    flags = "--inputs", "x", "--model", '{"type": "regression", "degree": 0, "inputs": ["x"]}'
    assert float(rows_of(forecast(text, *flags, "--format", "csv")[1])[0]["mean"]) == pytest.approx(21)
    assert "must end with 2 rows of inputs" in forecast(text, *flags, "--horizon", "2")[2]


def forecasts(output):
    return [(row.get("id"), row["time"], float(row["mean"])) for row in rows_of(output)]


def test_a_long_table_is_split_unasked_unless_its_rows_are_to_be_merged(forecast):
    text = LONG + "2024-03,a,4\n2024-03,b,40\n"
    _, output, messages = forecast(text, "--format", "csv")
    assert (forecasts(output), "'shop'" in messages) == ([("a", "2024-04", 4), ("b", "2024-04", 40)], True)
    for flags in (["--duplicates", "sum"], ["--no-id", "--resample", "sum", "--frequency", "P1M"]):
        assert forecasts(forecast(text, *flags, "--format", "csv")[1]) == [(None, "2024-04", 44)]


def test_the_advice_for_a_log_works_and_its_step_alone_is_enough(forecast):
    sales = [
        f"2024-03-{day:02} {hour:02}:{day * hour % 60:02},{hour % 7}" for day in range(1, 11) for hour in (8, 13, 19)
    ]
    text = "\n".join(["time,amount", *sales, "2024-03-11 08:05,1"])
    status, _, messages = forecast(text)
    assert (status, "spacing" in messages) == (1, False)
    advice = [word for flag in ("resample", "frequency") for word in re.search(rf"--{flag} \w+", messages)[0].split()]
    assert advice == ["--resample", "sum", "--frequency", "P1D"]
    for flags in (advice, advice[2:]):  # The last day has only begun, and is forecast.
        assert forecasts(forecast(text, *flags, "--format", "csv")[1]) == [(None, "2024-03-11T00:00", 12)]
    assert forecasts(forecast(text, *advice, "--no-trim", "--format", "csv")[1]) == [(None, "2024-03-12T00:00", 1)]


def test_a_product_with_no_recent_sales_is_forecast_from_the_end_of_the_log(forecast):
    text = "day,item,sold\n2024-03-01,old,5\n2024-03-01,new,1\n2024-03-02,old,4\n2024-03-05,new,2\n2024-03-05,new,6\n"
    output = forecast(text, "--id", "item", "--frequency", "P1D", "--resample", "sum", "--format", "csv")[1]
    assert forecasts(output) == [("old", "2024-03-06", 0), ("new", "2024-03-06", 8)]


def test_each_column_is_forecast_from_its_last_value(forecast):
    text = WIDE + "2024-04,5,\n2024-05,,\n"
    assert forecasts(forecast(text, "--format", "csv")[1]) == [(None, "2024-05", 5), (None, "2024-04", 20)]
    _, output, messages = forecast(text, "--no-trim", "--format", "csv")
    assert ({time for _, time, _ in forecasts(output)}, "--trim forecasts" in messages) == ({"2024-06"}, True)


def test_the_options_of_the_reader_reach_it(forecast):
    assert forecasts(forecast("y\n4\n7\n0\n", "--missing", "0", "--format", "csv")[1]) == [(None, "2", 7)]
    rows = forecast("name,2021,2022\na,1,2\nb,3,4\n", "--layout", "rows", "--table", "1", "--format", "csv")[1]
    assert [each[1:] for each in forecasts(rows)] == [("2023", 2), ("2023", 4)]


def test_names_neither_run_in_a_spreadsheet_nor_drive_the_terminal(forecast):
    text = LONG.replace(",a,", ",=1+1,").replace(",b,", ",b\x1b[2J,").replace(",3\n", ",-3\n")
    first, _ = rows_of(forecast(text, "--id", "shop", "--format", "csv")[1])
    assert (first["id"], first["mean"]) == ("'=1+1", "-3.0")
    assert "b\\x1b[2J" in forecast(text, "--id", "shop")[1]


def test_one_failure_loses_no_other_series(forecast):
    status, output, messages = forecast(LONG + "2024-02,b,31\n", "--id", "shop", "--format", "csv")
    assert (status, [row["id"] for row in rows_of(output)]) == (1, ["a"])
    assert "1 of 2 series failed. The first is b: Row 6: " in messages
    assert "the same step as row 5 " in messages


def test_a_warning_comes_once_for_all_series(forecast):
    status, _, messages = forecast(WIDE + "2024-05,4,40\n")
    assert (status, messages.count("missing row")) == (0, 1)
    assert "north and 1 more" in messages


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (WIDE, ["--values", "nort"], "Did you mean 'north'?"),
        (WIDE, ["--horizon", "0"], "--horizon: "),
        (WIDE, ["--horizon", "9" * 30], "too large"),
        (WIDE, ["--model", "etz"], "Did you mean 'ets'?"),
        (WIDE, ["--frequency", "often"], "--frequency"),
        (WIDE, ["--output", "data.csv"], "the file to be read"),
        (WIDE, ["--output", "absent/out.csv"], "folder that exists"),
        (WIDE, ["--output", "out.xlsx"], ".csv or .json"),
        (LONG, ["--no-id"], "--duplicates"),
        (WIDE, ["--resample", "sum"], "Give --frequency"),
        ("title\n\nt,y\n0,1\n1,2\n2,3\n3.14,4\n4,5\n", [], "Row 7: The time 3.14 fits no"),
        ("y\n1\n-2\n3\n", ["--model", '{"type": "theta", "transform": "log"}'], "row 3 has"),
        ("day,y\n01/02/2024,1\n01/03/2024,2\n", [], "--dayfirst or --no-dayfirst"),
        ("", [], "empty"),
    ],
)
def test_an_error_is_one_line(forecast, text, flags, message):
    status, output, messages = forecast(text, *flags)
    assert (status, output, messages.count("\n")) == (1, "", 1)
    assert message in messages
    assert "`" not in messages


def test_a_service_that_is_down_or_wants_a_key(tmp_path, monkeypatch, capsys):
    def send(_, request):
        if request.headers.get("authorization") == "Bearer k":
            raise httpx.ConnectTimeout("timed out")
        return httpx.Response(401)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", send)
    (tmp_path / "a.csv").write_text(WIDE)
    for key, message in [("", "Set STATECAST_API_KEY"), ("k", "No answer from 127.0.0.1")]:
        monkeypatch.setenv("STATECAST_API_KEY", key)
        assert main(["forecast", str(tmp_path / "a.csv"), "--horizon", "1", "--url", "127.0.0.1"]) == 1
        assert message in capsys.readouterr().err


def test_a_bad_setting_is_explained_as_serve_explains_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("STATECAST_DATABASE_URL", "mysql://jobs")
    (tmp_path / "a.csv").write_text(WIDE)
    assert main(["forecast", str(tmp_path / "a.csv"), "--horizon", "1"]) == 1
    assert capsys.readouterr().err.startswith("statecast: STATECAST_DATABASE_URL: give sqlite:///PATH")


def test_the_advice_on_outliers_names_a_flag_that_skips_them(forecast):
    text = "y\n" + "".join(f"{500 if row == 30 else 10 + row * 7 % 11 / 5}\n" for row in range(60))
    assert "give --skip-outliers" in forecast(text, "--model", '{"type": "auto", "changes": false}')[2]
    output = forecast("y\n1\n2\n3\n900\n", "--skip-outliers", "--format", "csv")[1]
    assert float(rows_of(output)[0]["mean"]) == pytest.approx(3)


def test_a_terminal_gets_a_progress_bar(forecast, monkeypatch):
    assert "0/2" not in forecast(WIDE)[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/2" in forecast(WIDE)[2]


def test_a_fit_that_lost_time_to_compiling_is_done_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("STATECAST_WORKERS", "1")
    execute, kernel, calls = operations.execute, numba.njit(lambda value: value), []

    def compiling_at_first(*arguments):
        calls.append(kernel(1))
        return execute(*arguments)

    (tmp_path / "a.csv").write_text(WIDE)
    monkeypatch.setattr(operations, "execute", compiling_at_first)
    assert main(["forecast", str(tmp_path / "a.csv"), "--horizon", "1", "--model", WALK]) == 0
    assert len(calls) == 3  # the first of the two series runs twice
    assert capsys.readouterr().err.count("compiling") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork inherits the watch")
@pytest.mark.parametrize("dies", [False, True])
def test_series_are_shared_among_processes_and_a_lost_one_loses_no_earlier_result(tmp_path, dies):
    script = f"""
import os, sys, time
from service import cli, operations
execute = operations.execute

def watched(name, request, settings):
    time.sleep(0.1)
    if {dies} and "s5" in request["series"]["values"]:
        os._exit(1)
    return execute(name, request, settings) | {{"process": os.getpid()}}

operations.execute = watched
sys.exit(cli.main(sys.argv[1:]))"""
    flags = ["forecast", "-", "--horizon", "1", "--model", WALK, "--workers", "2", "--format", "json"]
    text = "s0,s1,s2,s3,s4,s5\n9,9,9,9,9,9\n0,1,2,3,4,5\n"
    done = subprocess.run([sys.executable, "-c", script, *flags], input=text, capture_output=True, text=True)
    results = [entry["result"] for entry in json.loads(done.stdout)["results"] if "result" in entry]
    means = [result["forecast"]["series"][f"s{place}"]["mean"][0] for place, result in enumerate(results)]
    assert (done.returncode, len({result["process"] for result in results})) == (dies, 2)
    assert means == pytest.approx(list(range(len(results) if dies else 6)))
    assert ("worker process died" in done.stderr) == dies


def test_standard_input_and_the_automatic_model():
    command = [sys.executable, "-m", "service", "forecast", "-", "--horizon", "2", "--format", "csv"]
    output = subprocess.check_output(command, input="7\n" * 12, text=True)
    assert [(row["time"], float(row["mean"])) for row in rows_of(output)] == [
        ("12", pytest.approx(7)),
        ("13", pytest.approx(7)),
    ]
