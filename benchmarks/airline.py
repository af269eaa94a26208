"""The airline model's fit, in process, against R's arima and statsforecast's ARIMA."""

import shutil
import subprocess
from contextlib import ExitStack

import numpy as np
from statsforecast.models import ARIMA
from statsforecast.utils import AirPassengers

from benchmarks.timing import milliseconds, print_table, turn_about
from core import models
from core.data import Data
from core.options import RunOptions

SPEC = {"type": "arima", "order": [0, 1, 1], "seasonal_order": [0, 1, 1], "period": 12}
# R stays up and fits once for each line that it reads, so that it takes turns with the others.
_R_LOOP = """
y <- log(AirPassengers); requests <- file("stdin", "r")
while (length(readLines(requests, 1))) {
  fit <- arima(y, c(0, 1, 1), c(0, 1, 1)); cat(sprintf("%.17g", c(fit$coef, fit$sigma2)), "\\n"); flush(stdout())
}"""


def run():
    y = np.log(np.asarray(AirPassengers, dtype=float))
    data, found = Data(y[:, None].copy()), {}

    def ours():
        found["Statecast"] = [parameter.value for parameter in models.estimate(SPEC, data).parameters.values()]

    def statsforecast():
        fitted = ARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1), season_length=12).fit(y).model_
        found["statsforecast"] = [*fitted["coef"].values(), fitted["sigma2"]]

    def r():
        process.stdin.write("\n")
        process.stdin.flush()
        found["R"] = [float(number) for number in process.stdout.readline().split()]

    with ExitStack() as stack:
        works = [ours, statsforecast]
        if shutil.which("Rscript"):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(["Rscript", "-e", _R_LOOP], **pipes))
            works.append(r)
        else:
            print("\nRscript is not installed (Debian: r-base-core), so R is left out.")
        times = turn_about(*works)
    rows = []
    for (name, (ma, seasonal_ma, variance)), seconds in zip(found.items(), times, strict=True):
        filled = models.build(SPEC | {"ma": [ma], "seasonal_ma": [seasonal_ma], "variance": variance})
        rows.append(
            [
                name,
                milliseconds(seconds),
                f"{seconds / times[0]:.1f}",
                f"{filled.run(data, RunOptions()).log_likelihood:.4f}",
            ]
        )
    print_table("The airline model, in process", ["Fit by", "Time", "Ratio", "Optimum"], rows)
