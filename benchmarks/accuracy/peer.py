"""The peer: the median of four statsforecast models. It runs as a script, so it can have an environment of its own.

Each line of input is [past values, period, horizon]; each line of output is [median, lower, upper, CPU seconds].
"""

import json
import sys
import time
import warnings

import numpy as np
from statsforecast.models import AutoARIMA, AutoCES, AutoETS, DynamicOptimizedTheta


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        past, period, horizon = json.loads(line)
        started = time.process_time()
        forecasts = [
            kind(season_length=period).forecast(np.array(past), horizon, level=[95])
            for kind in (AutoARIMA, AutoETS, AutoCES, DynamicOptimizedTheta)
        ]
        medians = [np.median([each[key] for each in forecasts], axis=0).tolist() for key in ("mean", "lo-95", "hi-95")]
        print(json.dumps([*medians, time.process_time() - started]), flush=True)


if __name__ == "__main__":
    main()
