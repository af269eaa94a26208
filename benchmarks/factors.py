"""Dynamic factor fits over HTTP: a nowcast beside statsmodels' EM, and large panels."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from benchmarks.timing import Connection, milliseconds, print_table, turn_about
from tests.factors import draw, published, random_spec, series_of, unfilled

MONTHLY = (
    "PAYEMS JTSJOL DGORDER HSN1F RSAFS UNRATE HOUST INDPRO "
    "DSPIC96 BOPTEXP BOPTIMP WHLSLRIMSA TTLCONS PERMIT BUSINV PCEC96"
)
PANELS = {
    "Independent errors": ({}, 0.0),
    "Independent errors, gaps and a ragged end": ({}, 0.05),
    "`ar1` errors, gaps, a ragged end and 5 quarterly series": ({"errors": "ar1", "quarterly": 5}, 0.05),
}


def _indicators(folder):
    """16 monthly series and then a quarterly one, with a title that says where they are from."""
    if (path := Path(folder) / "us_growth.csv").exists():
        frame = pd.read_csv(path, index_col="month")[[*MONTHLY.split(), "GDPC1"]]
        return frame.set_axis(pd.PeriodIndex(frame.index, freq="M")), "US indicators"
    spec = random_spec(0, 17, errors="ar1", quarterly=1)
    months = pd.period_range("1985-01", periods=382, freq="M")
    frame = pd.DataFrame(published(spec, draw(spec, len(months))[0], 0.05), months, spec["series"])
    return (frame - frame.mean()) / frame.std(), "simulated stand-ins"


def _nowcast(connection, folder):
    (frame, source), found = _indicators(folder), {}
    values = {name: np.ascontiguousarray(frame[name]) for name in frame}
    model = {"type": "dynamic_factor", "errors": "ar1", "constant": False, "quarterly": [frame.columns[-1]]}
    request = {"series": {"values": values, "time": frame.index.astype(str).tolist()}, "model": model}

    def ours():
        found["Statecast, over HTTP, with standard errors"] = connection.call("/v1/fit", request)["log_likelihood"]

    def theirs():
        peer = DynamicFactorMQ(frame, k_endog_monthly=frame.shape[1] - 1, standardize=False)
        found["fit"] = peer, peer.fit(disp=False)

    seconds = turn_about(ours, theirs)
    peer, stopped = found.pop("fit")
    # Its EM also estimates the first state, so its own figure is of another model.
    peer.ssm.initialize(peer._default_initialization())
    found["statsmodels' EM, until it stops"] = peer.loglike(stopped.params)
    rows = [
        [name, milliseconds(time), f"{time / seconds[0]:.1f}", f"{value:.3f}"]
        for (name, value), time in zip(found.items(), seconds, strict=True)
    ]
    print_table(f"One factor, 17 series by {len(frame)} months: {source}", ["Fit by", "Time", "Ratio", "Optimum"], rows)


def _panels(connection):
    rows = []
    for title, (form, missing) in PANELS.items():
        spec, replies = random_spec(0, 200, 3, **form), {}
        request = {"series": series_of(spec, published(spec, draw(spec, 1000)[0], missing)), "model": unfilled(spec)}

        def send(route, request=request, replies=replies):
            replies[route] = connection.call(f"/v1/{route}", request | {"horizon": 12})

        seconds = turn_about(partial(send, "forecast"), partial(send, "smooth"), seconds=0, least=1)
        rows.append([title, *(f"{each:.1f} s" for each in seconds), replies["forecast"]["fit"]["converged"]])
    header = ["200 series by 1,000 rows, 3 factors", "Fit and forecast", "Fit and smooth", "Converged"]
    print_table("Large panels", header, rows)


def run(server, folder):
    connection = Connection(server.port)
    _nowcast(connection, folder)
    _panels(connection)
