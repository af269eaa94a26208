"""A fit and a 12-step forecast: our whole HTTP round trip against statsmodels in process, with its defaults."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.api import SARIMAX, VARMAX, ETSModel, UnobservedComponents

from benchmarks import workloads as w
from benchmarks.timing import Connection, milliseconds, print_table, turn_about

HORIZON = 12


class Case(NamedTuple):
    """`spec` takes the peer's parameters in this `order`, to judge its optimum. With none, its own value serves."""

    title: str
    y: np.ndarray
    spec: Callable
    peer: Callable
    order: list | None = None


def _components(title, y, spec, arguments):
    """statsmodels lists the noise first, or else all in reverse."""
    count = spec.__code__.co_argcount
    order = [2, 1, 0] if "autoregressive" in arguments else [*range(1, count), 0]
    return Case(title, y, spec, partial(UnobservedComponents, **arguments), order)


def _arima(name, y, order, seasonal=(0, 0, 0)):
    def spec(*values):
        filled = {"type": "arima", "order": order, "seasonal_order": seasonal, "period": 12}
        parts = np.split(values, np.cumsum([order[0], order[2], seasonal[0], seasonal[2]])) if values else []
        filled |= dict(zip(("ar", "ma", "seasonal_ar", "seasonal_ma"), parts, strict=False))
        return filled | ({"variance": values[-1]} if values else {})

    differenced = order[1] + seasonal[1] > 0
    title = f"ARIMA{order}{f'{seasonal}12' if any(seasonal) else ''}".replace(" ", "")
    peer = partial(
        SARIMAX, order=order, seasonal_order=(*seasonal, 12 * any(seasonal)), trend="n" if differenced else "c"
    )
    return Case(
        f"{title}, {name}", y, spec, peer, list(range(1 + sum(order[::2] + seasonal[::2]))) if differenced else None
    )


def _cases(folder):
    (gas, co2), (power, demand) = w.co2(folder), w.electricity(folder)
    nile, sunspots, sea, equipment, economy = w.nile(), w.sunspots(), w.sea_temperatures(), w.equipment(), w.economy()
    growth = 100 * np.diff(np.log(economy[["realgdp", "realcons"]].to_numpy()), axis=0)
    holt_winters = {"type": "ets", "error": "additive", "trend": "additive", "seasonal": "additive", "period": 12}
    return [
        _components("Local level, 100,000 rows", w.walk_with_noise(100_000), w.local_level, w.LOCAL_LEVEL),
        _components("AR(1) plus noise, 2,000 rows", w.ar_with_noise(2000), w.ar_plus_noise, w.AR_PLUS_NOISE),
        _components(f"Linear trend and 12 seasons, {gas}", co2, w.trend_and_season, w.TREND_AND_SEASON),
        _components(f"Level and two harmonic seasons, {power}", demand, w.two_seasons, w.TWO_SEASONS),
        _components("Linear trend and 12 seasons, 240 sea temperatures", sea, w.trend_and_season, w.TREND_AND_SEASON),
        _components("Linear trend and 12 seasons, 72 orders", equipment[-72:], w.trend_and_season, w.TREND_AND_SEASON),
        _components("Local level, 100 Nile flows", nile, w.local_level, w.LOCAL_LEVEL),
        _arima(gas, co2, (1, 1, 1), (0, 1, 1)),
        _arima("240 sea temperatures", sea, (1, 0, 0), (0, 1, 1)),
        _arima("72 orders", equipment[-72:], (0, 1, 1), (0, 1, 1)),
        _arima("309 sunspot years", sunspots, (2, 0, 1)),
        _arima("100 Nile flows", nile, (1, 1, 1)),
        Case(
            "Holt-Winters, 257 orders",
            equipment,
            lambda: holt_winters,
            lambda y: ETSModel(pd.Series(y), trend="add", seasonal="add", seasonal_periods=12),
        ),
        Case(
            "VAR(1), 202 quarters of two series",
            growth,
            lambda: {"type": "varima", "order": [1, 0, 0]},
            partial(VARMAX, order=(1, 0)),
        ),
    ]


def _compare(connection, case):
    last, y = {}, np.ascontiguousarray(case.y)
    series = y if y.ndim == 1 else {"values": dict(zip("ab", y.T.copy(), strict=True))}

    def ours():
        last["ours"] = connection.call("/v1/forecast", {"series": series, "model": case.spec(), "horizon": HORIZON})

    def peer():
        last["peer"] = fit = case.peer(y).fit(disp=False)
        ahead = fit.get_prediction(len(y), len(y) + HORIZON - 1)
        ahead.pred_int() if isinstance(fit.model, ETSModel) else ahead.conf_int()

    our_time, peer_time = turn_about(ours, peer)
    judged = last["peer"].llf
    if case.order:
        filled = case.spec(*last["peer"].params[case.order].tolist())
        judged = connection.call("/v1/fit", {"series": series, "model": filled, "include": []})["log_likelihood"]
    return our_time, peer_time, last["ours"], judged


def run(server, folder):
    rows, ratios = [], []
    for case in _cases(folder):
        our_time, peer_time, reply, peers = _compare(Connection(server.port), case)
        ratios.append(peer_time / our_time)
        title = case.title + " *" * any(each["at_bound"] for each in reply["parameters"].values())
        optima = f"{reply['log_likelihood']:.4f}", f"{peers:.4f}"
        rows.append([title, milliseconds(our_time), milliseconds(peer_time), f"{ratios[-1]:.1f}", *optima])
    rows.append(["Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}", "", ""])
    header = ["Work", "Statecast, over HTTP", "statsmodels", "Ratio", "Our optimum", "Its optimum"]
    print_table("Fit and forecast (* has an optimum on a bound)", header, rows)
