"""A fit and a 12-step forecast: our whole HTTP round trip against statsmodels in process, with its defaults."""

import statistics

from statsmodels.tsa.api import SARIMAX, UnobservedComponents

from benchmarks import workloads as w
from benchmarks.timing import Connection, milliseconds, print_table, turn_about

HORIZON = 12


def _sarima(ar=None, ma=None, seasonal_ma=None, variance=None):
    orders = {"type": "arima", "order": [1, 1, 1], "seasonal_order": [0, 1, 1], "period": 12}
    return orders | {"ar": [ar], "ma": [ma], "seasonal_ma": [seasonal_ma], "variance": variance}


def _components(arguments):
    return lambda y: UnobservedComponents(y, **arguments)


def _cases(folder):
    """A title, the series, our spec, the peer's model, and the order of its parameters in our spec's arguments."""
    (gas, co2), (power, demand) = w.co2(folder), w.electricity(folder)

    def sarimax(y):
        return SARIMAX(y, order=(1, 1, 1), seasonal_order=(0, 1, 1, 12))

    return [
        ("Local level, 100,000 rows", w.walk_with_noise(100_000), w.local_level, _components(w.LOCAL_LEVEL), [1, 0]),
        (
            "AR(1) plus noise, 2,000 rows",
            w.ar_with_noise(2000),
            w.ar_plus_noise,
            _components(w.AR_PLUS_NOISE),
            [2, 1, 0],
        ),
        (f"SARIMA(1,1,1)(0,1,1)12, {gas}", co2, _sarima, sarimax, [0, 1, 2, 3]),
        (f"Linear trend and 12 seasons, {gas}", co2, w.trend_and_season, _components(w.TREND_AND_SEASON), [1, 2, 3, 0]),
        (f"Level and two harmonic seasons, {power}", demand, w.two_seasons, _components(w.TWO_SEASONS), [1, 2, 3, 0]),
    ]


def _compare(connection, y, spec, peer_model, order):
    last = {}

    def ours():
        last["ours"] = connection.call("/v1/forecast", {"series": y, "model": spec(), "horizon": HORIZON})

    def peer():
        last["peer"] = peer_model(y).fit(disp=False)
        last["peer"].get_forecast(HORIZON).conf_int()

    our_time, peer_time = turn_about(ours, peer)
    judged = connection.call(
        "/v1/fit", {"series": y, "model": spec(*last["peer"].params[order].tolist()), "include": []}
    )
    return our_time, peer_time, last["ours"]["log_likelihood"], judged["log_likelihood"]


def run(server, folder):
    rows, ratios = [], []
    for title, *case in _cases(folder):
        our_time, peer_time, ours, peers = _compare(Connection(server.port), *case)
        ratios.append(peer_time / our_time)
        rows.append(
            [title, milliseconds(our_time), milliseconds(peer_time), f"{ratios[-1]:.1f}", f"{ours:.4f}", f"{peers:.4f}"]
        )
    rows.append(["Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}", "", ""])
    header = ["Work", "Statecast, over HTTP", "statsmodels", "Ratio", "Our optimum", "Its optimum"]
    print_table("Fit and forecast", header, rows)
